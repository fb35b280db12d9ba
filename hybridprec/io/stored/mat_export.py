"""Export a solution for MATLAB's and Octave's `load`."""

from __future__ import annotations

import io
import struct
from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from ...model.design import stacked
from ...model.instance import Instance
from ...model.record import SolutionRecord
from ...network.channel_errors import ChannelErrors, channel_errors_of
from ...network.network import Network
from ...support.values import Array
from ..atomic import replacing
from ..channels.variables import cells_of
from ..outputs import check_not_a_study
from ..paths import PathLike

# The codes of the MAT-file format for types of data, and for classes of arrays.
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_CELL_CLASS, _CHAR_CLASS = 1, 4


def export_mat(solution: SolutionRecord, path: PathLike) -> None:
    """Write the design and its network as MATLAB (v5) variables. File and subfile numbers count from 1 there.

    docs/reference/file-format.md lists the variables. Only `Solution.save` writes files that hybridprec loads again.
    """
    check_not_a_study(path)
    write_mat(solution, path)


def write_mat(solution: SolutionRecord, path: PathLike) -> None:
    from scipy.io import savemat  # slow to import

    instance = Instance.of(solution.network, solution.options)
    variables = _network_variables(solution, instance) | _design_variables(solution, instance)
    image = io.BytesIO()
    savemat(image, variables, do_compression=True, oned_as="row")
    net = solution.network
    for variable, names in (("errh_names", net.errhs), ("user_names", net.users), ("limit_names", net.limits)):
        image.write(_row_element(_CELL_CLASS, variable, len(names), b"".join(map(_text, names))))
    with replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def _text(text: str) -> bytes:
    """SciPy would write UTF-8, of which Octave reads one byte for each character. Here each has one code unit."""
    kind, width, encoding = (_UTF16, 2, "utf-16") if max(text) <= "\uffff" else (_UTF32, 4, "utf-32")
    units = text.encode(encoding)[width:]  # in this machine's byte order, like the rest of the file, without the mark
    return _row_element(_CHAR_CLASS, "", len(text), _element(kind, units))


def _row_element(array_class: int, name: str, length: int, content: bytes) -> bytes:
    flags, shape = (
        _element(_UINT32, struct.pack("=II", array_class, 0)),
        _element(_INT32, struct.pack("=ii", 1, length)),
    )
    return _element(_MATRIX, flags + shape + _element(_INT8, name.encode()) + content)


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)


def _network_variables(solution: SolutionRecord, instance: Instance) -> dict[str, Any]:
    net, errhs, users = solution.network, instance.errhs, instance.users
    library, errors = net.library, channel_errors_of(net)
    grid, table = (len(users), len(errhs)), (library.files, library.subfiles)
    return {
        "H": cells_of([_pages(instance.channel(user, errh)) for user, errh in np.ndindex(grid)], grid),
        "power_limit": instance.power,
        "fronthaul": instance.fronthaul,
        "noise": instance.noise,
        "requests": np.array([user.request + 1.0 for user in users]),
        "file_size": library.file_size,
        "cached": _mask([errh.cache for errh in errhs], table),
        "sent_hard": _mask([solution.assignment.get(errh.name, ()) for errh in errhs], table),
        "bandwidth": _plain(library.bandwidth),
        "carrier": _plain(library.carrier),
        "errh_arrays": _row([_plain(errh.array) for errh in errhs]),
        "user_arrays": _row([_plain(user.array) for user in users]),
        "codebooks": _row([_plain(errh.beams) for errh in net.errhs.values()]),
        "limits": _row([_limit_variables(solution, name) for name in net.limits]),
        "channel_errors": _plain(errors and _error_variables(net, errors)),
    }


def _limit_variables(solution: SolutionRecord, name: str) -> dict[str, Any]:
    limit = solution.network.limits[name]
    through = [limit.through.get(errh) for errh in solution.network.errhs]
    return {
        "through": _row([_plain(None) if matrix is None else _pages(matrix) for matrix in through]),
        "at_most": _plain(limit.at_most),
        "at_least": _plain(limit.at_least),
        "price": _plain(solution.limit_prices.get(name)),
    }


def _error_variables(net: Network, errors: ChannelErrors) -> dict[str, Any]:
    links = [errors.estimates.get((user, errh)) for user in net.users for errh in net.errhs]
    estimates = [None if link is None else _pages(link) for link in links]
    return vars(errors) | {"estimates": cells_of(list(map(_plain, estimates)), (len(net.users), len(net.errhs)))}


def _design_variables(solution: SolutionRecord, instance: Instance) -> dict[str, Any]:
    precoders = stacked(instance, solution)
    options = {key: value for key, value in vars(solution.options).items() if key != "assignment"}
    if (held := solution.options.analog) is not None:
        options["analog"] = np.array([errh.name in held for errh in instance.errhs])
    if solution.options.rate_target is not None:  # in bit/symbol, whatever was typed
        options["rate_target"] = np.zeros(solution.network.library.files)
        options["rate_target"][list(instance.files)] = instance.rate_targets
    return {
        **{kind: _row(list(map(_pages, matrices))) for kind, matrices in vars(precoders).items()},
        "subband_of_subcarrier": instance.subband_of_subcarrier + 1.0,
        "stream_subfiles": np.array(instance.subfiles)[instance.subfile_of_stream] + 1.0,
        "rates": solution.rates,
        "min_rate": solution.min_rate,
        "value": solution.value,
        "upper_bound": solution.upper_bound,
        "lower_bound": solution.lower_bound,
        **{key: _plain(getattr(solution, key)) for key in ("polish_gain", "promised_gain", "stated_gap")},
        "stationarity": solution.stationarity,
        "status": str(solution.status),
        "history": np.asarray(solution.history, dtype=float),
        "options": _plain(options),
    }


def _pages(stack: Array) -> Array:
    """A stack as MATLAB keeps one: (rows, columns, subcarrier, sample), without trailing axes of length 1."""
    pages = np.swapaxes(stack.T, 0, 1)
    while pages.ndim > 2 and pages.shape[-1] == 1:
        pages = pages[..., 0]
    return pages


def _plain(value: Any) -> Any:
    """None as [], and a dataclass as a struct."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    return np.zeros((0, 0)) if value is None else value


def _row(entries: Sequence[Any]) -> Array:
    return cells_of(entries, (1, len(entries)))


def _mask(subfiles_by_errh: Sequence[Any], table: tuple[int, int]) -> Array:
    mask = np.zeros((*table, len(subfiles_by_errh)), dtype=bool)
    for errh, subfiles in enumerate(subfiles_by_errh):
        for file, part in subfiles:
            mask[file, part, errh] = True
    return mask
