"""The network: a networkx graph of one BBU, eRRHs and users."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from ..support import limits, values
from ..support.errors import InputError, suggestion
from ..support.tables import Report
from ..support.values import Array, Subfile
from .nodes import Errh, Library, User
from .report import network_line, network_report

BBU = "BBU"
_ORDINARY_INVISIBLES = dict.fromkeys([0xA0, 0x200C, 0x200D, 0x202F, 0x3000])  # spaces and joiners of many scripts
_KIND_NAMES = {"bbu": "BBU", "errh": "eRRH", "user": "user"}


class Network:
    """A cache-enabled radio access network.

    `graph` is the only state. Its nodes have a `kind` ("bbu", "errh" or "user") and the arguments that they were
    added with; fronthaul edges have a `capacity`, and radio edges a `channel`. Edits made to it directly count, and
    are checked when the network is next used.

    Args:
        files: the number of files in the library.
        subfiles: the number of equal parts of each file.
        file_size: the size of a file in bit/symbol, which caps its rate. May be infinite.
        streams: the spatial streams of a subfile: one count, one per subfile, a [file, subfile] table, or a
            mapping from (file, subfile) to a count.

    Example:
        >>> net = Network(files=1)
        >>> net.add_errh("north", antennas=2, rf_chains=1, power="0 dB", fronthaul=5.0)
        >>> net.add_user("alice", antennas=1, request=0)
        >>> net.set_channel("alice", "north", [[1, 1j]])
    """

    def __init__(self, files: int, subfiles: int = 1, file_size: float = math.inf, streams: Any = 1) -> None:
        library = Library.checked({"files": files, "subfiles": subfiles, "file_size": file_size, "streams": streams})
        self.graph = nx.Graph(**vars(library))
        self.graph.add_node(BBU, kind="bbu")

    def add_errh(
        self,
        name: str,
        antennas: int,
        rf_chains: int,
        power: float | str,
        fronthaul: float,
        cache: Iterable[Subfile | int] = (),
        *,
        position: Sequence[float] | None = None,
        phase_bits: int | None = None,
        connection: str = "full",
        antenna_power: float | str | Sequence[float | str] | None = None,
    ) -> None:
        """Add an edge radio head and its fronthaul link.

        Args:
            power: the total transmit power: linear, or text such as "20 dB", "30 dBm" or "1 W".
            fronthaul: the capacity from the BBU in bit/symbol. May be zero or infinite.
            cache: the (file, subfile) pairs that it holds. A bare file index stands for the whole file.
            phase_bits: the resolution of its phase shifters; continuous if left out.
            connection: "full", or "partial" where each RF chain drives its own subarray.
            antenna_power: a limit on each antenna's power, beside the total: one value, or one per antenna.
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
        }
        fields = dict(vars(Errh.checked(name, given, self.library)))
        name, capacity = str(fields.pop("name")), fields.pop("fronthaul")
        self.graph.add_node(name, kind="errh", **fields)
        self.graph.add_edge(BBU, name, capacity=capacity)

    def add_user(
        self,
        name: str,
        antennas: int,
        request: int,
        noise: float | str = 1.0,
        *,
        rf_chains: int | None = None,
        position: Sequence[float] | None = None,
    ) -> None:
        """Add a user who requests one file. Users who request the same file share its streams."""
        self._check_new_name(name)
        given = {"antennas": antennas, "request": request, "noise": noise, "rf_chains": rf_chains, "position": position}
        fields = dict(vars(User.checked(name, given, self.library)))
        self.graph.add_node(str(fields.pop("name")), kind="user", **fields)

    def set_channel(self, user: str, errh: str, channel: ArrayLike) -> None:
        """Set the (rx, tx) matrix H of y = H x, as a copy. A zero matrix removes the link."""
        checked = self._checked_channel(user, errh, channel)
        # Copies of the network and its solutions share this array.
        checked.flags.writeable = False
        if checked.any():
            self.graph.add_edge(errh, user, channel=checked)
        elif self.graph.has_edge(errh, user):
            self.graph.remove_edge(errh, user)

    def channel(self, user: str, errh: str) -> Array:
        """The (rx, tx) channel matrix; zeros where there is no link."""
        shape = self._link_shape(user, errh)
        given = self.graph.get_edge_data(errh, user, {}).get("channel")
        return np.zeros(shape, dtype=complex) if given is None else self._checked_channel(user, errh, given)

    @property
    def library(self) -> Library:
        """The files, their parts, their size and their streams."""
        return Library.checked(self.graph.graph)

    @property
    def errhs(self) -> dict[str, Errh]:
        """Read-only descriptions of the eRRHs by name, in the order of insertion."""
        library, fronthaul = self.library, self.graph.adj[BBU] if BBU in self.graph else {}
        return {
            name: Errh.checked(name, {**node, "fronthaul": _capacity(fronthaul.get(name))}, library)
            for name, node in self._nodes("errh")
        }

    @property
    def users(self) -> dict[str, User]:
        """Read-only descriptions of the users by name, in the order of insertion."""
        library = self.library
        return {name: User.checked(name, node, library) for name, node in self._nodes("user")}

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
                user: {
                    errh: float(np.linalg.norm(self.channel(user, errh)) ** 2)
                    for errh in self.graph[user]
                    if errh in errhs
                }
                for user in users
            }
        except InputError as error:
            return Report(network_line(self.graph), [], [("Not valid", str(error))])
        return network_report(network_line(self.graph), library, errhs, users, gains)

    def _nodes(self, kind: str) -> list[tuple[str, dict[str, Any]]]:
        return [(name, node) for name, node in self.graph.nodes(data=True) if node.get("kind") == kind]

    def _check_new_name(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip() or not name.translate(_ORDINARY_INVISIBLES).isprintable():
            raise InputError(f"node name {name!r} cannot be used; give printable text, such as 'north' or '1'.")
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
    """A finite complex copy of one link's matrix."""
    return values.matrix(channel, f"the channel from {errh!r} to {user!r}", shape, "user antennas, eRRH antennas")


def _capacity(edge: dict[str, Any] | None) -> Any:
    return 0.0 if edge is None else edge.get("capacity")
