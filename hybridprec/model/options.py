"""The options of a solve: everything that, with the network, determines the answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..support import limits, units, values
from ..support.errors import InputError, suggestion
from .objectives import OBJECTIVES
from .power_model import PowerModel

TRANSFERS = ("hard", "soft", "mixed")
PRECODERS = ("hybrid", "digital")
BASELINES = ("omp", "pe-altmin", "zero-forcing", "wmmse")
OWN_METHOD = "own"  # what stands for a function of the user's
OPTIONS_OF_OUR_METHODS = ("starts", "tolerance", "max_iterations", "time_limit")
METHODS = ("auto", "joint", "alternating", *BASELINES)
SOLVERS = ("auto", "mosek", "cvxopt")
CLUSTER_RULES = ("strongest", "uncached")
RECEIVERS = ("digital", "hybrid")
DECODINGS = ("independent", "successive")
CHOICES = {
    "transfer": TRANSFERS,
    "precoder": PRECODERS,
    "method": METHODS,
    "solver": SOLVERS,
    "cluster_rule": CLUSTER_RULES,
    "decoding": DECODINGS,
    "receiver": RECEIVERS,
    "objective": tuple(OBJECTIVES),
}


@dataclass(frozen=True)
class Options:
    """Checked options, as plain data. `solve` documents each."""

    transfer: str = "soft"
    precoder: str = "hybrid"
    method: str = "auto"
    solver: str = "auto"
    cluster_size: int | str = 2
    cluster_rule: str = "strongest"
    assignment: Mapping[str, Any] | None = None
    decoding: str = "independent"
    weights: tuple[float, ...] | None = None
    seed: int = 0
    starts: int | None = None
    tolerance: float | None = None
    max_iterations: int | None = None
    time_limit: float | None = None
    accelerated: bool = False
    subbands: int | None = None
    receiver: str = "digital"
    objective: str = "min-rate"
    rate_target: float | str | tuple[float | str, ...] | None = None
    power_model: PowerModel | None = None
    analog: Mapping[str, tuple[Any, ...]] | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Options:
        """Options from what a user typed. None stands for the default."""
        for key in given:
            if key not in OPTION_NAMES:
                raise InputError(f"unknown option {key!r}. {suggestion(key, OPTION_NAMES)}")
        options = cls(**{key: _checked_value(key, value) for key, value in given.items() if value is not None})
        if options.assignment is not None and options.transfer == "soft":
            raise InputError("an assignment lists subfiles to send hard; use it with transfer='hard' or 'mixed'.")
        if options.assignment is not None and options.cluster_size == "optimize":
            raise InputError("assignment fixes what cluster_size='optimize' would choose; give only one of them.")
        if options.accelerated and options.method != "alternating":
            raise InputError(f"accelerated belongs to method='alternating', not {options.method!r}; drop one of them.")
        if options.analog and options.precoder == "digital":
            raise InputError("analog holds phase shifters fixed, and precoder='digital' has none; drop one of them.")
        options._check_objective()
        return options

    def _check_objective(self) -> None:
        name = f"objective={self.objective!r}"
        if self.objective == "min-power":
            if not (any(self.rate_target) if isinstance(self.rate_target, tuple) else self.rate_target):
                raise InputError(f"{name} needs a rate_target above zero, or silence would be optimal.")
            if self.weights is not None:
                raise InputError(f"{name} has no use for weights; give rate_target as a list, one for each file.")
        if self.power_model is not None and self.objective != "energy-efficiency":
            raise InputError(f"power_model belongs to objective='energy-efficiency', not {name}; drop one of them.")

    @property
    def chooses_assignment(self) -> bool:
        """Whether the solve, and not a rule or the user, decides which subfiles travel hard."""
        if self.assignment is not None:
            return False
        return self.transfer == "mixed" or (self.transfer == "hard" and self.cluster_size == "optimize")


OPTION_NAMES = tuple(field.name for field in fields(Options))


def _checked_value(key: str, value: Any) -> Any:
    if key == "method" and (callable(value) or (isinstance(value, str) and value == OWN_METHOD)):
        return OWN_METHOD
    if key in CHOICES:
        return values.choice(value, key, CHOICES[key])
    match key:
        case "cluster_size":
            return values.choice(value, key, ["optimize"]) if isinstance(value, str) else values.whole(value, key, 0)
        case "seed":
            return values.whole(value, key, least=0, most=2**63 - 1)
        case "starts":
            return values.whole(value, key, most=limits.MAX_STARTS)
        case "max_iterations":
            return values.whole(value, key, most=10**9)
        case "tolerance":
            return values.amount(value, key)
        case "time_limit":
            return values.amount(value, key, infinite=True)
        case "weights":
            if not isinstance(value, list | tuple | np.ndarray):
                raise InputError(f"weights is {value!r}; give a list with one positive number per file.")
            return tuple(values.amount(weight, f"weights[{file}]", zero=False) for file, weight in enumerate(value))
        case "subbands":
            return values.whole(value, key)
        case "rate_target":
            if isinstance(value, list | tuple) or np.ndim(value) > 0:
                return tuple(_rate_or_text(entry, f"rate_target[{file}]") for file, entry in enumerate(value))
            return _rate_or_text(value, key)
        case "power_model":
            return PowerModel.checked(value)
        case "analog":
            if not isinstance(value, Mapping):
                raise InputError(f"analog is a {type(value).__name__}; give a dict of matrices by eRRH name.")
            return {name: _nested_tuples(matrix, f"analog of eRRH {name!r}") for name, matrix in value.items()} or None
        case "assignment":
            if not isinstance(value, Mapping):
                raise InputError(f"assignment is {value!r}; map eRRH names to lists of (file, subfile) pairs.")
            return {name: _sorted_pairs(name, entries) for name, entries in value.items()}
        case _:
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{key} is {value!r}; give true or false.")
            return bool(value)


def _rate_or_text(value: Any, what: str) -> float | str:
    """Text in bit/s waits for the network's bandwidth."""
    if isinstance(value, str):
        units.rate(value, what, bandwidth=1.0, quiet=True)
        return value
    return values.amount(value, what)


def _nested_tuples(matrix: Any, what: str) -> tuple[Any, ...]:
    """Unlike arrays, they let options be compared. The shape is checked against the eRRH."""
    try:
        given = np.atleast_1d(np.asarray(matrix, dtype=complex))
    except (TypeError, ValueError):
        raise InputError(f"{what} is not a matrix of numbers; give an (antennas, rf_chains) array.") from None
    return tuple(tuple(row) if isinstance(row, list) else row for row in given.tolist())


def _sorted_pairs(name: str, entries: Any) -> tuple[values.Subfile, ...]:
    what = f"assignment of {name!r}"
    if isinstance(entries, list | tuple | set) and any(np.ndim(entry) == 0 for entry in entries):
        raise InputError(f"{what} is {entries!r}; give a list of (file, subfile) pairs, such as [(0, 1)].")
    return tuple(sorted(values.subfile_set(entries, what, limits.MAX_FILES, limits.MAX_SUBFILES)))
