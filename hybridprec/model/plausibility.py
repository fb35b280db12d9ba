"""Warn of networks that are valid but probably not what was meant."""

from __future__ import annotations

import math

from ..support import limits
from ..support.errors import InputError
from .bottleneck import unreachable_users
from .instance import Instance

_LOWEST_USUAL_SNR_DB = -40.0
_HIGHEST_USUAL_SNR_DB = 110.0


def doubts(instance: Instance) -> list[str]:
    """A sentence for each likely slip. Raises where the SNR is too high to compute with."""
    found = _snr_doubts(instance)
    if unreachable := unreachable_users(instance):
        found.append(f"the minimum rate is zero: {unreachable}.")
    total_chains = sum(map(instance.chains, range(len(instance.errhs))))
    for user, streams in zip(instance.users, instance.streams[instance.wanted].sum(axis=1).tolist()):
        most = min(user.rf_chains or user.antennas, total_chains)
        if streams > most:
            receiver = "" if instance.hybrid_receivers else " for a fully digital receiver"
            found.append(
                f"user {user.name!r} is sent {streams} streams, but its own or the eRRHs' RF chains can separate only "
                f"{most}. The rates still hold{receiver}; fewer streams or subfiles may do better."
            )
    return found


def _snr_doubts(instance: Instance) -> list[str]:
    strongest = instance.snr.max()
    if strongest == 0:
        return []
    decibels = 10 * math.log10(strongest)
    if _LOWEST_USUAL_SNR_DB <= decibels <= _HIGHEST_USUAL_SNR_DB:
        return []
    user, errh = divmod(int(instance.snr.argmax()), len(instance.errhs))
    message = (
        f"the strongest link, {instance.errhs[errh].name!r} to {instance.users[user].name!r}, has an SNR of "
        f"{decibels:.0f} dB (channel entries up to {abs(instance.channel(user, errh)).max():.2g}, power "
        f"{instance.power[errh]:.3g}, noise {instance.noise[user]:.3g}). Check that channels, power and noise share "
        'their units: physical channels need a physical noise, such as noise="-87 dBm".'
    )
    if not decibels <= limits.MAX_SNR_DB:
        raise InputError(f"{message} Rates cannot be computed above {limits.MAX_SNR_DB:.0f} dB.")
    return [message]
