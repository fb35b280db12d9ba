"""The paper's rates, powers and fronthaul loads in plain NumPy. The compiled kernels share no code with these.

Each is a mean over samples and subcarriers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..support.values import Array
from .design import Precoders
from .instance import Instance

# A combiner's directions below this share of its strongest are rounding.
COMBINER_RANK_TOLERANCE = 1e-10
# Forming a covariance is the quick way, but rounds the thermal noise by 1e-16 of an antenna's power over that noise.
_STRONG_RECEPTION = 1e5


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def covariance_factor(covariance: Array, floor: Array | float = 0.0) -> Array:
    """B with B B^H = covariance + floor I, for a stack too. Eigenvalues below zero by rounding count as zero."""
    floor = np.asarray(floor)[..., None, None]
    try:
        return np.linalg.cholesky(covariance + floor * np.eye(covariance.shape[-1]))
    except np.linalg.LinAlgError:
        powers, axes = np.linalg.eigh(covariance)
        return np.asarray(axes * np.sqrt(np.maximum(powers, 0.0)[..., None, :] + floor))


def combiner_bases(instance: Instance, combiners: Sequence[Array]) -> Array:
    """[user, rx, chain]: orthonormal columns with each combiner's span, padded with zeros. They keep noise white."""
    bases = np.zeros((len(combiners), instance.channels.shape[-2], max(each.shape[1] for each in combiners)), complex)
    for basis, combiner in zip(bases, combiners):
        directions, strengths, _ = np.linalg.svd(combiner, full_matrices=False)
        basis[: len(combiner), : len(strengths)] = directions * (strengths > COMBINER_RANK_TOLERANCE * strengths[0])
    return bases


def heard_channels(instance: Instance, combiners: Sequence[Array]) -> Array:
    """[sample, subcarrier, user, eRRH, rx, tx]: the channels as digital receivers behind the combiners see them."""
    return adjoint(combiner_bases(instance, combiners))[:, None] @ instance.channels if combiners else instance.channels


def _propagated(instance: Instance, precoders: Precoders, channels: Array) -> tuple[Array, list[tuple[Array, Array]]]:
    """The sum over eRRHs of H F U; and H F and Omega for each eRRH that has quantization noise."""
    outputs, bands = (*channels.shape[:-3], channels.shape[-2]), instance.subband_of_subcarrier
    streams, noisy = np.zeros((*outputs, len(instance.subfile_of_stream)), dtype=complex), []
    for errh, (analog, digital, covariance) in enumerate(precoders.by_errh()):
        links = channels[..., errh, :, : len(analog)] @ analog
        streams += links @ digital[bands, None]
        if covariance.any():
            noisy.append((links, covariance))
    return streams, noisy


def arriving(instance: Instance, precoders: Precoders, channels: Array) -> tuple[Array, Array]:
    """What comes out of [..., subcarrier, listener, eRRH, output, tx] matrices.

    Returns:
        [..., subcarrier, listener, output, stream]: the sum over eRRHs of H F U.
        [..., subcarrier, listener, output, output]: the sum of H F Omega F^H H^H.
    """
    streams, noisy = _propagated(instance, precoders, channels)
    distortion = np.zeros((*streams.shape[:-1], streams.shape[-2]), dtype=complex)
    for links, covariance in noisy:
        distortion += links @ covariance[instance.subband_of_subcarrier, None] @ adjoint(links)
    return streams, distortion


def arriving_columns(instance: Instance, precoders: Precoders, channels: Array) -> Array:
    """`arriving` as [..., output, column]: the streams, and then each eRRH's noise sources H F B, for B B^H = Omega."""
    streams, noisy = _propagated(instance, precoders, channels)
    sources = [links @ covariance_factor(noise)[instance.subband_of_subcarrier, None] for links, noise in noisy]
    return np.concatenate([streams, *sources], axis=-1)


def received(instance: Instance, precoders: Precoders) -> tuple[Array, Array]:
    """What users hear through their `heard_channels`, over their noise's amplitude.

    Returns:
        [sample, subcarrier, user, rx, stream]: each stream.
        [sample, subcarrier, user, rx, rx]: the covariance of thermal and quantization noise.
    """
    streams, distortion = arriving(instance, precoders, heard_channels(instance, precoders.combiners))
    noise = instance.noise[:, None, None]
    return streams / np.sqrt(noise), distortion / noise + np.eye(distortion.shape[-1])


def signals_of_parts(instance: Instance, columns: Array) -> Array:
    """[..., user, part, rx, the part's stream] out of [..., user, rx, column]; shorter parts end with zeros."""
    first = np.array([own.start for own in instance.columns])[:, None, None]
    offsets = np.arange(instance.streams.max())
    is_own = (np.arange(columns.shape[-1])[:, None] == first + offsets) & (offsets < instance.streams[:, None, None])
    return np.asarray(columns[..., None, :, :] @ is_own[instance.wanted])


def disturbing_columns(instance: Instance, columns: Array) -> Array:
    """[..., user, part, rx, column] out of [..., user, rx, column], with zeros for what does not disturb the part."""
    disturbing = columns[..., None, :, :].repeat(instance.parts, axis=-3)
    disturbing[..., : len(instance.subfile_of_stream)] *= instance.interferes[:, :, None]
    return disturbing


def whitened(signals: Array, disturbing: Array) -> Array:
    """R^-H signals, where R^H R = I + X X^H for the disturbing columns X. One QR factorisation gives it."""
    rx, count = disturbing.shape[-2:]
    system = np.zeros((*disturbing.shape[:-2], count + rx, rx + signals.shape[-1]), dtype=complex)
    system[..., :count, :rx], system[..., count:, :rx] = adjoint(disturbing), np.eye(rx)
    system[..., count:, rx:] = signals
    return np.asarray(np.linalg.qr(system, mode="r"))[..., :rx, rx:]


def rate_spectra(instance: Instance, precoders: Precoders) -> Array:
    """[sample, subcarrier, user, part] in bit/symbol: log2 det(I + S^H Pi^-1 S), for a signal S disturbed by Pi."""
    streams, floor = received(instance, precoders)
    if max(floor.real.max(), abs(streams).max() ** 2) < _STRONG_RECEPTION:
        signals = signals_of_parts(instance, streams)
        disturbance = disturbing_columns(instance, streams) @ adjoint(streams[..., None, :, :])
        disturbance += floor[..., None, :, :]
        gains = adjoint(signals) @ np.linalg.solve(disturbance, signals)
        sinr = np.maximum(np.linalg.eigvalsh(gains) if gains.shape[-1] > 1 else gains[..., 0].real, 0.0)
    else:
        columns = arriving_columns(instance, precoders, heard_channels(instance, precoders.combiners))
        columns /= np.sqrt(instance.noise)[:, None, None]
        signals = whitened(signals_of_parts(instance, columns), disturbing_columns(instance, columns))
        sinr = np.linalg.svd(signals, compute_uv=False) ** 2
    return np.log1p(sinr).sum(axis=-1) / math.log(2)


def link_rates(instance: Instance, precoders: Precoders) -> Array:
    """[user, part] in bit/symbol: the mean of `rate_spectra`, as a subfile is coded across samples and subcarriers."""
    return rate_spectra(instance, precoders).mean(axis=(0, 1))


def decodable_by_all(instance: Instance, per_user: Array) -> Array:
    """[subfile]: the largest rate that every requesting user can decode, up to the subfile's size."""
    rates = np.full(len(instance.subfiles), instance.subfile_size)
    np.minimum.at(rates, instance.wanted, per_user)
    return rates


def achievable_rates(instance: Instance, precoders: Precoders) -> Array:
    """[subfile]: `decodable_by_all` for these matrices."""
    return decodable_by_all(instance, link_rates(instance, precoders))


def power_spectra(instance: Instance, analog: Array, digital: Array, covariance: Array) -> Array:
    """[subband, antenna]: the diagonal of F (U U^H + Omega) F^H, for one eRRH."""
    if not instance.hybrid and np.array_equal(analog, np.eye(len(analog))):  # spares products of antennas cubed
        return np.vecdot(digital, digital).real + covariance.diagonal(axis1=1, axis2=2).real
    beams = analog @ digital
    return np.vecdot(beams, beams).real + np.vecdot(analog, analog @ covariance).real


def antenna_powers(instance: Instance, analog: Array, digital: Array, covariance: Array) -> Array:
    """[antenna]: the mean of `power_spectra` over the band."""
    return instance.subband_shares @ power_spectra(instance, analog, digital, covariance)


def powers(instance: Instance, precoders: Precoders) -> Array:
    """[eRRH]: the total transmit power."""
    return np.array([antenna_powers(instance, *matrices).sum() for matrices in precoders.by_errh()])


def limit_use(instance: Instance, precoders: Precoders) -> Array:
    """[limit]: the power of the sum of G x over the eRRHs, as a multiple of the limit's level."""
    use = np.zeros(len(instance.limits))
    for number, limit in enumerate(instance.limits):
        streams, distortion = arriving(instance, precoders, limit.through[:, None])
        use[number] = np.vdot(streams, streams).real + distortion.trace(axis1=-2, axis2=-1).real.sum()
    return use / instance.subcarriers


def quantized_columns(instance: Instance, precoders: Precoders, errh: int) -> Array:
    """(subband, chains, column): the part of that eRRH's digital precoder that the BBU applies and quantizes."""
    return precoders.digital[errh][..., instance.quantized[instance.subfile_of_stream, errh]]


def signal_to_quantization(remote: Array, covariance: Array) -> Array:
    """[subband, dimension]: the eigenvalues of Omega^-1 U U^H. Infinite if a signal meets a singular Omega."""
    ratios, in_use = np.zeros((len(remote), min(remote.shape[1:]))), remote.any(axis=(1, 2))
    if in_use.any():
        try:
            whitened = np.linalg.solve(np.linalg.cholesky(covariance[in_use]), remote[in_use])
            ratios[in_use] = np.linalg.svd(whitened, compute_uv=False) ** 2
        except np.linalg.LinAlgError:
            ratios[in_use] = np.inf
    return ratios


def quantization_loads(instance: Instance, precoders: Precoders) -> Array:
    """[eRRH] in bit/symbol: log2 det(U U^H + Omega) - log2 det(Omega), over the quantized streams."""
    loads = np.zeros(len(instance.errhs))
    for errh in np.flatnonzero(instance.quantized.any(axis=0)).tolist():
        ratios = signal_to_quantization(quantized_columns(instance, precoders, errh), precoders.quantization[errh])
        loads[errh] = instance.subband_shares @ np.log1p(ratios).sum(axis=1) / math.log(2)
    return loads
