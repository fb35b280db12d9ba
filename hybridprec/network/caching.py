"""Which files users request, and the policies that fill caches. File 0 is the most popular."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..support import values
from ..support.errors import InputError
from ..support.values import Array, Subfile
from .network import Network
from .nodes import Library

POLICIES = ("most-popular", "distinct", "random")
# The settings that `with_caching` applies to any network.
CACHING_KEYS = ("zipf", "cache_policy", "cache_size", "cache")


def popularity(files: int, zipf: Any) -> Array:
    """[file]: the probability of a request, in proportion to (file + 1)^-zipf."""
    shares = np.arange(1.0, files + 1) ** -values.amount(zipf, "zipf")
    return shares / shares.sum()


def draw_requests(rng: np.random.Generator, users: int, files: int, zipf: Any) -> list[int]:
    """Independent requests. With the same generator, a larger exponent never moves one to a less popular file."""
    shares = rng.random(users)
    if values.amount(zipf, "zipf") == 0:
        return (shares * files).astype(int).tolist()
    return np.searchsorted(popularity(files, zipf).cumsum()[:-1], shares, side="right").tolist()


def size_of_fraction(fraction: Any, files: int, subfiles: int) -> int:
    """The whole subfiles in that share of the library."""
    if (fraction := values.amount(fraction, "cache_fraction")) > 1:
        raise InputError(f"cache_fraction is {fraction:g}; give a share of the library, from 0 to 1.")
    # The small term keeps a product like 0.29 * 100 from rounding down.
    return math.floor(fraction * files * subfiles + 1e-9)


def cache_sizes(given: Any, usual: Mapping[str, int], library: Library) -> dict[str, int]:
    """Subfiles by eRRH name, from one number, one per eRRH or some by name. The rest keep their `usual` size."""
    if (each := values.listed(given)) is not None:
        if len(each) != len(usual):
            raise InputError(f"cache_size is {given!r}; give one number, or one for each of the {len(usual)} eRRHs.")
        given = dict(zip(usual, each))
    elif not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(usual, given)
    sizes, total = dict(usual), library.files * library.subfiles
    for name, size in given.items():
        what = f"eRRH {values.choice(name, 'a name in cache_size', list(usual))!r}: cache_size"
        sizes[name] = values.whole(size, f"{what}, which counts subfiles,", least=0)
        if sizes[name] > total:
            raise InputError(f"{what} is {sizes[name]}, but the library has {total} subfiles; give at most {total}.")
    return sizes


def filled_caches(
    policy: Any, sizes: Mapping[str, int], library: Library, rng: np.random.Generator
) -> dict[str, list[Subfile]]:
    """Each eRRH's cache under a policy."""
    total, policy = library.files * library.subfiles, values.choice(policy, "cache_policy", POLICIES)
    entries: Sequence[Sequence[int]]
    if policy == "random":
        entries = [rng.permutation(total)[:size].tolist() for size in sizes.values()]
    elif policy == "distinct":
        entries = _dealt(list(sizes.values()), total)
    else:
        entries = [range(size) for size in sizes.values()]
    return {name: [divmod(entry, library.subfiles) for entry in own] for name, own in zip(sizes, entries)}


def _dealt(sizes: list[int], total: int) -> list[list[int]]:
    """eRRHs with room take turns. Each takes, of the subfiles that it lacks, the first with the fewest copies."""
    copies, held = np.zeros(total), np.zeros((len(sizes), total), dtype=bool)
    for turn in range(max(sizes, default=0)):
        for own, size in zip(held, sizes):
            if turn < size:
                entry = np.where(own, np.inf, copies).argmin()
                own[entry] = True
                copies[entry] += 1
    return [np.flatnonzero(own).tolist() for own in held]


def given_caches(given: Any, names: Sequence[str]) -> dict[str, Any]:
    """The `cache` setting with its eRRH names checked."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"cache is {given!r:.60}; give lists by eRRH name, such as {{{names[0]!r}: [(0, 0)]}}.")
    return {values.choice(name, "a name in cache", names): entries for name, entries in (given or {}).items()}


def caching_generators(seed: int) -> tuple[np.random.Generator, np.random.Generator]:
    """The random streams of caches and of requests. They are those of `random_network` for the same seed."""
    cache_rng, request_rng = np.random.default_rng(values.whole(seed, "seed", least=0)).spawn(5)[3:]
    return cache_rng, request_rng


def with_caching(
    net: Network, seed: int, zipf: Any = None, cache_policy: Any = None, cache_size: Any = None, cache: Any = None
) -> Network:
    """A copy of any network with requests drawn anew and caches filled anew, as far as the settings ask for it."""
    net = net.copy()
    library, errhs, (cache_rng, request_rng) = net.library, net.errhs, caching_generators(seed)
    if zipf is not None:
        users = net.users
        for name, request in zip(users, draw_requests(request_rng, len(users), library.files, zipf)):
            net.graph.nodes[name]["request"] = request
    caches: dict[str, Any] = {}
    if cache_policy is not None or cache_size is not None:
        sizes = cache_sizes(cache_size, {name: len(errh.cache) for name, errh in errhs.items()}, library)
        caches = filled_caches("random" if cache_policy is None else cache_policy, sizes, library, cache_rng)
    for name, entries in (caches | given_caches(cache, list(errhs))).items():
        checked = values.subfile_set(entries, f"eRRH {name!r}: cache", library.files, library.subfiles)
        net.graph.nodes[name]["cache"] = checked
    return net
