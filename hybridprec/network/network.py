"""The network: a networkx graph of one BBU, eRRHs and users."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from ..support import limits, units, values
from ..support.errors import InputError, suggestion
from ..support.tables import Report
from ..support.values import Array, Subfile
from .arrays import PlanarArray
from .nodes import Errh, Library, User
from .power_limit import PowerLimit
from .report import band_facts, limit_facts, network_line, network_report, stack_facts
from .stacks import STACK_AXES, common_length, mean_gain

BBU = "BBU"
_ORDINARY_INVISIBLES = dict.fromkeys([0xA0, 0x200C, 0x200D, 0x202F, 0x3000])  # spaces and joiners of many scripts
_OPTIONAL_ATTRIBUTES = ("bandwidth", "carrier", "codebook", "array")
_KIND_NAMES = {"bbu": "BBU", "errh": "eRRH", "user": "user"}


class Network:
    """A cache-enabled radio access network.

    `graph`, a networkx graph, is the only state. It has the arguments below as attributes. Its nodes have a `kind`
    ("bbu", "errh" or "user") and the arguments that they were added with. Edges from the node "BBU" to an eRRH have a
    `capacity`, and those from an eRRH to a user a `channel`. Edits made to it directly count, and are checked when
    the network is next used.

    Args:
        files: the number of files in the library.
        subfiles: the number of equal parts of each file.
        file_size: the size of a file in bit/symbol, or text such as "800 Mbit/s", which caps its rate. May be infinite.
        streams: the spatial streams of a subfile: one count, one per subfile, a [file, subfile] table, or a
            mapping from (file, subfile) to a count.
        bandwidth: in Hz, or text such as "400 MHz". It is the symbol rate: bit/s = bit/symbol x bandwidth.
        carrier: the centre of the band, in Hz or as text such as "28 GHz".

    Example:
        >>> net = Network(files=1)
        >>> net.add_errh("north", antennas=2, rf_chains=1, power="0 dB", fronthaul=5.0)
        >>> net.add_user("alice", antennas=1, request=0)
        >>> net.set_channel("alice", "north", [[1, 1j]])
    """

    # The units in which powers were typed, only to warn of a mix.
    _typed_powers: Mapping[tuple[str, bool], str] = {}

    def __init__(
        self,
        files: int,
        subfiles: int = 1,
        file_size: float | str = math.inf,
        streams: Any = 1,
        *,
        bandwidth: float | str | None = None,
        carrier: float | str | None = None,
    ) -> None:
        given = {"files": files, "subfiles": subfiles, "file_size": file_size, "streams": streams}
        self.graph = nx.Graph(**_attributes(Library.checked(given | {"bandwidth": bandwidth, "carrier": carrier})))
        self.graph.add_node(BBU, kind="bbu")

    def add_errh(
        self,
        name: str,
        antennas: int | None = None,
        rf_chains: int | None = None,
        power: float | str | None = None,
        fronthaul: float | str | None = None,
        cache: Iterable[Subfile | int] = (),
        *,
        position: Sequence[float] | None = None,
        phase_bits: int | None = None,
        connection: str = "full",
        antenna_power: float | str | Sequence[float | str] | None = None,
        codebook: str | ArrayLike | None = None,
        array: PlanarArray | Mapping[str, Any] | str | None = None,
    ) -> None:
        """Add an edge radio head and its fronthaul link. It needs `antennas` or `array`, and the three that follow.

        Args:
            rf_chains: at most as many as it has antennas.
            power: the total transmit power: linear, or text such as "20 dB", "30 dBm" or "1 W".
            fronthaul: the capacity from the BBU in bit/symbol, or text such as "2 Gbit/s". May be zero or infinite.
            cache: the (file, subfile) pairs that it holds. A bare file index stands for the whole file.
            position: (x, y) or (x, y, z) in metres, for maps and channel models.
            phase_bits: the resolution of its phase shifters; continuous if left out.
            connection: "full", or "partial" where each RF chain drives its own subarray.
            antenna_power: a limit on each antenna's power, beside the total: one value, or one per antenna.
            codebook: the beams of which each RF chain takes one: "dft", or an (antennas, beams) matrix whose
                entries have one modulus. On a panel, "dft" is the DFT over its rows and columns.
            array: a `PlanarArray`, a dict of its fields, or text such as "8x8".
        """
        self._check_new_name(name)
        given = {
            "antennas": antennas,
            "rf_chains": rf_chains,
            "power": power,
            "fronthaul": fronthaul,
            "cache": cache,
            "position": position,
            "phase_bits": phase_bits,
            "connection": connection,
            "antenna_power": antenna_power,
            "codebook": codebook,
            "array": array,
        }
        library, who = self.library, f"eRRH {name!r}"
        fields = _attributes(Errh.checked(name, given, library))
        name, capacity = str(fields.pop("name")), fields.pop("fronthaul")
        units.rate(fronthaul, f"{who}: fronthaul", library.bandwidth)  # warns here, and not at each use
        self._typed_powers = units.with_typed_power(self._typed_powers, "power", who, power)
        self.graph.add_node(name, kind="errh", **fields)
        self.graph.add_edge(BBU, name, capacity=capacity)

    def add_user(
        self,
        name: str,
        antennas: int | None = None,
        request: int | None = None,
        noise: float | str | None = None,
        *,
        rf_chains: int | None = None,
        position: Sequence[float] | None = None,
        noise_figure: str | None = None,
        array: PlanarArray | Mapping[str, Any] | str | None = None,
    ) -> None:
        """Add a user who requests one file. Users who request the same file share its streams.

        Args:
            request: the file's index, from 0.
            noise: the power at each antenna, over the whole band: linear, or text such as "-81 dBm". By default 1.
            noise_figure: in its place, as text such as "7 dB": noise = k x 290 K x bandwidth x figure, in watts.
            rf_chains: the outputs of its combiner, under receiver="hybrid".
            position, array: as in `add_errh`.
        """
        self._check_new_name(name)
        given: dict[str, Any] = {"antennas": antennas, "array": array, "request": request, "rf_chains": rf_chains}
        given |= {"noise": noise, "noise_figure": noise_figure, "position": position}
        fields = _attributes(User.checked(name, given, self.library))
        key = "noise" if noise_figure is None else "noise_figure"
        self._typed_powers = units.with_typed_power(self._typed_powers, key, f"user {name!r}", given[key])
        self.graph.add_node(str(fields.pop("name")), kind="user", **fields)

    def set_channel(self, user: str, errh: str, channel: ArrayLike) -> None:
        """Set the matrix H of y = H x, as a copy. Zeros remove the link.

        Args:
            channel: (rx, tx), (subcarrier, rx, tx) or (sample, subcarrier, rx, tx). Rates are means over samples and
                subcarriers. A link is constant along an axis that it lacks; all others must agree in its length.
        """
        checked = self._checked_channel(user, errh, channel)
        # Copies of the network and its solutions share this array.
        checked.flags.writeable = False
        if checked.any():
            self.graph.add_edge(errh, user, channel=checked)
        elif self.graph.has_edge(errh, user):
            self.graph.remove_edge(errh, user)

    def add_limit(
        self,
        name: str,
        through: Mapping[str, ArrayLike],
        *,
        at_most: float | str | None = None,
        at_least: float | str | None = None,
    ) -> None:
        r"""Bound the power that the eRRHs send through given matrices.

        That is :math:`\mathrm{E} \lVert \sum_i G_i x_i \rVert^2`, as a mean over subcarriers, where :math:`x_i` is all
        that eRRH i's antennas send.

        Args:
            through: :math:`G_i` by eRRH name, (outputs, antennas) or (subcarrier, outputs, antennas); a vector is one
                output.
            at_most: for a protected receiver, exposure, or a budget across sites. Linear, or text such as "-90 dBm".
            at_least: for a sensing beam or energy harvesting. Give only one of the two.
        """
        _check_name(name, "limit")
        known = self.graph.graph.get("limits", {})
        if name in known:
            raise InputError(f"duplicate name {name!r}: an existing limit has it; give every limit its own name.")
        given = {"through": through, "at_most": at_most, "at_least": at_least}
        self.graph.graph["limits"] = {**known, str(name): PowerLimit.checked(str(name), given, self._antennas())}

    def channel(self, user: str, errh: str) -> Array:
        """The channel in the shape that it was set with; (rx, tx) zeros where there is no link."""
        shape = self._link_shape(user, errh)
        given = self.graph.get_edge_data(errh, user, {}).get("channel")
        return np.zeros(shape, dtype=complex) if given is None else self._checked_channel(user, errh, given)

    @property
    def library(self) -> Library:
        """The files, their parts, their size and their streams, and the band, as a read-only `Library`."""
        return Library.checked(self.graph.graph)

    @property
    def bandwidth(self) -> float | None:
        """In Hz, if it was given."""
        return self.library.bandwidth

    @property
    def carrier(self) -> float | None:
        """In Hz, if it was given."""
        return self.library.carrier

    @property
    def errhs(self) -> dict[str, Errh]:
        """A read-only `Errh` for each name, in the order of insertion."""
        library, fronthaul = self.library, self.graph.adj[BBU] if BBU in self.graph else {}
        return {
            name: Errh.checked(name, {**node, "fronthaul": _capacity(fronthaul.get(name))}, library)
            for name, node in self._nodes("errh")
        }

    @property
    def users(self) -> dict[str, User]:
        """A read-only `User` for each name, in the order of insertion."""
        library = self.library
        return {name: User.checked(name, node, library) for name, node in self._nodes("user")}

    @property
    def limits(self) -> dict[str, PowerLimit]:
        """A read-only `PowerLimit` for each name that `add_limit` added."""
        return {
            name: PowerLimit.checked(name, limit if isinstance(limit, Mapping) else vars(limit), self._antennas())
            for name, limit in self.graph.graph.get("limits", {}).items()
        }

    @property
    def subcarriers(self) -> int:
        """How many subcarriers the links have; 1 for a narrowband network."""
        return common_length(self._stack_shapes(), "subcarrier")

    @property
    def samples(self) -> int:
        """How many samples the links have; 1 where the channels are known."""
        return common_length(self._stack_shapes(), "sample")

    def copy(self) -> Network:
        """A network that later changes to this one do not reach."""
        twin = object.__new__(Network)
        twin.graph = self.graph.copy()
        for attributes in (twin.graph.graph, *twin.graph.nodes.values(), *twin.graph.edges.values()):
            for key, value in attributes.items():
                if isinstance(value, list | set | dict) or (isinstance(value, np.ndarray) and value.flags.writeable):
                    attributes[key] = value.copy()
        return twin

    @classmethod
    def from_networkx(cls, graph: nx.Graph) -> Network:
        """Build a checked network from a graph laid out like `Network.graph`, directed or not."""
        if not isinstance(graph, nx.Graph) or graph.is_multigraph():
            raise InputError(f"from_networkx needs a networkx Graph or DiGraph, not a {type(graph).__name__}.")
        for name, kind in graph.nodes(data="kind"):
            values.choice(kind, f"node {name!r}: kind", list(_KIND_NAMES))
        centres = [name for name, kind in graph.nodes(data="kind") if kind == "bbu"]
        if len(centres) != 1:
            raise InputError(f"the graph has {len(centres)} nodes of kind 'bbu'; give it exactly one.")
        if centres != [BBU] and BBU in graph:
            raise InputError(f"the name {BBU!r} is kept for the node of kind 'bbu'; rename the other node.")
        draft = object.__new__(Network)
        draft.graph = nx.relabel_nodes(graph.to_undirected(), {centres[0]: BBU})
        net = cls(**vars(draft.library))
        for errh in draft.errhs.values():
            net.add_errh(**vars(errh))
        for user in draft.users.values():
            net.add_user(**vars(user))
        for user_name, errh_name, channel in draft.radio_edges():
            net.set_channel(user_name, errh_name, channel)
        for limit in draft.limits.values():
            net.add_limit(**vars(limit))
        if "channel_errors" in graph.graph:
            net.graph.graph["channel_errors"] = graph.graph["channel_errors"]
        return net

    def radio_edges(self) -> list[tuple[str, str, Any]]:
        """(user, eRRH, channel) for each radio edge, with the channel as the graph holds it."""
        kinds = dict(self.graph.nodes(data="kind"))
        links = []
        for first, second, edge in self.graph.edges(data=True):
            ends = {kinds[first]: first, kinds[second]: second}
            if ends.keys() == {"user", "errh"} and "channel" in edge:
                links.append((ends["user"], ends["errh"], edge["channel"]))
            elif ends.keys() != {"bbu", "errh"}:
                raise InputError(
                    f"edge {first!r} - {second!r} is not a link of this model; join the BBU to an eRRH with a "
                    "'capacity', or an eRRH to a user with a 'channel'."
                )
        return links

    def __repr__(self) -> str:
        return f"<{network_line(self.graph)}>"

    def __str__(self) -> str:
        return self._report().as_text()

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _report(self) -> Report:
        """A description, or the reason why the network cannot be used."""
        try:
            library, errhs, users = self.library, self.errhs, self.users
            gains = {
                user: {errh: mean_gain(self.channel(user, errh)) for errh in self.graph[user] if errh in errhs}
                for user in users
            }
            facts = band_facts(library) + stack_facts(self.samples, self.subcarriers) + limit_facts(self.limits)
        except InputError as error:
            return Report(network_line(self.graph), [], [("Not valid", str(error))])
        return network_report(network_line(self.graph), library, errhs, users, gains, facts)

    def _nodes(self, kind: str) -> list[tuple[str, dict[str, Any]]]:
        return [(name, node) for name, node in self.graph.nodes(data=True) if node.get("kind") == kind]

    def _antennas(self) -> dict[str, int]:
        return {name: node["antennas"] for name, node in self._nodes("errh")}

    def _stack_shapes(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        for user, errh, channel in self.radio_edges():
            link = channel if isinstance(channel, np.ndarray) else self.channel(user, errh)
            yield f"the channel from {errh!r} to {user!r}", link.shape
        for name, limit in self.limits.items():
            yield from ((f"limit {name!r} at {errh!r}", matrix.shape) for errh, matrix in limit.through.items())

    def _check_new_name(self, name: str) -> None:
        _check_name(name, "node")
        if name in self.graph:
            owner = _KIND_NAMES.get(self.graph.nodes[name].get("kind"), "node")
            raise InputError(f"duplicate name {name!r}: an existing {owner} has it; give every node its own name.")
        if len(self.graph) > limits.MAX_NODES:
            raise InputError(f"{name!r} is past the limit of {limits.MAX_NODES:,} nodes; split the network.")

    def _link_shape(self, user: str, errh: str) -> tuple[int, int]:
        for name, kind in ((user, "user"), (errh, "errh")):
            if name not in self.graph:
                known = [known_name for known_name, _ in self._nodes(kind)]
                raise InputError(f"there is no {_KIND_NAMES[kind]} {name!r}. {suggestion(name, known)}")
            if self.graph.nodes[name].get("kind") != kind:
                raise InputError(f"{name!r} is no {_KIND_NAMES[kind]}; name the user first, then the eRRH.")
        return self.graph.nodes[user]["antennas"], self.graph.nodes[errh]["antennas"]

    def _checked_channel(self, user: str, errh: str, channel: Any) -> Array:
        return checked_channel(channel, user, errh, self._link_shape(user, errh))


def checked_channel(channel: Any, user: str, errh: str, shape: tuple[int, int]) -> Array:
    """A finite complex copy of one link's matrix, or of its stack."""
    what = f"the channel from {errh!r} to {user!r}"
    return values.matrix(channel, what, shape, "user antennas, eRRH antennas", leading=STACK_AXES)


def _attributes(description: Library | Errh | User) -> dict[str, Any]:
    """Unset optional ones are left out: stored studies hold checksums of graphs that lack them."""
    fields = vars(description)
    return {key: value for key, value in fields.items() if value is not None or key not in _OPTIONAL_ATTRIBUTES}


def _check_name(name: str, kind: str) -> None:
    if not isinstance(name, str) or not name.strip() or not name.translate(_ORDINARY_INVISIBLES).isprintable():
        raise InputError(f"{kind} name {name!r} cannot be used; give printable text, such as 'north' or '1'.")


def _capacity(edge: dict[str, Any] | None) -> Any:
    return 0.0 if edge is None else edge.get("capacity")
