"""Frequencies, bit rates and noise in an engineer's units, and the slips that are common with them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from . import values
from .errors import HybridprecWarning, InputError, suggestion

SPEED_OF_LIGHT = 299_792_458.0  # m/s
_THERMAL_NOISE = 1.380649e-23 * 290.0  # W/Hz: Boltzmann's constant at the standard temperature
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}  # in either case: nobody means millihertz
_HERTZ = re.compile("([kmgt]?)hz", re.IGNORECASE)
_BITS_PER_SECOND = re.compile("([kmgt]?)(?:bits?|(?-i:b))(?:/s|/sec|ps)", re.IGNORECASE)
_BYTES_PER_SECOND = re.compile("[kmgt]?i?(?:bytes?|(?-i:B))(?:/s|/sec|ps)", re.IGNORECASE)
_BITS_PER_SYMBOL = re.compile("(?:bits?|b)(?:/symbol|/s/hz|ps/hz)", re.IGNORECASE)
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_LARGEST_USUAL_RATE = 1e5  # bit/symbol


def frequency(value: Any, what: str, least: float) -> float | None:
    """Hz or None, from a number or from text such as "28 GHz". Less than `least` is taken for a lost prefix."""
    if value is None:
        return None
    hertz = value
    if typed := values.quantity(value):
        if not (unit := _HERTZ.fullmatch(typed[1] or "Hz")):
            raise InputError(f'{what} is {value!r}; give Hz, or text like "400 MHz" or "28 GHz".')
        hertz = typed[0] * _PREFIXES[unit[1].lower()]
    hertz = values.amount(hertz, what, zero=False, wanted='Hz, or text like "400 MHz" or "28 GHz"')
    if hertz < least:
        raise InputError(
            f'{what} is {hertz:g} Hz, as plain numbers are in Hz; write its unit, as in "{hertz:g} MHz" or '
            f'"{hertz:g} GHz". The least is {frequency_text(least)}.'
        )
    return hertz


def duration(value: Any, what: str) -> float:
    """Seconds, from a number or from text such as "30 ns". A delay of a millisecond is taken for a lost prefix."""
    if (typed := values.quantity(value)) and typed[1] in _SECONDS:
        value = typed[0] * _SECONDS[typed[1]]
    seconds = values.amount(value, what, wanted='seconds, or text like "30 ns"')
    if seconds >= 1e-3:
        raise InputError(f'{what} is {seconds:g} s, as plain numbers are in seconds; write its unit, as in "30 ns".')
    return seconds


def rate(value: Any, what: str, bandwidth: float | None, *, zero: bool = True, quiet: bool = False) -> float:
    """Bit/symbol, from a number in bit/symbol or from text such as "200 Mbit/s". May be infinite.

    Unless `quiet`, warns of a number so large that it is probably in bit/s.
    """
    number, unit = values.quantity(value) or (0.0, "")
    if per_second := _BITS_PER_SECOND.fullmatch(unit):
        if bandwidth is None:
            raise InputError(
                f"{what} is {value!r}, but the network has no bandwidth to turn bit/s into bit/symbol; give it one, "
                'such as bandwidth="400 MHz", or give bit/symbol.'
            )
        value = values.amount(number, what, zero=zero) * _PREFIXES[per_second[1].lower()] / bandwidth
    elif _BITS_PER_SYMBOL.fullmatch(unit):
        value = number
    elif _BYTES_PER_SECOND.fullmatch(unit):
        raise InputError(f'{what} is {value!r}, which reads as bytes; give bits, as in "2 Gbit/s".')
    wanted = 'a number in bit/symbol, or text like "2 Gbit/s"'
    per_symbol = values.amount(value, what, zero=zero, infinite=True, wanted=wanted)
    if not quiet and _LARGEST_USUAL_RATE < per_symbol < float("inf"):
        _warn(
            f"{what} is {per_symbol:g} bit/symbol, which looks like bit/s. If it is, write "
            f'"{rate_text(per_symbol, 1.0)}"{"" if bandwidth else " and give the network a bandwidth"}; '
            "for no limit, give inf."
        )
    return per_symbol


def ratio(value: Any, what: str) -> float:
    """A linear ratio of powers, from a number or from text such as "7 dB"."""
    if is_in_watts(value):
        raise InputError(f'{what} is {value!r}, but it is a ratio; give a linear number, or text like "-10 dB".')
    return values.power(value, what)


def thermal_noise(figure: Any, what: str, bandwidth: float | None) -> float:
    """k T B F in watts, at 290 K."""
    number, unit = values.quantity(figure) or (figure, "")
    if unit.lower() != "db":
        # Plain powers are linear, but a noise figure is nearly always quoted in dB: neither reading is safe.
        raise InputError(f'{what} is {figure!r}; give it in dB, with the unit, as in "7 dB".')
    if number < 0:
        raise InputError(f"{what} is {figure!r}, but a receiver adds noise; give 0 dB or more.")
    if bandwidth is None:
        raise InputError(f'{what} needs the bandwidth to give a noise; give the network one, as bandwidth="400 MHz".')
    return _THERMAL_NOISE * bandwidth * values.power(figure, what)


def is_in_watts(power: Any) -> bool:
    """Whether a power was typed with a physical unit: dBm, dBW, W, mW and so on."""
    typed = values.quantity(power)
    return typed is not None and typed[1].lower().endswith(("w", "dbm"))


def with_typed_power(
    seen: Mapping[tuple[str, bool], str], key: str, who: str, value: Any
) -> dict[tuple[str, bool], str]:
    """`seen` with a node's "power", "noise" or "noise_figure". Warns, once, where bare dB meet physical units."""
    is_physical = key == "noise_figure" or is_in_watts(value)
    own, other = ("power", "noise") if key == "power" else ("noise", "power")
    if (own, is_physical) in seen or not (is_physical or (values.quantity(value) or (0, ""))[1].lower() == "db"):
        return dict(seen)
    seen = {**seen, (own, is_physical): f"the {key} of {who} is {values.single(value)!r}"}
    if (other, not is_physical) in seen:
        bare, physical = (other, own) if is_physical else (own, other)
        mend = ', or use noise_figure="7 dB" if it is a noise figure' if bare == "noise" else ""
        _warn(
            f"{seen[bare, False]}, while {seen[physical, True]}. Beside physical units, bare dB count from 1 W, "
            f"30 dB above dBm; write the {bare} in dBm or dBW{mend}."
        )
    return seen


def setting_suggestion(given: object, known: Collection[str]) -> str:
    """Like `suggestion`, but it knows that an SNR is set through the power."""
    if "power" in known and re.fullmatch(r"(\w+_)?si?nr(_?db)?s?", str(given), re.IGNORECASE):
        return "Did you mean 'power'? With the default noise of 1, power=\"20 dB\" is a transmit SNR of 20 dB."
    return suggestion(given, known)


def _warn(message: str) -> None:
    warnings.warn(message, HybridprecWarning, stacklevel=4)


def rate_unit(bandwidth: float | None) -> tuple[float, str]:
    """The factor from bit/symbol to the unit in which rates are shown, and that unit."""
    return (1.0, "bit/symbol") if bandwidth is None else (bandwidth / 1e6, "Mbit/s")


def rate_text(per_symbol: float, bandwidth: float | None) -> str:
    """Such as "5 bit/symbol", or "2 Gbit/s" where the bandwidth is known."""
    return f"{per_symbol:g} bit/symbol" if bandwidth is None else _with_prefix(per_symbol * bandwidth, "bit/s")


def frequency_text(hertz: float) -> str:
    return _with_prefix(hertz, "Hz")


def _with_prefix(number: float, unit: str) -> str:
    prefix = next((prefix for prefix in "TGMk" if _PREFIXES[prefix.lower()] <= number < float("inf")), "")
    return f"{number / _PREFIXES[prefix.lower()]:.6g} {prefix}{unit}"
