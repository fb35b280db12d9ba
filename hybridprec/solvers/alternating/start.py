"""The random designs that the paper's method starts from."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ...builders.transmitters import noisy_streams
from ...model import feasibility
from ...model.design import Precoders
from ...model.formulas import adjoint
from ...model.instance import Instance
from ...support.values import Array
from ..joint.starts import with_combiners


def signal_spaces(unit: Instance, errh: int, reduced: bool) -> list[Array]:
    """By subband, an orthonormal basis for that eRRH's digital precoder.

    A fully digital eRRH with only a total power limit loses nothing by staying in the row space of its channels and
    of the network's limits. `reduced` allows that.
    """
    antennas = unit.errhs[errh].antennas
    if unit.hybrid or not reduced or unit.errhs[errh].antenna_power is not None:
        return [np.eye(unit.chains(errh))] * unit.subbands
    spaces = []
    for first, last in pairwise(unit.subband_edges):
        stacks = [unit.channels[:, first:last, :, errh], *(limit.through[first:last, errh] for limit in unit.limits)]
        links = np.vstack([stack[..., :antennas].reshape(-1, antennas) for stack in stacks])
        _, gains, rows = np.linalg.svd(links, full_matrices=False)
        spaces.append(adjoint(rows[gains > 1e-12 * gains[0]]))
    return spaces


def random_design(unit: Instance, spaces: list[list[Array]], rng: np.random.Generator) -> Precoders:
    """Uniform phases, and Gaussian precoders and noise factors, scaled to the fronthaul and to full power."""
    design, streams = Precoders([], [], []), len(unit.subfile_of_stream)
    for number, (errh, is_noisy) in enumerate(zip(unit.errhs, map(np.any, noisy_streams(unit)))):
        phases = rng.uniform(0, 2 * np.pi, (errh.antennas, errh.rf_chains))
        analog = errh.analog_from(phases) if unit.hybrid else np.eye(errh.antennas, dtype=complex)
        digital, covariances = [], []
        for band, space in enumerate(spaces[number]):
            rank = space.shape[1]
            draw = rng.normal(size=(rank, streams + 2 * rank, 2)).view(complex)[..., 0]
            draw = _clear_of_limits(unit, number, band, analog, space) @ draw
            factor = draw[:, streams:] / math.sqrt(2 * max(rank, 1)) * is_noisy
            digital.append(draw[:, :streams])
            covariances.append(factor @ adjoint(factor))
        design.analog.append(analog)
        design.digital.append(np.array(digital))
        design.quantization.append(np.array(covariances))
    design = feasibility.restored(unit, design)
    use = feasibility.power_use(unit, design)
    return with_combiners(unit, design.scaled(1 / np.sqrt(np.where(use > 0, use, 1.0))), rng)


def _clear_of_limits(unit: Instance, errh: int, band: int, analog: Array, space: Array) -> Array:
    """The basis, shrunk in the directions that upper limits protect. Else a tight one would leave no signal at all."""
    first, last = unit.subband_edges[band : band + 2]
    stacks = [limit.through[first:last, errh, :, : len(analog)] for limit in unit.limits if limit.is_ceiling]
    if not (stacks and space.size):
        return space
    beams = analog @ space
    leaks = np.vstack([stack.reshape(-1, len(analog)) for stack in stacks]) @ beams / np.linalg.norm(beams)
    powers, axes = np.linalg.eigh(adjoint(leaks) @ leaks * len(unit.errhs) / (last - first))
    return np.asarray(space @ axes / np.sqrt(1 + np.maximum(powers, 0.0)))
