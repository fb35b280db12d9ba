"""A solution as JSON. docs/reference/cli.md lists the keys."""

from __future__ import annotations

import dataclasses
import json
import math
from typing import Any

from ..model.evaluation import evaluate
from ..results.solution import Solution

_HEADLINE = ("min_rate", "value", "upper_bound", "lower_bound", "gap", "status", "stationarity", "fresh_rate")
_DETAILS = ("assignment", "backend", "polish_gain", "promised_gain", "stated_gap", "iterations", "seconds", "notes")


def json_summary(solution: Solution) -> str:
    net, evaluation = solution.network, evaluate(solution.network, solution)
    summary = {
        **{key: getattr(solution, key) for key in _HEADLINE},
        "user_rates": solution.user_rates,
        "bit_rates": None if net.bandwidth is None else solution.bit_rates,
        "delivery_time": solution.delivery_time,
        "rates": solution.rates.tolist(),
        "powers": evaluation.powers,
        "fronthaul_loads": evaluation.fronthaul_loads,
        "limit": evaluation.limit,
        "shadow_prices": {name: price._asdict() for name, price in solution.shadow_prices.items()},
        "limit_powers": evaluation.limit_powers,
        "limit_prices": solution.limit_prices,
        **{key: getattr(net, key) for key in ("bandwidth", "subcarriers", "samples")},
        **{key: getattr(solution, key) for key in _DETAILS},
        "options": solution.options,
    }
    return json.dumps(_plain(summary), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON has no infinity, so it becomes null; and no complex numbers, so they are text, as in problem files."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, complex):
        return str(value).strip("()")
    return None if isinstance(value, float) and not math.isfinite(value) else value
