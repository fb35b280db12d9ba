"""Invert and apply the curvature model: small blocks for each eRRH, and a Woodbury correction for each stream."""

from __future__ import annotations

import numpy as np

from ...support.values import Array
from .compiling import kernel
from .small_matrices import adjoint, cholesky, invert, product, real_product, solve_lower
from .structures import Layout, Metric
from .vectors import accumulate, assign

LOCAL, QUANTIZED, FIRST_NOISE = 0, 1, 2


@kernel
def fill_block(
    block: Array, size: int, power: Array, energy: float, load: Array, load_price: float, seen: Array, leaks: Array
) -> None:
    """block <- (energy power + load_price load + seen diag(leaks) seen^H)^-1."""
    for row in range(size):
        for column in range(row + 1):
            total = energy * power[row, column] + load_price * load[row, column]
            for term in range(len(leaks)):
                total += leaks[term] * seen[row, term] * np.conj(seen[column, term])
            block[row, column], block[column, row] = total, np.conj(total)
        block[row, row] *= 1 + 1e-12
    invert(block, size)


@kernel
def fill_nulls(layout: Layout, metric: Metric, band: int, stream: int, stiffness: Array, seen: Array) -> None:
    """The correction that adds a stream's leaks to its blocks. `seen` is [eRRH, local or quantized, chain, term]."""
    size = (metric.stream_range[stream, 1] - metric.stream_range[stream, 0]) // 2
    if size == 0:
        return
    leaks, roots = np.empty((size, len(stiffness)), np.complex128), np.empty(len(stiffness))
    for term in range(len(roots)):
        roots[term] = np.sqrt(stiffness[term, stream])
    for errh in range(len(seen)):
        first, rows, kind = _rows_of(layout, metric, errh, stream)
        for row in range(rows):
            for term in range(len(roots)):
                leaks[first + row, term] = roots[term] * seen[errh, kind, row, term]
    if 2 * len(roots) > metric.nulls.shape[3]:
        leaks = _square_root(product(leaks, adjoint(leaks)))
    directions = leaks.shape[1]
    solved = np.zeros((size, directions), np.complex128)
    for errh in range(len(seen)):
        first, rows, kind = _rows_of(layout, metric, errh, stream)
        for row in range(rows):
            for inner in range(rows):
                factor = metric.blocks[band, errh, kind, row, inner]
                for direction in range(directions):
                    solved[first + row, direction] += factor * leaks[first + inner, direction]
    system = product(adjoint(leaks), solved)
    for row in range(directions):
        for column in range(row):
            system[row, column] = system[column, row]
        system[row, row] = 1 + system[row, row] * (1 + 1e-10)
    cholesky(system, directions)
    nulls = metric.nulls[band, stream]
    for place in range(size):
        solve_lower(system, solved[place], directions)
        for direction in range(directions):
            entry = solved[place, direction]
            nulls[2 * place, 2 * direction] = nulls[2 * place + 1, 2 * direction + 1] = entry.real
            nulls[2 * place + 1, 2 * direction], nulls[2 * place, 2 * direction + 1] = entry.imag, -entry.imag


@kernel
def _rows_of(layout: Layout, metric: Metric, errh: int, stream: int) -> tuple[int, int, int]:
    """Where an eRRH's entries begin among a stream's complex variables, how many they are, and their block."""
    first = (layout.entry_at[errh, stream] - metric.stream_range[stream, 0]) // 2
    if layout.quantized[errh, stream]:
        return first, layout.ranks[errh], QUANTIZED
    return first, layout.chains[errh] * (layout.entry_at[errh, stream] >= 0), LOCAL


@kernel
def _square_root(gram: Array) -> Array:
    """As many leaks as variables that act like all of them: a band with many draws has far more terms."""
    for row in range(len(gram)):
        gram[row, row] = gram[row, row] * (1 + 1e-12) + 1e-200
    cholesky(gram, len(gram))
    for row in range(len(gram)):
        gram[row, row] = 1 / gram[row, row].real
        for column in range(row + 1, len(gram)):
            gram[row, column] = 0.0
    return gram


@kernel
def apply_metric(layout: Layout, metric: Metric, vectors: Array, result: Array) -> None:
    """The model's inverse times each row of `vectors`."""
    for vector in range(len(vectors)):
        for place in range(layout.phases):
            result[vector, place] = metric.phases[place] * vectors[vector, place]
    for band in range(len(layout.shares)):
        first = layout.phases + band * layout.band_size
        for vector in range(len(vectors)):
            _apply_blocks(layout, metric.blocks[band], vectors[vector, first:], result[vector, first:])
        for stream in range(layout.streams):
            start, end = metric.stream_range[stream, 0], metric.stream_range[stream, 1]
            if end > start:
                _subtract_nulls(metric.nulls[band, stream, : end - start], first + start, vectors, result)


@kernel
def _subtract_nulls(nulls: Array, first: int, vectors: Array, result: Array) -> None:
    entries = np.empty((len(vectors), len(nulls)))
    for vector in range(len(vectors)):
        assign(entries[vector], 1.0, vectors[vector, first:])
    np.dot(real_product(entries, nulls), nulls.T, entries)
    for vector in range(len(vectors)):
        accumulate(result[vector, first : first + len(nulls)], -1.0, entries[vector])


@kernel
def _apply_blocks(layout: Layout, blocks: Array, vector: Array, result: Array) -> None:
    """One band's, in the order of its variables."""
    for errh in range(len(blocks)):
        for dimension in range(layout.ranks[errh]):
            at = layout.mixer_at[errh] + 2 * dimension * layout.chains[errh]
            _apply_block(blocks[errh, FIRST_NOISE + 2 * dimension + 1], layout.chains[errh], vector[at:], result[at:])
    for column in range(layout.entry_at.shape[1]):
        for errh in range(len(blocks)):
            at = layout.entry_at[errh, column]
            if at >= 0 and layout.quantized[errh, column]:
                kind = QUANTIZED if column < layout.streams else FIRST_NOISE + 2 * (column - layout.streams)
                _apply_block(blocks[errh, kind], layout.ranks[errh], vector[at:], result[at:])
            elif at >= 0:
                _apply_block(blocks[errh, LOCAL], layout.chains[errh], vector[at:], result[at:])


@kernel
def _apply_block(block: Array, size: int, vector: Array, result: Array) -> None:
    for row in range(size):
        total = 0j
        for column in range(size):
            total += block[row, column] * complex(vector[2 * column], vector[2 * column + 1])
        result[2 * row], result[2 * row + 1] = total.real, total.imag
