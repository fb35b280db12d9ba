"""SciPy's SLSQP and Ipopt on the joint method's own compiled functions and gradients, from its own start."""

import time

import numpy as np
from scipy.optimize import minimize

from hybridprec.model.instance import Instance
from hybridprec.solvers.joint.layout import Parametrisation
from hybridprec.solvers.joint.search import Arena, Search
from hybridprec.solvers.joint.starts import channel_start
from hybridprec.solvers.kernels.compiling import entry_point
from hybridprec.solvers.kernels.gradients import differentiate
from hybridprec.solvers.kernels.references import borrow
from hybridprec.solvers.kernels.restoration import measure
from hybridprec.solvers.monitor import Monitor

MAX_ITERATIONS = 1000
# The best of four settings tried; with its defaults, Ipopt stalls far below the others under soft transfer.
IPOPT_SETTINGS = {
    "max_iter": 200,
    "tol": 1e-6,
    "mu_strategy": "monotone",
    "mu_init": 1e-3,
    "limited_memory_initialization": "constant",
    "limited_memory_max_history": 20,
}


@entry_point
def fill_measures(parts, point, measures, restored):
    measure(borrow(parts[0]), point, borrow(parts[1]), measures, restored)


@entry_point
def fill_jacobian(parts, jacobian):
    differentiate(borrow(parts[0]), borrow(parts[1]), jacobian)


class Programme:
    """Maximise the last unknown subject to slacks >= 0. The unknowns are the scaled variables and the targets."""

    def __init__(self, net, options):
        self.began = time.perf_counter()
        instance = Instance.of(net, options)
        self.arena = Arena(Parametrisation(instance), options, Monitor())
        self.layout, self.rows = self.arena.layout, self.arena.goal.programme
        search = Search(self.arena, channel_start(instance, np.random.default_rng(options.seed), 0))
        search.run(0)
        # A unit step in any unknown then changes the transmitted signal about as much.
        antennas, chains = self.layout.analog.shape[1:]
        self.scale = np.full(self.layout.variables, antennas**-0.5)
        self.scale[: self.layout.phases] = (antennas * chains) ** 0.5
        for errh, column in np.argwhere(self.layout.quantized):
            at = self.layout.phases + self.layout.entry_at[errh, column]
            self.scale[at : at + 2 * self.layout.ranks[errh]] = 1.0
        self.start = np.concatenate([search.state.point / self.scale, search.state.targets])
        self.objective_gradient = -np.eye(1, len(self.start), len(self.start) - 1)[0]
        self.jacobian = np.hstack([np.zeros((len(self.rows.offsets), len(self.scale))), self.rows.on_targets])
        self.visited, self._evaluated = [], None

    def slacks(self, unknowns):
        self._evaluated = unknowns.copy()
        work, (variables, targets) = self.arena.work, np.split(unknowns, [len(self.scale)])
        fill_measures((self.layout, work.signals), variables * self.scale, work.measures, 0)  # no restoration
        return self.rows.on_measures @ work.measures + self.rows.on_targets @ targets + self.rows.offsets

    def slopes(self, unknowns):
        if not np.array_equal(unknowns, self._evaluated):
            self.slacks(unknowns)
        self.visited.append((time.perf_counter() - self.began, self._evaluated))
        work = self.arena.work
        fill_jacobian((self.layout, work.signals), work.jacobian)
        self.jacobian[:, : len(self.scale)] = self.rows.on_measures @ work.jacobian[:-1] * self.scale
        return self.jacobian

    def trace(self):
        """(seconds, best true rate) at each iterate. Making iterates feasible and rating them is not timed."""
        rates = []
        for _, unknowns in self.visited:
            search = Search(self.arena, unknowns[: len(self.scale)] * self.scale)
            search.call(0)
            rates.append(search.score if np.isfinite(self.arena.work.measures).all() else 0.0)
        return [seconds for seconds, _ in self.visited], np.maximum.accumulate(rates).tolist()


def slsqp(net, options):
    programme = Programme(net, options)
    minimize(
        lambda unknowns: -unknowns[-1],
        programme.start,
        jac=lambda _: programme.objective_gradient,
        constraints={"type": "ineq", "fun": programme.slacks, "jac": programme.slopes},
        method="SLSQP",
        options={"maxiter": MAX_ITERATIONS, "ftol": 1e-10},
    )
    return programme.trace()


def ipopt(net, options):
    import ipyopt

    programme = Programme(net, options)
    pattern = np.nonzero(programme.slopes(programme.start + 1e-3 * np.cos(np.arange(len(programme.start)))))
    programme.visited.clear()
    rows, size = programme.jacobian.shape

    def into(function):
        def fill(unknowns, out):
            out[:] = function(unknowns)
            return out

        return fill

    problem = ipyopt.Problem(
        size,
        np.full(size, -np.inf),
        np.full(size, np.inf),
        rows,
        np.zeros(rows),
        np.full(rows, np.inf),
        pattern,
        (np.zeros(0, int), np.zeros(0, int)),
        lambda unknowns: -unknowns[-1],
        into(lambda _: programme.objective_gradient),
        into(programme.slacks),
        into(lambda unknowns: programme.slopes(unknowns)[pattern]),
    )
    problem.set(print_level=0, sb="yes", hessian_approximation="limited-memory", **IPOPT_SETTINGS)
    problem.solve(programme.start.copy())
    return programme.trace()
