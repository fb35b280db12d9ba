"""The arrays that the kernels share.

Nodes of different sizes are padded with zeros to the largest. An eRRH's "columns" are all streams and then its own
quantization noise sources; a user's columns are all streams and then every eRRH's noise sources.

An eRRH sends `analog @ digital`. A column of `digital` that the eRRH precodes itself is a column of `entries`. A
quantized stream's column, or a noise source's, is `mixer @ entries[:rank, column]`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....support.values import Array

# Quantization noise is at least this share of the quantizer's output, or its covariance could become singular.
LEAST_DISTORTION = 1e-11


class Layout(NamedTuple):
    """One problem: its channels, where each variable sits in the real vector, and its constraints.

    Constraint `row` reads `values[row] + offsets[row] + coupling[row] @ targets >= 0`. The targets are the subfile
    rates and then the objective. The first `curved_rows` rows have `values` that depend on the variables: the rates
    [user, part], the power limits, and the quantizing fronthaul links.
    """

    links: Array  # [eRRH, listener * rx, tx]: only the users who hear the eRRH
    listeners: Array  # [eRRH, listener] -> user; -1 after the last
    rx: int
    analog: Array  # [eRRH, tx, chain]: used where the phases are not variables
    chains: Array  # [eRRH]
    ranks: Array  # [eRRH]: the dimensions that its quantizer has; 0 without one
    subarrays: Array  # [eRRH, chain, 2]: the range of antennas that the chain drives
    quantized: Array  # [eRRH, column]

    variables: int
    phase_at: Array  # [eRRH, chain] -> first variable, or -1
    mixer_at: Array  # [eRRH] -> first variable, one dimension after another, or -1
    entry_at: Array  # [eRRH, column] -> first variable, or -1. A stream's entries at all eRRHs are adjacent.

    streams: int
    part_of_stream: Array  # [stream]
    own_streams: Array  # [user, 2]: the range of its file's streams
    successive: bool

    curved_rows: int
    subfile_of_row: Array  # [rate row]
    power_rows: Array  # [power row, 3]: eRRH and range of antennas
    power_limits: Array  # [power row]
    fronthaul_row: Array  # [eRRH] -> row, or -1
    coupling: Array  # [row, target]
    coupling_gram: Array  # [row, row]
    offsets: Array  # [row]
    caps: Array  # [subfile]
    weights: Array  # [file]


class Signals(NamedTuple):
    """What evaluating one point leaves behind for its gradients.

    A "term" is one stream at one user who wants it. A subfile's rate is the sum of its terms' log(1 + SINR), each
    with the subfile's earlier streams removed.
    """

    analog: Array  # [eRRH, tx, chain]
    mixers: Array  # [eRRH, chain, rank]
    entries: Array  # [eRRH, chain, column]
    digital: Array  # [eRRH, chain, column]
    sent: Array  # [eRRH, tx, column]: analog @ digital
    beams: Array  # [eRRH, listener * rx, chain]: links @ analog
    heard: Array  # [user, column, rx]
    floors: Array  # [user, rx, rx]: Cholesky factor of the covariance of all but the user's own file
    first_term: Array  # [user + 1]
    receivers: Array  # [term, rx]: MMSE filter, over sqrt(1 + SINR)
    sinr: Array  # [term]
    # Filled with the gradients:
    pull: Array  # [term, column]: the term's gradient in a heard column is receiver * pull
    at_antennas: Array  # [eRRH, term, tx]: links^H @ receiver
    at_chains: Array  # [eRRH, term, chain]: beams^H @ receiver

    @classmethod
    def empty(cls, layout: Layout) -> Signals:
        errhs, tx, chains = layout.analog.shape
        users, own_columns = len(layout.own_streams), layout.entry_at.shape[1]
        rank = own_columns - layout.streams
        columns = layout.streams + errhs * rank
        first_term = np.concatenate([[0], np.cumsum(layout.own_streams[:, 1] - layout.own_streams[:, 0])])
        terms = first_term[-1]
        return cls(
            analog=layout.analog.copy(),
            mixers=np.zeros((errhs, chains, rank), complex),
            entries=np.zeros((errhs, chains, own_columns), complex),
            digital=np.zeros((errhs, chains, own_columns), complex),
            sent=np.zeros((errhs, tx, own_columns), complex),
            beams=np.zeros((errhs, layout.links.shape[1], chains), complex),
            heard=np.zeros((users, columns, layout.rx), complex),
            floors=np.zeros((users, layout.rx, layout.rx), complex),
            first_term=first_term,
            receivers=np.zeros((terms, layout.rx), complex),
            sinr=np.zeros(terms),
            pull=np.zeros((terms, columns), complex),
            at_antennas=np.zeros((errhs, terms, tx), complex),
            at_chains=np.zeros((errhs, terms, chains), complex),
        )


class Metric(NamedTuple):
    """The inverse of a model of the Lagrangian's Hessian: small blocks, less a low-rank part for each stream.

    An eRRH's blocks are for its local streams, its quantized streams, its noise sources, and its mixer's columns.
    """

    phases: Array  # [phase variable]: a diagonal
    movable: Array  # [phase variable]: false holds the phase where it is
    blocks: Array  # [eRRH, block, chain, chain]
    nulls: Array  # [stream, its complex variable, term]: the directions in which it would interfere
    stream_range: Array  # [stream, 2]: its variables

    @classmethod
    def empty(cls, layout: Layout, terms: int) -> Metric:
        errhs, _, chains = layout.analog.shape
        streams, rank = layout.streams, layout.entry_at.shape[1] - layout.streams
        phases = (layout.subarrays[..., 1] - layout.subarrays[..., 0])[layout.phase_at >= 0].sum()
        rows = np.where(layout.quantized, layout.ranks[:, None], layout.chains[:, None])
        sizes = 2 * (rows * (layout.entry_at >= 0))[:, :streams].sum(axis=0)
        ends = np.cumsum(sizes) + (phases + 2 * layout.ranks @ layout.chains)
        return cls(
            phases=np.zeros(phases),
            movable=np.ones(phases, bool),
            blocks=np.zeros((errhs, 2 + 2 * rank, chains, chains), complex),
            nulls=np.zeros((streams, sizes.max() // 2, terms), complex),
            stream_range=np.column_stack([ends - sizes, ends]),
        )


class Memory(NamedTuple):
    """The last steps and the changes of the gradient over them, in a ring."""

    steps: Array  # [pair, variable]
    changes: Array  # [pair, variable]
    products: Array  # [pair, pair]: step . change, where the step is no newer than the change
    total: Array  # [1]: pairs ever stored

    @classmethod
    def empty(cls, layout: Layout, pairs: int) -> Memory:
        steps, changes = np.zeros((2, pairs, layout.variables))
        return cls(steps, changes, np.zeros((pairs, pairs)), np.zeros(1, np.int64))


class Workspace(NamedTuple):
    """The large arrays of a step. Searches of one problem can take turns in one workspace."""

    signals: Signals
    metric: Metric
    values: Array  # [row]
    jacobian: Array  # [curved row + 1, variable]; the last row is spare

    @classmethod
    def empty(cls, layout: Layout) -> Workspace:
        signals = Signals.empty(layout)
        metric = Metric.empty(layout, len(signals.sinr))
        return cls(signals, metric, np.zeros(len(layout.offsets)), np.zeros((layout.curved_rows + 1, layout.variables)))


class State(NamedTuple):
    """One search between steps."""

    point: Array
    targets: Array  # [target]: the rates that the search aims at, which the point may not support yet
    multipliers: Array  # [row], of the last subproblem
    prices: Array  # [row]: multipliers averaged over steps, for the metric
    penalties: Array  # [row], for the line search
    sharing: Array  # [row]: multipliers of the last programme that shared the fronthaul
    recent: Array  # [step, row + 1]: the violations and the objective target of the last few points, in a ring
    best_point: Array
    best_targets: Array  # the rates that the best point delivers
    steps: Array  # [1]: taken so far

    @classmethod
    def at(cls, layout: Layout, point: Array, recent: int) -> State:
        rows, targets = layout.coupling.shape
        by_row = np.zeros((4, rows))
        return cls(
            point,
            np.zeros(targets),
            by_row[0],
            by_row[1],
            by_row[2],
            by_row[3],
            np.zeros((recent, rows + 1)),
            point.copy(),
            np.full(targets, -1.0),
            np.zeros(1, np.int64),
        )
