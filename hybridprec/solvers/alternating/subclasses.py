"""Put a user's builder subclasses in the places of the classes that they derive from."""

from __future__ import annotations

from typing import Any

from ...builders import AnalogHardBuilder, AnalogSoftBuilder, DigitalHardBuilder, DigitalSoftBuilder
from ...builders.subproblems import AnalogBuilder, DigitalBuilder
from ...support.errors import InputError

_HARD, _SOFT = (DigitalHardBuilder, AnalogHardBuilder), (DigitalSoftBuilder, AnalogSoftBuilder)
STANDARD = (*_HARD, *_SOFT)


def chosen_builders(builders: Any, transfer: str) -> tuple[type[DigitalBuilder], type[AnalogBuilder]]:
    """The digital and the analog class for this transfer mode, with the user's subclasses in their places."""
    given = [] if builders is None else list(builders) if isinstance(builders, list | tuple) else [builders]
    replacements: dict[type, Any] = {}
    for subclass in given:
        bases = [base for base in STANDARD if isinstance(subclass, type) and issubclass(subclass, base)]
        if len(bases) != 1:
            raise InputError(f"builders has {subclass!r}; give classes that each derive from one of hp.builders.")
        if bases[0] in replacements:
            raise InputError(f"builders has two subclasses of {bases[0].__name__}; merge them into one.")
        if subclass.__init__ is not bases[0].__init__:
            raise InputError(f"{subclass.__name__} has its own __init__, which would not run; use class attributes.")
        replacements[bases[0]] = subclass
    digital, analog = _HARD if transfer == "hard" else _SOFT
    if given and digital not in replacements and analog not in replacements:
        raise InputError(
            f"none of the builders serves transfer={transfer!r}; derive from {digital.__name__} or {analog.__name__}."
        )
    return replacements.get(digital, digital), replacements.get(analog, analog)
