"""Check a network against the options of a solve, and turn its parts into an `Instance`'s arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..network.network import Network, checked_channel
from ..network.nodes import Errh, User
from ..support import limits, units, values
from ..support.errors import InputError, suggestion
from ..support.values import Array
from .options import Options

_PHASE_TOLERANCE = 1e-6


class LimitStack(NamedTuple):
    """One of the network's limits, scaled so that its level is 1."""

    name: str
    through: Array  # [subcarrier, eRRH, output, tx], padded with zeros, over the root of the level
    is_ceiling: bool  # at most, and else at least


@dataclass(frozen=True)
class HeldErrh(Errh):
    """An eRRH whose analog precoder the user holds fixed."""

    analog: tuple[tuple[complex, ...], ...] = ()

    @classmethod
    def of(cls, errh: Errh, analog: Array) -> HeldErrh:
        fields: dict[str, Any] = vars(errh) | {"analog": tuple(map(tuple, analog.tolist()))}
        return cls(**fields)

    @property
    def has_free_phases(self) -> bool:
        return False

    def analog_from(self, phases: Array) -> Array:
        return np.array(self.analog)


def errhs_of(net: Network, held: Mapping[str, Any] | None) -> tuple[Errh, ...]:
    errhs = net.errhs
    for name, given in (held or {}).items():
        if name not in errhs:
            raise InputError(f"analog has a matrix for {name!r}, which is no eRRH. {suggestion(name, errhs)}")
        errh, what = errhs[name], f"analog of eRRH {name!r}"
        analog = values.matrix(given, what, (errh.antennas, errh.rf_chains), "antennas, rf_chains")
        if fault := analog_fault(errh, analog):
            raise InputError(f"{what} cannot be held: {fault}. Give exp(1j * phases), as the hardware can set them.")
        exact = errh.wiring() * np.exp(1j * np.angle(analog))
        errhs[name] = HeldErrh.of(errh, analog if abs(analog - exact).max() < 1e-12 else exact)
    return tuple(errhs.values())


def analog_fault(errh: Errh, analog: Array) -> str:
    """Why the eRRH cannot set this analog precoder, or nothing."""
    if abs(abs(analog) - errh.wiring()).max() > _PHASE_TOLERANCE:
        outside = " in each subarray and zero outside" if errh.connection == "partial" else ""
        return f"analog entries are not of unit modulus{outside}"
    if errh.has_free_phases:
        return ""
    if not isinstance(errh, HeldErrh) and (beams := errh.beams) is not None:
        nearest = errh.wiring() * beams[:, (analog.conj().T @ beams).real.argmax(axis=1)]
    else:
        nearest = errh.analog_from(np.angle(analog))
    if abs(analog - nearest).max() <= 2 * _PHASE_TOLERANCE:
        return ""
    if isinstance(errh, HeldErrh):
        return "analog phases are not those that analog= holds"
    return f"analog phases are not {f'on the {errh.phase_bits}-bit grid' if errh.phase_bits else 'from the codebook'}"


def check_receivers(users: tuple[User, ...]) -> None:
    for user in users:
        if user.rf_chains is None and user.antennas > 1:
            raise InputError(
                f"receiver='hybrid' needs the rf_chains of user {user.name!r}; give up to its {user.antennas} "
                "(user_rf_chains in a file, or --user-rf-chains), or use receiver='digital'."
            )


def subbands_for(asked: int | None, subcarriers: int) -> int:
    if asked is not None and asked > subcarriers:
        raise InputError(
            f"subbands is {asked}, but the network has {subcarriers} subcarrier{'s' * (subcarriers > 1)}; "
            f"give at most {subcarriers}, or channels of shape (subcarrier, rx, tx)."
        )
    return asked or subcarriers


def by_file(given: Any, what: str, files: int) -> tuple[Any, ...]:
    """One entry for each file of the library, from one for all or a tuple."""
    if not isinstance(given, tuple):
        return (given,) * files
    if len(given) != files:
        raise InputError(f"{what} has {len(given)} entries; give one for each of {files} files.")
    return given


def rate_targets_of(net: Network, options: Options, files: tuple[int, ...]) -> Array:
    """[file] in bit/symbol; zero where there is none."""
    if options.rate_target is None:
        return np.zeros(len(files))
    given = by_file(options.rate_target, "rate_target", net.library.files)
    return np.array(
        [values.amount(units.rate(given[file], "rate_target", net.bandwidth), "rate_target") for file in files]
    )


def check_sizes(
    errhs: tuple[Errh, ...], users: tuple[User, ...], stack: tuple[int, int], parts: int, streams: int, hybrid: bool
) -> None:
    """The largest arrays of any design and of its evaluation. `stack` is the samples and the subcarriers."""
    rx, tx = max(user.antennas for user in users), max(errh.antennas for errh in errhs)
    chains = max(errh.rf_chains for errh in errhs) if hybrid else tx
    mend = "use fewer nodes, antennas or streams"
    limits.check_entries((len(errhs), tx, max(chains, streams)), "the precoders [eRRH, tx, column]", mend)
    for shape, what in (
        ((len(users), len(errhs), rx, tx), "the channels [user, eRRH, rx, tx]"),
        ((len(users), parts, rx, max(rx, streams)), "the signals [user, subfile, rx, stream]"),
    ):
        limits.check_entries(shape, what, mend)
        step = math.ceil(math.prod(stack) / max(limits.most_entries(math.prod(stack + shape)) // math.prod(shape), 1))
        thinner = f"keep only one in {step} of the {'subcarriers' if stack[1] >= step else 'samples'}"
        limits.check_entries((*stack, *shape), f"over samples and subcarriers, {what}", thinner)


def channel_array(net: Network, errhs: tuple[Errh, ...], users: tuple[User, ...], stack: tuple[int, int]) -> Array:
    rx, tx = max(user.antennas for user in users), max(errh.antennas for errh in errhs)
    channels = np.zeros((*stack, len(users), len(errhs), rx, tx), dtype=complex)
    place = {errh.name: (number, errh.antennas) for number, errh in enumerate(errhs)}
    place |= {user.name: (number, user.antennas) for number, user in enumerate(users)}
    for user_name, errh_name, channel in net.radio_edges():
        (user, rx), (errh, tx) = place[user_name], place[errh_name]
        channels[:, :, user, errh, :rx, :tx] = checked_channel(channel, user_name, errh_name, (rx, tx))
    return channels


def limit_stacks(net: Network, errhs: tuple[Errh, ...], subcarriers: int) -> tuple[LimitStack, ...]:
    stacks, tx = [], max(errh.antennas for errh in errhs)
    for limit in net.limits.values():
        shape = (subcarriers, len(errhs), next(iter(limit.through.values())).shape[-2], tx)
        limits.check_entries(shape, f"limit {limit.name!r} [subcarrier, eRRH, output, tx]", "give it fewer outputs")
        through = np.zeros(shape, dtype=complex)
        for number, errh in enumerate(errhs):
            through[:, number, :, : errh.antennas] = limit.through.get(errh.name, 0.0)
        stacks.append(LimitStack(limit.name, through / math.sqrt(limit.level), limit.at_most is not None))
    return tuple(stacks)
