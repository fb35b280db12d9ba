"""Means with confidence intervals."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from ..support import values
from ..support.errors import InputError
from ..support.values import Array


def mean_interval(samples: Array, confidence: float = 0.95) -> dict[str, Array]:
    """The mean along the last axis, leaving out NaN, and its Student-t interval, which is NaN for one sample."""
    if not 0 < values.amount(confidence, "confidence") < 1:
        raise InputError(f"confidence is {confidence}; give a level between 0 and 1, such as 0.95.")
    present = ~np.isnan(samples)
    count = present.sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = samples.sum(axis=-1, where=present) / count
        variance = ((samples - mean[..., None]) ** 2).sum(axis=-1, where=present) / (count - 1)
        margin = stdtrit(count - 1, (1 + confidence) / 2) * np.sqrt(variance / count)
        return {"mean": mean, "low": mean - margin, "high": mean + margin, "draws": count}
