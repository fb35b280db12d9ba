"""What every design of a problem has in common, whichever assignment, phases and wiring it uses."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.formulas import adjoint
from ...model.instance import Instance
from ...model.options import Options
from ...support.values import Array

# Beyond this many bits, quantization is bounded as if it were exact; 2^C then stays far from overflow.
EXACT_BITS = 200.0


@dataclass(frozen=True, eq=False)
class Relaxation:
    """An instance in which each eRRH may send all that any allowed assignment would let it."""

    instance: Instance
    available: Array  # [file, part, eRRH]: the eRRH may transmit the subfile
    quantized: Array  # [file, part, eRRH]: if it does, then through a quantizer of finite rate
    caps: Array  # [file, part]: no subfile is faster
    chooses_hard: bool  # any uncached subfile may be sent hard, and none quantized

    @classmethod
    def of(cls, instance: Instance, options: Options) -> Relaxation:
        quantized = instance.quantized & instance.available & (instance.fronthaul < EXACT_BITS)
        if options.chooses_assignment:
            instance = instance.with_transfer(np.zeros_like(instance.hard), quantize_rest=True)
            quantized = np.zeros_like(quantized)
        narrowest = np.where(instance.hard, instance.fronthaul, np.inf).min(axis=1)
        shape = (len(instance.files), instance.parts, -1)
        return cls(
            instance=instance,
            available=instance.available.reshape(shape),
            quantized=quantized.reshape(shape),
            caps=np.minimum(instance.rate_caps, narrowest).reshape(shape[:2]),
            chooses_hard=options.chooses_assignment and options.transfer == "hard",
        )

    @cached_property
    def file_of_user(self) -> Array:
        return self.instance.wanted[:, 0] // self.instance.parts

    @cached_property
    def streams(self) -> Array:
        """[file, part]."""
        return self.instance.streams.reshape(self.caps.shape)

    @cached_property
    def cached(self) -> Array:
        """[file, part, eRRH]."""
        return self.instance.cached.reshape(self.available.shape) & self.available

    @cached_property
    def chains(self) -> Array:
        """[eRRH]: the rank of what it transmits."""
        return np.array([self.instance.chains(errh) for errh in range(len(self.instance.errhs))])

    @cached_property
    def amplitudes(self) -> Array:
        """[user, eRRH]: what scales a channel to unit noise and to all the power that the eRRH can radiate."""
        usable = [min(errh.power, sum(errh.antenna_power or [np.inf])) for errh in self.instance.errhs]
        return np.sqrt(usable) / np.sqrt(self.instance.noise)[:, None]

    @cached_property
    def snr(self) -> Array:
        """[user, eRRH]: the squared Frobenius norms of the scaled channels."""
        return (abs(self.instance.channels) ** 2).sum(axis=(4, 5)).mean(axis=0).max(axis=0) * self.amplitudes**2

    @cached_property
    def quantizer_snr(self) -> Array:
        """[eRRH]: 2^C - 1, which the signal-to-noise ratios of all the streams that it quantizes must share."""
        bits = np.where(self.quantized.any(axis=(0, 1)), np.maximum(self.instance.fronthaul, 1e-30), 1.0)
        return np.expm1(bits * np.log(2))

    @cached_property
    def signal_share(self) -> Array:
        """[file, part, eRRH]: the most of a subfile's power that is not quantization noise."""
        return np.where(self.quantized, self.quantizer_snr / (1 + self.quantizer_snr), 1.0)

    @property
    def rx(self) -> int:
        return int(self.instance.channels.shape[-2])

    def gram(self, users: Array, rx: int | None = None) -> Array:
        """[eRRH, user * rx, user * rx]: H H^H for the scaled channels of these users, stacked."""
        scaled = self.instance.channels[0, 0, users, :, :rx] * self.amplitudes[users, :, None, None]
        stacked = scaled.swapaxes(0, 1).reshape(scaled.shape[1], -1, scaled.shape[3])
        return stacked @ adjoint(stacked)

    def lowest_by_file(self, per_user: Array) -> Array:
        """[file, ...] from [user, ...]: a file is no faster than its slowest user."""
        lowest = np.full((len(self.caps), *per_user.shape[1:]), np.inf)
        np.minimum.at(lowest, self.file_of_user, per_user)
        return lowest
