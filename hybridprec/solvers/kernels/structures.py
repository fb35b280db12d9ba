"""The arrays that the kernels share.

Nodes of different sizes are padded with zeros to the largest. An eRRH's "columns" are all streams and then its own
quantization noise sources; a user's columns are all streams and then every eRRH's noise sources.

On each band an eRRH sends `analog @ digital`. A column of `digital` that the eRRH precodes itself is a column of
`entries`. A quantized stream's column, or a noise source's, is `mixer @ entries[:rank, column]`.

A "draw" is one sample of one subcarrier, and a band's draws are adjacent. On each draw, a "term" is one stream at one
user who wants it, or after those one output of a limit. A subfile's rate is the sum of its terms' log(1 + SINR), each
with the subfile's earlier streams removed. A limit's use is the sum of its terms' powers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...support.values import Array

# Quantization noise is at least this share of the quantizer's output, or its covariance could become singular.
LEAST_DISTORTION = 1e-11
_PROMISES = 5


class Layout(NamedTuple):
    """One network: its channels, where each variable sits in the real vector, and what is measured at a point.

    The vector holds the phases, and then one block of `band_size` variables for each band. The "measures" are means
    over draws: the rates [user, part], the use of each power row and each limit, and the quantizers' loads.
    """

    links: Array  # [draw, eRRH, listener * rx, tx]: only the users who hear the eRRH
    listeners: Array  # [eRRH, listener] -> user; -1 after the last
    rx: int
    probes: Array  # [draw, eRRH, output, tx]: the limits' matrices
    first_draw: Array  # [band + 1]
    shares: Array  # [band]: of the draws
    analog: Array  # [eRRH, tx, chain]: used where the phases are not variables
    combiners: Array  # [user, rx, chain]: likewise; no chains where receivers are fully digital
    chains: Array  # [eRRH]
    ranks: Array  # [eRRH]: the dimensions that its quantizer has; 0 without one
    subarrays: Array  # [eRRH, chain, 2]: the range of antennas that the chain drives
    quantized: Array  # [eRRH, column]

    phases: int
    band_size: int
    phase_at: Array  # [eRRH, chain] -> first variable, or -1
    combiner_at: Array  # [user] -> first variable, one chain after another, or -1
    combiner_shapes: Array  # [user, 2]: antennas and chains
    mixer_at: Array  # [eRRH] -> first variable in a band's block, one dimension after another, or -1
    entry_at: Array  # [eRRH, column] -> likewise. A stream's entries at all eRRHs are adjacent.

    streams: int
    part_of_stream: Array  # [stream]
    own_streams: Array  # [user, 2]: the range of its file's streams
    first_term: Array  # [user + 1]
    hears: Array  # [eRRH, term]
    successive: bool

    measure_of_term: Array  # [term]
    first_power: int  # the measure after the rates
    power_rows: Array  # [power row, 3]: eRRH and range of antennas
    power_limits: Array  # [power row]
    load_at: Array  # [eRRH] -> measure, or -1
    capacities: Array  # [eRRH]
    is_reward: Array  # [measure]: more of it helps
    is_ceiling: Array  # [measure]: it may not pass 1, and falls with the square of the signals

    @property
    def variables(self) -> int:
        return self.phases + self.band_size * len(self.shares)


class Programme(NamedTuple):
    """What is asked of the measures. Row by row, `on_measures @ measures + on_targets @ targets + offsets >= 0`.

    The "targets" are the subfile rates, and then the objective's factors, each bounded by its own rows. The score is
    the product of the factors to their exponents.
    """

    on_measures: Array  # [row, measure]
    on_targets: Array  # [row, target]
    offsets: Array  # [row]
    factor_of_row: Array  # [row] -> factor, or -1
    is_shared: Array  # [row]: a fronthaul that carries subfiles hard
    is_demand: Array  # [row]: restoring a point does not meet it
    exponents: Array  # [factor]
    caps: Array  # [subfile]
    subfile_of_rate: Array  # [rate measure]


class Signals(NamedTuple):
    """What evaluating one point leaves behind for its gradients."""

    analog: Array  # [eRRH, tx, chain]
    combiners: Array  # [user, rx, chain]
    noises: Array  # [user, output, output]: the covariance of thermal noise behind the combiner
    mixers: Array  # [band, eRRH, chain, rank]
    entries: Array  # [band, eRRH, chain, column]
    digital: Array  # [band, eRRH, chain, column]
    sent: Array  # [band, eRRH, tx, column]: analog @ digital
    beams: Array  # [draw, eRRH, listener * rx, chain]: links @ analog
    heard: Array  # [draw, user, column, rx]
    combined: Array  # [draw, user, column, output]: behind the combiner; `heard` itself without one
    floors: Array  # [draw, user, output, output]: Cholesky factor of the covariance of all but the user's own file
    filters: Array  # [draw, term, output]: MMSE filter, over sqrt(1 + SINR)
    sinr: Array  # [draw, term]
    # Filled with the gradients:
    receivers: Array  # [draw, term, rx]: combiner @ filter; `filters` itself without one
    pull: Array  # [draw, term, column]: the term's gradient in a sent column is at_antennas * pull
    at_antennas: Array  # [eRRH, draw * term, tx]: links^H @ receiver
    at_chains: Array  # [eRRH, draw * term, chain]: beams^H @ receiver

    @classmethod
    def empty(cls, layout: Layout) -> Signals:
        errhs, tx, chains = layout.analog.shape
        (users, rx, outputs), draws, bands = layout.combiners.shape, len(layout.links), len(layout.shares)
        own_columns, terms, decoded = layout.entry_at.shape[1], len(layout.measure_of_term), layout.first_term[-1]
        rank = own_columns - layout.streams
        heard = np.zeros((draws, users, layout.streams + errhs * rank, rx), complex)
        receivers = np.zeros((draws, decoded, rx), complex)
        at_antennas = np.zeros((errhs, draws, terms, tx), complex)
        at_antennas[:, :, decoded:] = layout.probes.conj().swapaxes(0, 1)
        return cls(
            analog=layout.analog.copy(),
            combiners=layout.combiners.copy(),
            noises=np.eye(outputs or rx, dtype=complex)[None].repeat(users, axis=0),
            mixers=np.zeros((bands, errhs, chains, rank), complex),
            entries=np.zeros((bands, errhs, chains, own_columns), complex),
            digital=np.zeros((bands, errhs, chains, own_columns), complex),
            sent=np.zeros((bands, errhs, tx, own_columns), complex),
            beams=np.zeros((*layout.links.shape[:3], chains), complex),
            heard=heard,
            combined=np.zeros((*heard.shape[:3], outputs), complex) if outputs else heard,
            floors=np.zeros((draws, users, outputs or rx, outputs or rx), complex),
            filters=np.zeros((draws, decoded, outputs), complex) if outputs else receivers,
            sinr=np.zeros((draws, decoded)),
            receivers=receivers,
            pull=np.zeros((draws, terms, heard.shape[2]), complex),
            at_antennas=at_antennas.reshape(errhs, -1, tx),
            at_chains=np.zeros((errhs, draws * terms, chains), complex),
        )


class Metric(NamedTuple):
    """The inverse of a model of the Lagrangian's Hessian: small blocks, less a low-rank part for each stream.

    An eRRH's blocks are for its local streams, its quantized streams, its noise sources, and its mixer's columns.
    """

    phases: Array  # [phase variable]: a diagonal
    movable: Array  # [phase variable]: false holds the phase where it is
    blocks: Array  # [band, eRRH, block, chain, chain]
    nulls: Array  # [band, stream, its variable, direction]: where it would interfere
    stream_range: Array  # [stream, 2]: its variables in a band's block

    @classmethod
    def empty(cls, layout: Layout) -> Metric:
        (errhs, _, chains), bands = layout.analog.shape, len(layout.shares)
        streams, rank = layout.streams, layout.entry_at.shape[1] - layout.streams
        rows = np.where(layout.quantized, layout.ranks[:, None], layout.chains[:, None])
        sizes = (rows * (layout.entry_at >= 0))[:, :streams].sum(axis=0)
        ends = 2 * (np.cumsum(sizes) + layout.ranks @ layout.chains)
        directions = min(layout.first_draw[1] * len(layout.measure_of_term), sizes.max())
        return cls(
            phases=np.zeros(layout.phases),
            movable=np.ones(layout.phases, bool),
            blocks=np.zeros((bands, errhs, 2 + 2 * rank, chains, chains), complex),
            nulls=np.zeros((bands, streams, 2 * sizes.max(), 2 * directions)),
            stream_range=np.column_stack([ends - 2 * sizes, ends]),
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
    measures: Array  # [measure]
    jacobian: Array  # [measure + 1, variable]; the last row is spare
    projected: Array  # likewise, inside the quasi-Newton recursion
    solved: Array  # likewise

    @classmethod
    def empty(cls, layout: Layout) -> Workspace:
        measures = len(layout.is_reward)
        jacobian, projected, solved = np.zeros((3, measures + 1, layout.variables))
        return cls(Signals.empty(layout), Metric.empty(layout), np.zeros(measures), jacobian, projected, solved)


class State(NamedTuple):
    """One search between steps."""

    point: Array
    targets: Array  # [target]: what the search aims at, which the point may not support yet
    multipliers: Array  # [row], of the last subproblem
    prices: Array  # [measure]: multipliers averaged over steps, for the metric
    penalties: Array  # [row], for the line search
    sharing: Array  # [row]: multipliers of the last programme that shared the fronthaul
    recent: Array  # [step, row + 1]: the standings of the last few points, in a ring
    promises: Array  # [step]: what the last few subproblems promised, in a ring
    caution: Array  # [measure]: the share by which it is taken to be worse, so that points meet demands and limits
    best_point: Array  # it may still have to be scaled into the network's limits
    best_targets: Array  # what the best point delivers
    best_score: Array  # [1]; below zero until a point has met the demands
    steps: Array  # [1]: taken so far; -1 until the start has been evaluated

    @classmethod
    def at(cls, programme: Programme, point: Array, recent: int) -> State:
        (rows, targets), measures = programme.on_targets.shape, programme.on_measures.shape[1]
        return cls(
            point=point,
            targets=np.zeros(targets),
            multipliers=np.zeros(rows),
            prices=np.zeros(measures),
            penalties=np.zeros(rows),
            sharing=np.zeros(rows),
            recent=np.zeros((recent, rows + 1)),
            promises=np.zeros(_PROMISES),
            caution=np.zeros(measures),
            best_point=point.copy(),
            best_targets=np.zeros(targets),
            best_score=np.array([-1.0]),
            steps=np.array([-1], np.int64),
        )
