"""The paper's rates, powers and fronthaul loads in plain NumPy. The compiled kernels share no code with these."""

from __future__ import annotations

import math

import numpy as np

from ..support.values import Array
from .design import Precoders
from .instance import Instance


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def covariance_factor(covariance: Array, floor: float = 0.0) -> Array:
    """B with B B^H = covariance + floor I. Eigenvalues that rounding has made negative count as zero."""
    try:
        return np.linalg.cholesky(covariance + floor * np.eye(len(covariance)))
    except np.linalg.LinAlgError:
        powers, axes = np.linalg.eigh(covariance)
        return np.asarray(axes * np.sqrt(np.maximum(powers, 0.0) + floor))


def received(instance: Instance, precoders: Precoders) -> tuple[Array, Array]:
    """What users hear, over their noise's amplitude.

    Returns:
        [user, rx, stream]: the sum over eRRHs of H F U.
        [user, rx, rx]: the covariance of thermal and quantization noise, I + sum of H F Omega F^H H^H.
    """
    users, _, rx, _ = instance.channels.shape
    streams = np.zeros((users, rx, len(instance.subfile_of_stream)), dtype=complex)
    distortion = np.zeros((users, rx, rx), dtype=complex)
    for errh, (analog, digital, covariance) in enumerate(zip(*precoders)):
        links = instance.channels[:, errh, :, : len(analog)] @ analog
        streams += links @ digital
        if covariance.any():
            distortion += links @ covariance @ adjoint(links)
    noise = instance.noise[:, None, None]
    return streams / np.sqrt(noise), distortion / noise + np.eye(rx)


def link_rates(instance: Instance, precoders: Precoders) -> Array:
    """[user, part] in bit/symbol: log2 det(I + S^H Pi^-1 S), for the part's signal S and all that disturbs it, Pi."""
    streams, floor = received(instance, precoders)
    first = np.array([columns.start for columns in instance.columns])[instance.wanted]
    offsets = np.arange(instance.streams.max())
    exists = offsets < instance.streams[instance.wanted][:, :, None]
    own = np.where(exists, first[:, :, None] + offsets, 0)
    signal = (streams[np.arange(len(streams))[:, None, None], :, own] * exists[..., None]).swapaxes(-1, -2)
    disturbance = floor[:, None] + (streams[:, None] * instance.interferes[:, :, None, :]) @ adjoint(streams)[:, None]
    sinr = np.linalg.eigvalsh(adjoint(signal) @ np.linalg.solve(disturbance, signal))
    return np.log1p(np.maximum(sinr, 0.0)).sum(axis=-1) / math.log(2)


def decodable_by_all(instance: Instance, per_user: Array) -> Array:
    """[subfile]: the largest rate that every requesting user can decode, up to the subfile's size."""
    rates = np.full(len(instance.subfiles), instance.subfile_size)
    np.minimum.at(rates, instance.wanted, per_user)
    return rates


def achievable_rates(instance: Instance, precoders: Precoders) -> Array:
    """[subfile]: `decodable_by_all` for these matrices."""
    return decodable_by_all(instance, link_rates(instance, precoders))


def antenna_powers(analog: Array, digital: Array, covariance: Array) -> Array:
    """[antenna]: the diagonal of F (U U^H + Omega) F^H."""
    beams = analog @ digital
    return (beams * beams.conj()).real.sum(axis=1) + ((analog @ covariance) * analog.conj()).real.sum(axis=1)


def powers(precoders: Precoders) -> Array:
    """[eRRH]: the total transmit power."""
    return np.array([antenna_powers(*matrices).sum() for matrices in zip(*precoders)])


def quantized_columns(instance: Instance, precoders: Precoders, errh: int) -> Array:
    """The columns of that eRRH's digital precoder that the BBU applies and quantizes."""
    return precoders.digital[errh][:, instance.quantized[instance.subfile_of_stream, errh]]


def signal_to_quantization(remote: Array, covariance: Array) -> Array:
    """The eigenvalues of Omega^-1 U U^H. Infinite where a signal is sent and Omega is not positive definite."""
    if not remote.any():
        return np.zeros(1)
    try:
        whitened = np.linalg.solve(np.linalg.cholesky(covariance), remote)
    except np.linalg.LinAlgError:
        return np.full(1, np.inf)
    return np.linalg.svd(whitened, compute_uv=False) ** 2


def quantization_loads(instance: Instance, precoders: Precoders) -> Array:
    """[eRRH] in bit/symbol: log2 det(U U^H + Omega) - log2 det(Omega), over the quantized streams."""
    loads = np.zeros(len(instance.errhs))
    for errh in np.flatnonzero(instance.quantized.any(axis=0)).tolist():
        ratios = signal_to_quantization(quantized_columns(instance, precoders, errh), precoders.quantization[errh])
        loads[errh] = np.log1p(ratios).sum() / math.log(2)
    return loads
