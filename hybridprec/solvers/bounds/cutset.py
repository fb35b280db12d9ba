"""Cut-set bounds: what a set of fronthaul links, and the eRRHs outside it, can bring to a set of subfiles."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...support.values import Array
from .lone import Lone, gains_from_norms, mode_gains
from .programme import Programme
from .relaxation import Relaxation
from .waterfilling import TINY, capacities, priced_modes, step_work, water_fill

ALL_CUTS_UP_TO = 4  # links
MOST_CUTS = 100
MOST_ROWS = 400
PRICE_STEPS = 2
WORK = 3e9  # in the units of `step_work`
GRID = np.linspace(0.0, 1.0, 17)


def caps_of_one_link(relaxed: Relaxation) -> Array:
    """[file, part] under hard transfer with any assignment: a subfile comes from caches alone, or fits some link."""
    own = relaxed.file_of_user
    gains = mode_gains(relaxed, relaxed.cached[own], relaxed.streams[own])
    from_caches = relaxed.lowest_by_file(capacities(gains, relaxed.shares))
    return np.maximum(from_caches, np.where(relaxed.available & ~relaxed.cached, relaxed.instance.fronthaul, 0).max(2))


def add_cuts(programme: Programme, relaxed: Relaxation, lone: Lone) -> None:
    """Add a row for each promising cut and group of files."""
    rows, limits, work = [], [], WORK
    block_caps = programme.caps
    if relaxed.instance.successive:
        block_caps = np.repeat(programme.file_caps[:, None], block_caps.shape[1], axis=1)
    for cut, users, subfiles in itertools.islice(_candidates(programme, relaxed), MOST_ROWS):
        senders = relaxed.available[subfiles].any(axis=0) & ~cut & relaxed.snr[users].any(axis=0)
        streams = int(relaxed.streams[subfiles].sum())
        modes = np.array([[min(streams, senders @ relaxed.chains, relaxed.ranks[users].sum())]])
        cost = PRICE_STEPS * step_work(relaxed.rx * len(users), len(cut))
        cost += relaxed.channels[0, 0].size * relaxed.rx * len(users) ** 2
        cost *= len(relaxed.shares)
        if senders.any() and cost <= min(work, WORK / 10):
            work -= cost
            gains = priced_modes(relaxed.gram(users)[None], relaxed.shares, senders[None, None], modes, PRICE_STEPS)
        else:
            gains = gains_from_norms(senders * relaxed.snr[users].sum(axis=0), modes)
        files = relaxed.file_of_user[users]
        top_rate = np.minimum((block_caps * subfiles)[files].max(axis=1), lone.stream[users]).max()
        rows.append(subfiles.ravel() * 1.0)
        fronthaul = relaxed.instance.fronthaul[cut].sum()
        if len(relaxed.shares) == 1:
            limits.append(cut_limit(fronthaul, top_rate, gains.ravel(), streams))
        else:  # a cap on a mean rate caps no band's rate
            limits.append(fronthaul + capacities(gains, relaxed.shares).item())
    if rows:
        programme.add(np.array(rows), np.array(limits))
        programme.solve()


def cut_limit(fronthaul: float, top_rate: float, gains: Array, streams: int) -> float:
    """Bound the sum rate of streams of at most `top_rate`, each fed by the fronthaul or by one of these radio modes.

    It is the Lagrangian at the best of a grid of prices for a bit of fronthaul and for power.
    """
    if not gains.any():
        return fronthaul
    gains = np.maximum(np.pad(gains, (0, streams - len(gains))), TINY)
    # The best power price lies below the water level that holds with no fronthaul.
    full_level = float(water_fill(np.ones(streams), gains, 1.0).level) * math.log(2)
    low, high, best = np.zeros(2), np.ones(2), math.inf
    for _ in range(3):
        bit_prices, fractions = low[:, None] + (high - low)[:, None] * GRID
        bit_prices, levels = np.maximum(bit_prices, TINY), np.maximum(fractions, 1e-9) * full_level
        by_fronthaul = (1 - bit_prices) * (top_rate * math.log(2) + 1) + bit_prices * np.log(bit_prices)
        snr = np.maximum(gains / levels[:, None] - 1, 0.0)
        by_radio = np.maximum(np.log1p(snr) - snr / (1 + snr), 0.0)
        nats = np.maximum(by_fronthaul[:, None, None], by_radio).sum(axis=2) + levels
        values = nats / math.log(2) + bit_prices[:, None] * fronthaul
        best = min(best, values.min())
        place = np.array(np.unravel_index(values.argmin(), values.shape))
        low, high = (low + (high - low) * GRID[np.clip(place + side, 0, len(GRID) - 1)] for side in (-2, 2))
    return float(best)


def _candidates(programme: Programme, relaxed: Relaxation) -> Iterator[tuple[Array, Array, Array]]:
    """A cut [eRRH], one user for each of some files, and the [file, part] subfiles of theirs that the cut lacks."""
    for cut in itertools.islice(_cuts(relaxed, programme.caps.sum()), MOST_CUTS):
        lacking = (relaxed.available @ cut) & ~(relaxed.cached @ cut)
        others = (relaxed.available & lacking[..., None]).any(axis=1) & ~cut
        outside = (np.sqrt(relaxed.snr) * others[relaxed.file_of_user]).sum(axis=1)
        # For each file the user that depends most on the cut, and those files first that do.
        order = np.argsort(outside, kind="stable")
        users = order[np.sort(np.unique(relaxed.file_of_user[order], return_index=True)[1])]
        users = users[lacking[relaxed.file_of_user[users]].any(axis=1)]
        unaided = int(np.count_nonzero(outside[users] == 0))
        for count in sorted({1, 2, 3, 4, 6, unaided, len(users)} & set(range(1, len(users) + 1))):
            subfiles = lacking & np.isin(np.arange(len(lacking)), relaxed.file_of_user[users[:count]])[:, None]
            most = np.minimum((programme.caps * subfiles).sum(axis=1), programme.file_caps).sum()
            if relaxed.instance.fronthaul[cut].sum() < most:
                yield cut, users[:count], subfiles


def _cuts(relaxed: Relaxation, demand: float) -> Iterator[Array]:
    """Sets of links below the demand: all sets where there are few, else all links and the strongest of each user."""
    instance = relaxed.instance
    links = np.flatnonzero(instance.quantized.any(axis=0) & (instance.power > 0) & (instance.fronthaul < demand))
    sets = [tuple(links.tolist())]
    if len(links) <= ALL_CUTS_UP_TO:
        sets += [chosen for size in range(1, len(links)) for chosen in itertools.combinations(links.tolist(), size)]
    else:
        ranked = [links[np.argsort(-snr, kind="stable")[: np.count_nonzero(snr)]] for snr in relaxed.snr[:, links]]
        sets += [tuple(sorted(heard[:size].tolist())) for size in (1, None, 2, 3) for heard in ranked]
    for chosen in dict.fromkeys(filter(None, sets)):
        yield np.isin(np.arange(len(instance.errhs)), chosen)
