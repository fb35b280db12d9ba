"""Checked descriptions of the library, an eRRH and a user."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..support import limits, units, values
from ..support.errors import InputError
from ..support.values import Array, Subfile
from .arrays import PlanarArray, checked_array

CONNECTIONS = ("full", "partial")


@dataclass(frozen=True)
class Library:
    """The files at the BBU and the band that carries them. The fields are the arguments of `Network`.

    Attributes:
        files: how many there are.
        subfiles: the equal parts of each.
        file_size: in bit/symbol.
        streams: one count for all subfiles, or a [file, subfile] table.
        bandwidth: in Hz, or None.
        carrier: likewise.
    """

    files: int
    subfiles: int
    file_size: float
    streams: int | Array
    bandwidth: float | None = None
    carrier: float | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Library:
        files = values.whole(given.get("files"), "files", most=limits.MAX_FILES)
        subfiles = values.whole(given.get("subfiles", 1), "subfiles", most=limits.MAX_SUBFILES)
        streams = _checked_streams(given.get("streams", 1), files, subfiles)
        bandwidth = units.frequency(given.get("bandwidth"), "bandwidth", least=1e4)
        carrier = units.frequency(given.get("carrier"), "carrier", least=1e6)
        if bandwidth and carrier and bandwidth > carrier:
            raise InputError(
                f"the bandwidth, {units.frequency_text(bandwidth)}, is more than the carrier, "
                f"{units.frequency_text(carrier)}; check their units, and that they are not swapped."
            )
        file_size = units.rate(given.get("file_size"), "file_size", bandwidth, zero=False, quiet=True)
        return cls(files, subfiles, file_size, streams, bandwidth, carrier)

    def streams_of(self, subfile: Subfile) -> int:
        """How many streams a (file, subfile) pair has."""
        return self.streams if isinstance(self.streams, int) else int(self.streams[subfile])


def _checked_streams(streams: Any, files: int, subfiles: int) -> int | Array:
    def count(value: Any) -> int:
        return values.whole(value, "streams", most=limits.MAX_STREAMS)

    if isinstance(streams, Mapping):
        table = np.ones((files, subfiles), dtype=int)
        for entry, value in streams.items():
            for subfile in values.subfile_set([entry], "streams", files, subfiles):
                table[subfile] = count(value)
        return table
    if (entries := values.listed(streams)) is None:
        return count(streams)
    is_table = isinstance(streams, np.ndarray) and streams.shape == (files, subfiles)
    given = np.array(streams if is_table else entries, dtype=object)
    if given.shape not in ((subfiles,), (files, subfiles)):
        raise InputError(
            f"streams has shape {given.shape}; give one count, {subfiles} counts (one per subfile), "
            f"or a {files} x {subfiles} table (file, subfile)."
        )
    counts = np.array([count(value) for value in given.flat]).reshape(given.shape)
    return np.broadcast_to(counts, (files, subfiles)).copy()


@dataclass(frozen=True)
class Errh:
    """An edge radio head. The fields are the arguments of `Network.add_errh`, in linear power and bit/symbol."""

    name: str
    antennas: int
    rf_chains: int
    power: float
    fronthaul: float
    cache: frozenset[Subfile]
    position: tuple[float, ...] | None
    phase_bits: int | None
    connection: str
    antenna_power: tuple[float, ...] | None
    codebook: str | tuple[tuple[complex, ...], ...] | None
    array: PlanarArray | None = field(default=None, kw_only=True)

    @classmethod
    def checked(cls, name: str, given: Mapping[str, Any], library: Library) -> Errh:
        who = f"eRRH {name!r}"
        antennas, array = _checked_antennas(given, who)
        cache, bits = given.get("cache"), given.get("phase_bits")
        if bits is not None and given.get("codebook") is not None:
            raise InputError(f"{who}: a codebook fixes the phases that phase_bits would round; give only one of them.")
        return cls(
            name=name,
            antennas=antennas,
            rf_chains=_checked_chains(given.get("rf_chains"), who, antennas),
            power=values.power(given.get("power"), f"{who}: power"),
            fronthaul=units.rate(given.get("fronthaul"), f"{who}: fronthaul", library.bandwidth, quiet=True),
            cache=values.subfile_set(() if cache is None else cache, f"{who}: cache", library.files, library.subfiles),
            position=values.position(given.get("position"), f"{who}: position"),
            phase_bits=None if bits is None else values.whole(bits, f"{who}: phase_bits", most=limits.MAX_PHASE_BITS),
            connection=values.choice(given.get("connection", "full"), f"{who}: connection", CONNECTIONS),
            antenna_power=_checked_antenna_power(given.get("antenna_power"), f"{who}: antenna_power", antennas),
            codebook=_checked_codebook(given.get("codebook"), f"{who}: codebook", antennas),
            array=array,
        )

    @property
    def beams(self) -> Array | None:
        """The (antennas, beams) codebook, of unit modulus, if there is one."""
        if self.codebook is None:
            return None
        if self.codebook != "dft":
            return np.array(self.codebook)
        return dft_beams(self.antennas, self.antennas) if self.array is None else self.array.dft_beams()

    @property
    def has_free_phases(self) -> bool:
        """Whether each phase shifter can take any value."""
        return self.phase_bits is None and self.codebook is None

    def wiring(self) -> Array:
        """(antennas, rf_chains), true where a phase shifter exists. Subarrays are contiguous and near-equal."""
        if self.connection == "full":
            return np.ones((self.antennas, self.rf_chains), dtype=bool)
        chain = np.arange(self.antennas) * self.rf_chains // self.antennas
        return chain[:, None] == np.arange(self.rf_chains)

    def analog_from(self, phases: Array) -> Array:
        """The (antennas, rf_chains) analog precoder nearest to these phases, in radians, that the hardware can set."""
        if (beams := self.beams) is not None:
            wanted = self.wiring() * np.exp(1j * phases)
            return self.wiring() * beams[:, _best_beams(abs(wanted.conj().T @ beams), self.connection == "full")]
        if self.phase_bits is not None:
            step = 2 * np.pi / 2**self.phase_bits
            phases = step * np.round(phases / step)
        return self.wiring() * np.exp(1j * phases)


def dft_beams(antennas: int, count: int) -> Array:
    """(antennas, count): the first columns of the DFT matrix, of unit modulus."""
    return np.exp(2j * np.pi * np.outer(np.arange(antennas), np.arange(count)) / antennas)


def _best_beams(fits: Array, distinct: bool) -> Array:
    """[chain] from [chain, beam] fits. Two chains on the same antennas and the same beam would act as one."""
    chosen = fits.argmax(axis=1)
    if distinct:
        for _ in range(min(fits.shape)):
            chain, beam = np.unravel_index(fits.argmax(), fits.shape)
            chosen[chain], fits[chain], fits[:, beam] = beam, -1.0, -1.0
    return chosen


def _checked_codebook(codebook: Any, what: str, antennas: int) -> str | tuple[tuple[complex, ...], ...] | None:
    if codebook is None or isinstance(codebook, str):
        return None if codebook is None else values.choice(codebook, what, ["dft"])
    try:
        count = np.shape(codebook)[1]
    except (ValueError, IndexError):
        count = 1
    beams = values.matrix(codebook, what, (antennas, count), "antennas, beams")
    moduli = abs(beams)
    if not (moduli.min(axis=0) > moduli.max(axis=0) * (1 - 1e-4)).all():
        raise InputError(f"{what} has a beam whose entries differ in modulus; phase shifters can only set phases.")
    is_exact = abs(moduli - 1).max() < 1e-12  # so that checking again changes nothing
    return tuple(map(tuple, (beams if is_exact else beams / moduli).tolist()))


def _checked_antennas(given: Mapping[str, Any], who: str) -> tuple[int, PlanarArray | None]:
    count, array = given.get("antennas"), checked_array(given.get("array"), f"{who}: array")
    if isinstance(count, PlanarArray) or (count is None and array is None):
        raise InputError(f"{who} needs a number of antennas, as antennas=16, or an array, as array=PlanarArray(4, 4).")
    if array is None:
        return values.whole(count, f"{who}: antennas", most=limits.MAX_ANTENNAS), None
    if count is not None and (count := values.whole(count, f"{who}: antennas")) != array.antennas:
        raise InputError(
            f"{who} has {count} antennas, but its {array} array has {array.antennas}; "
            "check the array's rows, columns and polarization."
        )
    return array.antennas, array


def _checked_chains(chains: Any, who: str, antennas: int) -> int:
    count = values.whole(chains, f"{who}: rf_chains")
    if count > antennas:
        raise InputError(f"{who}: rf_chains is {count}, more than its {antennas} antennas; give at most {antennas}.")
    return count


def _checked_antenna_power(limit: Any, what: str, antennas: int) -> tuple[float, ...] | None:
    if limit is None:
        return None
    if (each := values.listed(limit)) is None:
        return (values.power(limit, what, zero=False),) * antennas
    if len(each) != antennas:
        raise InputError(f"{what} has {len(each)} entries; give one limit, or one for each of {antennas} antennas.")
    return tuple(values.power(entry, what, zero=False) for entry in each)


@dataclass(frozen=True)
class User:
    """A receiver. The fields are the arguments of `Network.add_user`, with linear noise."""

    name: str
    antennas: int
    request: int
    noise: float
    rf_chains: int | None
    position: tuple[float, ...] | None
    array: PlanarArray | None = field(default=None, kw_only=True)

    @classmethod
    def checked(cls, name: str, given: Mapping[str, Any], library: Library) -> User:
        who = f"user {name!r}"
        antennas, array = _checked_antennas(given, who)
        chains = given.get("rf_chains")
        return cls(
            name=name,
            antennas=antennas,
            request=values.index(given.get("request"), f"{who}: request", library.files, "files"),
            noise=_checked_noise(given, who, library.bandwidth),
            rf_chains=None if chains is None else _checked_chains(chains, who, antennas),
            position=values.position(given.get("position"), f"{who}: position"),
            array=array,
        )


def _checked_noise(given: Mapping[str, Any], who: str, bandwidth: float | None) -> float:
    noise, figure = given.get("noise"), given.get("noise_figure")
    if figure is None:
        return 1.0 if noise is None else values.power(noise, f"{who}: noise", zero=False)
    if noise is not None:
        raise InputError(f"{who}: noise and noise_figure both set the noise; give only one of them.")
    return units.thermal_noise(figure, f"{who}: noise_figure", bandwidth)
