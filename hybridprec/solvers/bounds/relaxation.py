"""What every design of a problem has in common, whichever assignment, phases and wiring it uses."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.formulas import adjoint
from ...model.freezing import HeldErrh
from ...model.instance import Instance
from ...model.options import Options
from ...support.values import Array

# Beyond this many bits, quantization is bounded as if it were exact; 2^C then stays far from overflow.
EXACT_BITS = 200.0


@dataclass(frozen=True, eq=False)
class Relaxation:
    """An instance in which each eRRH may send all that any allowed assignment would let it.

    Noise is 1, and so is all the power that an eRRH can radiate. A "band" is a subband; its samples and subcarriers
    are merged into one taller channel, on which no design is slower.
    """

    instance: Instance
    available: Array  # [file, part, eRRH]: the eRRH may transmit the subfile
    quantized: Array  # [file, part, eRRH]: if it does, then through a quantizer of finite rate
    caps: Array  # [file, part]: no subfile is faster
    chooses_hard: bool  # any uncached subfile may be sent hard, and none quantized
    shares: Array  # [band]: its weight in a mean
    channels: Array  # [band, user, eRRH, rx, tx]
    limits: tuple[Array, ...]  # [band, eRRH, output, tx] for each of the instance's

    @classmethod
    def of(cls, instance: Instance, options: Options) -> Relaxation:
        quantized = instance.quantized & instance.available & (_most_bits(instance) < EXACT_BITS)
        if options.chooses_assignment:
            instance = instance.with_transfer(np.zeros_like(instance.hard), quantize_rest=True)
            quantized = np.zeros_like(quantized)
        narrowest = np.where(instance.hard, instance.fronthaul, np.inf).min(axis=1)
        shape = (len(instance.files), instance.parts, -1)
        amplitudes = np.sqrt(usable_power(instance))
        return cls(
            instance=instance,
            available=instance.available.reshape(shape),
            quantized=quantized.reshape(shape),
            caps=np.minimum(instance.rate_caps, narrowest).reshape(shape[:2]),
            chooses_hard=options.chooses_assignment and options.transfer == "hard",
            shares=instance.subband_shares,
            channels=_by_band(instance, instance.channels, amplitudes / np.sqrt(instance.noise)[:, None]),
            limits=tuple(
                _by_band(instance, limit.through[None, :, None], amplitudes[None])[:, 0] for limit in instance.limits
            ),
        )

    def thinned(self, bands: int) -> Relaxation:
        """A few bands that stand in for all in a search. What holds for them proves nothing."""
        kept = ((np.arange(bands) + 0.5) * len(self.shares) / bands).astype(int)
        limits = tuple(through[kept] for through in self.limits)
        return replace(self, shares=np.full(bands, 1 / bands), channels=self.channels[kept], limits=limits)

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
    def receive_chains(self) -> Array:
        """[user]: the rank of what it receives on one subcarrier of one sample."""
        shapes = self.instance.combiner_shapes
        return np.array([min(shape) for shape in shapes] or [user.antennas for user in self.instance.users])

    @cached_property
    def ranks(self) -> Array:
        """[user]: the rank of what it receives in a band."""
        merged = self.instance.samples * int(np.diff(self.instance.subband_edges).max())
        return np.minimum(self.receive_chains * merged, self.rx)

    @cached_property
    def snr(self) -> Array:
        """[user, eRRH]: the squared Frobenius norms of the channels, each in its best band."""
        flat = self.channels.reshape(*self.channels.shape[:3], -1)
        return np.vecdot(flat, flat).real.max(axis=0)

    @cached_property
    def quantizer_snr(self) -> Array:
        """[eRRH]: 2^C - 1, which the signal-to-noise ratios of all the streams that it quantizes must share."""
        bits = np.where(self.quantized.any(axis=(0, 1)), np.maximum(_most_bits(self.instance), 1e-30), 1.0)
        return np.expm1(bits * np.log(2))

    @cached_property
    def signal_share(self) -> Array:
        """[file, part, eRRH]: the most of a subfile's power that is not quantization noise."""
        return np.where(self.quantized, self.quantizer_snr / (1 + self.quantizer_snr), 1.0)

    @property
    def rx(self) -> int:
        return int(self.channels.shape[-2])

    def stacked(self, users: Array) -> Array:
        """[band, eRRH, user * rx, tx]: the channels of these users, as those of one receiver."""
        bands, _, errhs, _, tx = self.channels.shape
        return self.channels[:, users].swapaxes(1, 2).reshape(bands, errhs, -1, tx)

    def gram(self, users: Array) -> Array:
        """[band, eRRH, user * rx, user * rx]: H H^H for their `stacked` channels."""
        stacked = self.stacked(users)
        return stacked @ adjoint(stacked)

    def lowest_by_file(self, per_user: Array) -> Array:
        """[file, ...] from [user, ...]: a file is no faster than its slowest user."""
        lowest = np.full((len(self.caps), *per_user.shape[1:]), np.inf)
        np.minimum.at(lowest, self.file_of_user, per_user)
        return lowest


def usable_power(instance: Instance) -> Array:
    """[eRRH]: all that it can radiate."""
    return np.array([min(errh.power, sum(errh.antenna_power or [np.inf])) for errh in instance.errhs])


def _most_bits(instance: Instance) -> Array:
    """[eRRH]: the load in one band, if that took all the fronthaul."""
    return instance.fronthaul / instance.subband_shares.min()


def _by_band(instance: Instance, matrices: Array, amplitudes: Array) -> Array:
    """[band, listener, eRRH, row, tx] from [sample, subcarrier, listener, eRRH, output, tx], times the amplitudes.

    The result's M^H M, over all eRRHs' antennas, is the mean of the band's, on all that the eRRHs can send.
    """
    samples, subcarriers, listeners, errhs, outputs, tx = matrices.shape
    if samples * subcarriers == instance.subbands:
        merged = matrices[0]
    else:
        rows = min(samples * int(np.diff(instance.subband_edges).max()) * outputs, errhs * tx)
        merged = np.zeros((instance.subbands, listeners, errhs, rows, tx), complex)
        for band, listener in np.ndindex(merged.shape[:2]):
            own = matrices[:, slice(*instance.subband_edges[band : band + 2]), listener]
            tall = own.swapaxes(2, 3).reshape(-1, errhs * tx) / np.sqrt(samples * own.shape[1])
            tall = np.asarray(np.linalg.qr(tall, mode="r")) if len(tall) > rows else tall
            merged[band, listener, :, : len(tall)] = tall.reshape(-1, errhs, tx).swapaxes(0, 1)
    scaled = merged * amplitudes[:, :, None, None]
    for number, errh in enumerate(instance.errhs if instance.hybrid else ()):
        beams = np.array(errh.analog) if isinstance(errh, HeldErrh) else errh.beams
        if beams is not None and errh.connection == "partial" and not isinstance(errh, HeldErrh):
            beams = errh.wiring()[:, :, None] * beams[:, None]
        if beams is not None and beams[0].size < errh.antennas:
            basis = np.linalg.qr(beams.reshape(errh.antennas, -1))[0]
            links = scaled[:, :, number, :, : errh.antennas]
            links[:] = links @ basis @ adjoint(basis)
    return scaled
