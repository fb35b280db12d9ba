"""Imperfect channel knowledge, as samples around an estimate."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..support import limits, units, values
from ..support.errors import InputError
from ..support.values import Array
from .network import Network

_FRESH_SAMPLES, _MOST_FRESH_MATRICES = 512, 4096


@dataclass(frozen=True, eq=False)
class ChannelErrors:
    """How a network's samples were drawn. The graph keeps it under "channel_errors"."""

    nmse: float
    samples: int
    seed: int
    estimates: dict[tuple[str, str], Array]  # (user, eRRH) -> (subcarrier, rx, tx)

    def drawn(self, fresh: bool = False) -> dict[tuple[str, str], Array]:
        """(sample, subcarrier, rx, tx) for each link. Fresh ones are independent of the others."""
        rng, links = np.random.default_rng([self.seed, fresh]), {}
        for link, estimate in self.estimates.items():
            errors = rng.standard_normal((self.samples, *estimate.shape, 2)).view(complex)[..., 0]
            links[link] = estimate + errors * np.sqrt(self.nmse * np.mean(abs(estimate) ** 2) / 2)
        return links


def with_channel_errors(net: Network, nmse: float | str, samples: int = 64, seed: int = 0) -> Network:
    r"""A copy of the network whose links are samples of the true channels, given the present ones as estimates.

    Each entry of a link gets an independent error :math:`\mathcal{CN}(0, \text{nmse} \cdot \overline{|H|^2})` on every
    subcarrier, so links become (sample, subcarrier, rx, tx). A solve maximises the mean rate over the samples, and
    reports `fresh_rate` on others that it has not seen.

    Args:
        nmse: the error's power over the link's mean gain: linear, or text such as "-10 dB".
        samples: more take longer, and lose less on fresh errors.

    Example:
        >>> noisy = with_channel_errors(random_network(), nmse="-10 dB", samples=64)
    """
    if not isinstance(net, Network):
        raise InputError(f"with_channel_errors needs a Network, not a {type(net).__name__}.")
    had, subcarriers = net.samples, net.subcarriers
    if had > 1:
        raise InputError(f"the network's links already have {had} samples; give a network with one estimate per link.")
    samples, estimates = values.whole(samples, "samples"), {}
    # In the order of the nodes, so that the samples do not depend on the order in which links were set.
    for errh, user in filter(lambda link: net.graph.has_edge(*link), itertools.product(net.errhs, net.users)):
        link = net.channel(user, errh)
        estimates[user, errh] = np.broadcast_to(link, (1, subcarriers, *link.shape[-2:]))[0]
    entries = sum(estimate.size for estimate in estimates.values())
    limits.check_entries((samples, entries), "the samples [sample, channel entry]", "use fewer samples")
    errors = ChannelErrors(units.ratio(nmse, "nmse"), samples, values.whole(seed, "seed", 0, 2**63 - 1), estimates)
    noisy = _with_links(net, errors.drawn())
    noisy.graph.graph["channel_errors"] = errors
    return noisy


def channel_errors_of(net: Network) -> ChannelErrors | None:
    """How the samples were drawn, unless they are the user's own or have been changed since."""
    errors = net.graph.graph.get("channel_errors")
    if errors is None:
        return None
    drawn, present = errors.drawn(), {(user, errh): link for user, errh, link in net.radio_edges()}
    is_unchanged = drawn.keys() == present.keys() and all(
        np.shape(present[key]) == link.shape and np.allclose(present[key], link, rtol=1e-9, atol=0)
        for key, link in drawn.items()
    )
    return errors if is_unchanged else None


def with_fresh_errors(net: Network) -> Network | None:
    """The network with other samples of the same errors, if `with_channel_errors` drew its own."""
    if (errors := channel_errors_of(net)) is None:
        return None
    count = max(errors.samples, min(_FRESH_SAMPLES, _MOST_FRESH_MATRICES // net.subcarriers))
    return _with_links(net, replace(errors, samples=count).drawn(fresh=True))


def _with_links(net: Network, links: dict[tuple[str, str], Array]) -> Network:
    twin = net.copy()
    for (user, errh), link in links.items():
        twin.set_channel(user, errh, link)
    return twin
