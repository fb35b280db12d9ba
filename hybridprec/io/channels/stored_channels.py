"""Channel data that is opened once, and from which any users, subcarriers, snapshots or draws can be taken."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...support import limits, values
from ...support.errors import HybridprecWarning, InputError
from ...support.values import Array
from .axes import CHOSEN, NAMES, NODES
from .cells import is_cells, is_real, packed
from .containers import contents_of
from .layouts import DEEPMIMO_FIELD, LAYOUTS, named
from .links import gathered, stacked
from .multipath import frequency_range, named_delays, response
from .named_array import NamedArray, Wanted
from .selection import is_several, selected
from .variables import Contents, parts_among

SOURCE_KEYS = ("layout", "variable", "axes", "sizes", "delays")
PICK_KEYS = (*reversed(CHOSEN), "frequencies", "user_indices", "errh_indices", "conjugate", "scale")


class StoredChannels:
    """The arguments, and the picks of the methods, are those of `load_channels`."""

    def __init__(
        self,
        source: Any,
        layout: Any = None,
        variable: Any = None,
        axes: Any = None,
        sizes: Any = None,
        delays: Any = None,
    ) -> None:
        layout = None if layout is None else values.choice(layout, "layout", list(LAYOUTS))
        if layout in ("sionna-rt", "sionna-cir") and delays is None and _is_impulse_response(source):
            layout, source, self._own_delays = "sionna-cir", source[0], source[1]
        else:
            self._own_delays = "delay" if layout == "quadriga-lib" else None
        self._layout = "sionna-cir" if layout == "sionna-rt" and delays is not None else layout
        self._axes, self._sizes, self._delays = axes, sizes, delays
        self._contents = contents_of(source)
        self._names = self._contents.names(_usual_variable(self._contents, layout) if variable is None else variable)
        self.label = self._contents.label(self._names)
        self._data = self._contents.read(self._names)
        is_stack = layout == "deepmimo" and len(self._data.shape) == 5 and not is_cells(self._data)
        # A list of stations leaves no doubt, though its arrays stack to five axes.
        if is_stack and is_cells(self._contents.read(self._names, keep_lists=True)):
            self._data = packed(list(self._data), self._data.shape[:1])

    def length(self, axis: str, picks: Mapping[str, Any]) -> int:
        """The length of an axis; the shortest, where cells differ."""
        return min(self._named(picks).lengths(axis))

    def links(self, picks: Mapping[str, Any]) -> Array:
        """An object array [user, eRRH] of what `Network.set_channel` takes."""
        conjugate, scale = picks.get("conjugate", False), values.amount(picks.get("scale", 1.0), "scale", zero=False)
        if not isinstance(conjugate, bool | np.bool_):
            raise InputError(f"conjugate is {conjugate!r}; give true or false.")
        gains = self._named(picks)
        self._check_parts(gains, picks)
        frequencies = self._frequencies(gains, picks.get("frequencies"))
        if frequencies is not None and frequencies.size > 1 and picks.get("subcarrier") is None:
            picks = {**picks, "subcarrier": "all"}
        wanted = self._wanted(gains, picks, frequencies)
        delays = None if frequencies is None else named_delays(*self._delay_data, gains)

        def over_paths(block: Array, here: Wanted) -> Array:
            if delays is None or frequencies is None:
                return block.sum(NAMES.index("path"), keepdims=True)
            return response(block, delays.block(here), frequencies[list(here["subcarrier"])], self.label)

        links = gathered(gains, wanted, over_paths)
        draws, snapshots, subcarriers = (is_several(picks.get(axis)) for axis in CHOSEN)
        for place, link in np.ndenumerate(links):
            link.view(float)[...] *= scale  # a complex product would turn an infinite entry into NaN
            links[place] = stacked(np.conj(link) if conjugate else link, draws or snapshots, subcarriers)
        return links

    def _named(self, picks: Mapping[str, Any]) -> NamedArray:
        timed = picks.get("snapshot") is not None
        return named(self.label, self._data, self._layout, self._axes, self._sizes, self._contents.matlab, timed)

    def _wanted(self, gains: NamedArray, picks: Mapping[str, Any], frequencies: Array | None) -> Wanted:
        wanted: dict[str, list[int]] = {}
        for axis in CHOSEN:
            given = picks.get(axis)
            lengths = {len(frequencies)} if axis == "subcarrier" and frequencies is not None else gains.lengths(axis)
            if is_several(given) and len(lengths := lengths - {1} or {1}) > 1:
                raise InputError(f"{self.label}: the cells have {sorted(lengths)} {axis}s; give all the same number.")
            if given is None and (count := min(lengths)) > 1:
                is_cir = axis == "snapshot" and self._layout == "sionna-rt"
                raise InputError(
                    f"{self.label} has {count} {axis}s; choose one with {axis}= (--{axis}), 0 to {count - 1}, or "
                    f'several with "all", a list or a slice.'
                    + is_cir
                    * ' If this is from Paths.cir, they are paths and not snapshots: use layout "sionna-cir".'
                )
            wanted[axis] = selected(0 if given is None else given, axis, min(lengths), f"{axis}s of {self.label}")
        chosen = dict(wanted)
        for kind in NODES:
            key, lengths = f"{kind}_indices", gains.lengths(kind, chosen)
            if len(lengths) > 1:
                raise InputError(f"{self.label}: the cells must agree in their {kind}s, but have {sorted(lengths)}.")
            wanted[kind] = selected("all" if picks.get(key) is None else picks[key], key, min(lengths), f"{kind}s")
            if (count := len(wanted[kind])) >= limits.MAX_NODES:
                raise InputError(
                    f"{count:,} {kind}s are past the limit; keep 1 to {limits.MAX_NODES - 1:,} with {key}=."
                )
        return wanted

    def _check_parts(self, gains: NamedArray, picks: Mapping[str, Any]) -> None:
        """Complex channels must not pass as their real part alone."""
        if "part" in gains.names:
            if not is_real(self._data):
                raise InputError(f"{self.label} is complex already, so it has no axis 'part'; check the axes.")
            if isinstance(self._names, list) and parts_among(self._names) == self._names[::-1]:
                raise InputError(f"variable is {self._names}; name the real part first.")
        elif is_real(self._data) and (sign := self._sign_of_parts(gains, picks)):
            mend = 'Give both parts, as an axis, a pair or two variables, and name that axis "part".'
            warnings.warn(f"{self.label} was read as real numbers, but {sign}. {mend}", HybridprecWarning, stacklevel=4)

    def _sign_of_parts(self, gains: NamedArray, picks: Mapping[str, Any]) -> str:
        for name in [self._names] if isinstance(self._names, str) else self._names:
            if pair := parts_among(list(self._contents.variables), of=name):
                return f"{pair[0]} and {pair[1]} look like real and imaginary parts"
        if self._contents.names_parts:
            return "its header names imaginary parts"
        if str(self._layout).startswith("sionna"):
            return "Sionna's channels are complex"
        for name in {*gains.names[:1], *gains.names[-1:]} & set(CHOSEN):
            if gains.lengths(name) == {2} and not is_several(picks.get(name)):
                return f"its 2 {name}s may be real and imaginary parts"
        return ""

    def _frequencies(self, gains: NamedArray, given: Any) -> Array | None:
        if given is None and self._delays is None:
            return None
        if "path" not in gains.names or "subcarrier" in gains.names:
            raise InputError(
                'delays and frequencies make subcarriers from paths; name a "path" axis, and no subcarrier.'
            )
        if given is None:
            raise InputError(
                "delays needs frequencies= (--frequencies): the subcarriers' offsets from the carrier in Hz."
            )
        if self._delays is None and self._own_delays is None:
            raise InputError("frequencies needs delays= (--delays): the paths' delays in seconds.")
        if isinstance(given, str) and ":" in given and not os.path.isfile(given):
            return frequency_range(given)
        label, data = self._companion("frequencies", given)
        if is_cells(data) or not is_real(data) or max(data.shape, default=1) != np.prod(data.shape) or 0 in data.shape:
            raise InputError(f"{label} is no list of real numbers; give the offsets from the carrier in Hz.")
        return np.ravel(data[()]).astype(float)

    @cached_property
    def _delay_data(self) -> tuple[str, Any]:
        return self._companion("delays", self._own_delays if self._delays is None else self._delays)

    def _companion(self, key: str, given: Any) -> tuple[str, Any]:
        """Numbers that go with the channels: as they are, as a variable beside them, or in a file of their own."""
        if isinstance(given, str) and (given in self._contents.variables or not os.path.isfile(given)):
            contents, names = self._contents, self._contents.names(given)
        else:
            contents = contents_of(given) if isinstance(given, str | os.PathLike) else Contents(key, given)
            names = contents.names(None)
        return contents.label(names), contents.read(names)


def _is_impulse_response(source: Any) -> bool:
    """Whether this is the (gains, delays) that Sionna's `cir` returns, and not the two parts from `cfr`."""
    return isinstance(source, tuple) and len(source) == 2 and len(getattr(source[1], "shape", ())) in (3, 5)


def _usual_variable(contents: Contents, layout: str | None) -> str | None:
    """The name under which the tool itself keeps the channels, if there is just one such."""
    usual = {"deepmimo": DEEPMIMO_FIELD, "quadriga-lib": "coeff"}.get(layout or "")
    found = [name for name in contents.variables if f".{name}".endswith(f".{usual}")] if usual else []
    return found[0] if len(found) == 1 else None
