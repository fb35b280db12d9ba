"""Rank designs by the objective, the rate target and the lower limits."""

from __future__ import annotations

import numpy as np

from ..support.values import Array
from . import formulas
from .design import Precoders
from .instance import Instance
from .objectives import product_of

# A demand counts as met within this fraction, far inside what the evaluator allows.
DEMAND_TOLERANCE = 1e-7


def quantities_of(instance: Instance, precoders: Precoders, rates: Array) -> Array:
    """[quantity] for matrices that deliver these [subfile] rates. What no factor or demand reads is left at zero."""
    stacked = instance.quantities_at(rates)
    found, read = instance.split(stacked), instance.split(instance.read_quantities)
    if read.powers.any():
        found.powers[:] = formulas.powers(instance, precoders)
    if read.loads.any():
        found.loads[:] += np.nan_to_num(formulas.quantization_loads(instance, precoders), posinf=1e300)
    if read.limits.any():
        found.limits[:] = formulas.limit_use(instance, precoders)
    return stacked


def score_of(instance: Instance, precoders: Precoders, rates: Array) -> float:
    """The objective's score, of which more is better; or else minus the fraction by which a demand is missed."""
    quantities = quantities_of(instance, precoders, rates)
    if instance.demands is not None and (met := instance.demands.worst(quantities)) < 1 - DEMAND_TOLERANCE:
        return met - 1
    return product_of(instance.factors, quantities)


def value_of(instance: Instance, precoders: Precoders, rates: Array) -> float:
    """The objective in the user's terms, whether or not the demands are met."""
    return instance.objective.value(product_of(instance.factors, quantities_of(instance, precoders, rates)))
