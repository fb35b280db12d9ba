"""Invert and apply the curvature model: small blocks for each eRRH, and a Woodbury correction for each stream."""

from __future__ import annotations

import numpy as np

from ....support.values import Array
from .compiling import kernel
from .small_matrices import adjoint, cholesky, invert, product, solve_lower
from .structures import Layout, Metric
from .transmitters import block_of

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
    if len(roots) > metric.nulls.shape[3]:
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
    for place in range(size):
        solve_lower(system, solved[place], directions)
        for direction in range(directions):
            metric.nulls[band, stream, place, direction] = solved[place, direction]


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
        for vector in range(len(vectors)):
            given, solved = block_of(layout, vectors[vector], band), block_of(layout, result[vector], band)
            _apply_blocks(layout, metric.blocks[band], given, solved)
        for stream in range(layout.streams):
            first = layout.phases + band * layout.band_size + metric.stream_range[stream, 0]
            size = (metric.stream_range[stream, 1] - metric.stream_range[stream, 0]) // 2
            if size > 0:
                _subtract_nulls(metric.nulls[band, stream, :size], first, vectors, result)


@kernel
def _subtract_nulls(nulls: Array, first: int, vectors: Array, result: Array) -> None:
    # Transposing the product conjugates it, so the entries go in and come out conjugated.
    entries = np.empty((len(vectors), len(nulls)), np.complex128)
    for vector in range(len(vectors)):
        given = vectors[vector, first:]
        for place in range(len(nulls)):
            entries[vector, place] = complex(given[2 * place], -given[2 * place + 1])
    np.dot(product(entries, nulls), adjoint(nulls), entries)
    for vector in range(len(vectors)):
        solved = result[vector, first:]
        for place in range(len(nulls)):
            solved[2 * place] -= entries[vector, place].real
            solved[2 * place + 1] += entries[vector, place].imag


@kernel
def _apply_blocks(layout: Layout, band_blocks: Array, vector: Array, result: Array) -> None:
    for errh in range(len(layout.chains)):
        chains, rank, blocks = layout.chains[errh], layout.ranks[errh], band_blocks[errh]
        for stream in range(layout.streams):
            at = layout.entry_at[errh, stream]
            if layout.quantized[errh, stream]:
                _apply_block(blocks[QUANTIZED], rank, vector[at:], result[at:])
            elif at >= 0:
                _apply_block(blocks[LOCAL], chains, vector[at:], result[at:])
        for dimension in range(rank):
            at = layout.entry_at[errh, layout.streams + dimension]
            _apply_block(blocks[FIRST_NOISE + 2 * dimension], rank, vector[at:], result[at:])
            at = layout.mixer_at[errh] + 2 * dimension * chains
            _apply_block(blocks[FIRST_NOISE + 2 * dimension + 1], chains, vector[at:], result[at:])


@kernel
def _apply_block(block: Array, size: int, vector: Array, result: Array) -> None:
    for row in range(size):
        total = 0j
        for column in range(size):
            total += block[row, column] * complex(vector[2 * column], vector[2 * column + 1])
        result[2 * row], result[2 * row + 1] = total.real, total.imag
