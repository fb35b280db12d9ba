"""The choice of back end, and what happens when one fails."""

import os
import random
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxopt.printing
import cvxopt.solvers
import matplotlib
import numba
import numpy as np
import picos
import pytest
import threadpoolctl
from builder_networks import alternating, point_on, tiny, uneven

import hybridprec as hp
from hybridprec.builders import AnalogSoftBuilder, DigitalSoftBuilder, backend, kkt, licence, references
from hybridprec.cli import main
from hybridprec.solvers.backends import check_solver, solver_report


@pytest.fixture
def fresh_licence_check():
    licence.mosek_obstacle.cache_clear()
    yield
    licence.mosek_obstacle.cache_clear()


@pytest.fixture
def mosek(fresh_licence_check):
    return pytest.importorskip("mosek")


def expired(mosek):
    def fail(*_):
        raise mosek.Error(mosek.rescode.err_license_expired, "The license has expired.")

    return fail


def failing_cvxopt(monkeypatch, fails):
    """Make the calls of CVXOPT whose number `fails` accepts raise its domain error."""
    conelp, calls = cvxopt.solvers.conelp, []

    def flaky(*arguments, **settings):
        calls.append(settings["kktsolver"])
        if fails(len(calls)):
            raise ValueError("domain error")
        return conelp(*arguments, **settings)

    monkeypatch.setattr(cvxopt.solvers, "conelp", flaky)
    return calls


def test_checking_a_free_solver_imports_nothing_slow():
    code = (
        "import sys; from hybridprec.solvers.backends import check_solver as check; check('auto'); check('cvxopt');"
        "sys.exit(bool({'picos', 'mosek', 'cvxopt'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_missing_package_is_explained(fresh_licence_check, monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(hp.SolverError, match=r"not installed; run pip install.*solver='cvxopt'"):
        check_solver("mosek")
    assert "not installed" in solver_report() and "uses cvxopt" in solver_report()


def test_a_missing_licence_is_explained(mosek, monkeypatch):
    monkeypatch.setattr(mosek.Env, "checkoutlicense", expired(mosek))
    with pytest.raises(hp.SolverError, match=r"err_license_expired.*mosek\.lic.*solver='cvxopt'"):
        hp.solve(tiny(), solver="mosek")
    assert "err_license_expired" in solver_report()
    assert point_on(tiny(), solver="auto").backend == "cvxopt"


@pytest.fixture
def licence_lost(mosek, monkeypatch):
    """MOSEK is chosen and is handed the task, and then refuses to optimise."""
    monkeypatch.setattr(backend, "mosek_obstacle", lambda: None)
    monkeypatch.setattr(mosek.Task, "optimize", expired(mosek))


def test_auto_goes_on_with_cvxopt_when_the_licence_is_lost(licence_lost):
    assert backend.Backend().name == "mosek"
    solution = alternating(tiny(), solver="auto", max_iterations=3, time_limit=600)
    assert solution.backend == "cvxopt"
    assert solution.min_rate == alternating(tiny(), max_iterations=3).min_rate
    assert len(solution.notes) == 1 and "CVXOPT took over" in solution.notes[0]


def test_an_explicit_mosek_ends_with_the_best_design_when_the_licence_is_lost(licence_lost):
    solution = alternating(tiny(), solver="mosek")
    assert solution.status is hp.Status.SOLVER_FAILED and "err_license_expired" in solution.notes[0]
    assert hp.evaluate(tiny(), solution).feasible


def test_failures_are_retried_with_sturdier_algebra(monkeypatch):
    expected = point_on(tiny()).min_rate
    calls = failing_cvxopt(monkeypatch, lambda call: call < 3)
    assert point_on(tiny()).min_rate == pytest.approx(expected, abs=1e-3)
    assert calls == ["chol", "qr", "ldl"]


@pytest.mark.parametrize("accelerated", [False, True])
def test_lasting_failure_ends_with_the_best_design(monkeypatch, accelerated):
    expected = alternating(tiny(), max_iterations=4, accelerated=accelerated).min_rate
    calls = failing_cvxopt(monkeypatch, lambda call: call > 4)
    solution = alternating(tiny(), accelerated=accelerated)
    assert solution.status is hp.Status.SOLVER_FAILED and "domain error" in solution.notes[0]
    assert solution.min_rate == expected and len(calls) < 25


def test_the_deadline_ends_cvxopt_within_one_iteration(monkeypatch):
    builder = DigitalSoftBuilder(uneven(), point_on(uneven()))
    update, iterations = cvxopt.misc.update_scaling, []
    monkeypatch.setattr(cvxopt.misc, "update_scaling", lambda *given: iterations.append(update(*given)))
    monkeypatch.setattr(time, "perf_counter", lambda: len(iterations))
    with pytest.raises(hp.SolverError):
        builder._solve(backend.Backend("cvxopt", deadline=3))
    assert len(iterations) == 3


@pytest.mark.parametrize("kind", [DigitalSoftBuilder, AnalogSoftBuilder])
def test_the_structured_algebra_agrees_with_cvxopts_own(monkeypatch, kind):
    point = point_on(uneven(antenna_power=2.0))
    own = kind(point.network, point)._solve(backend.Backend("cvxopt"))
    monkeypatch.setattr(kkt, "_FEWEST_VARIABLES", 0)
    calls = failing_cvxopt(monkeypatch, lambda call: False)
    assert kind(point.network, point)._solve(backend.Backend("cvxopt")) == pytest.approx(own, abs=1e-7)
    assert len(calls) == 1 and callable(calls[0])


def global_state():
    return (
        dict(cvxopt.solvers.options),
        dict(cvxopt.printing.options),
        {name: value for name, value in vars(picos.settings).items() if name.isupper()},
        {name: value for name, value in vars(numba.config).items() if name.isupper()},
        (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist(), random.getstate()),
        (list(warnings.filters), signal.getsignal(signal.SIGINT), dict(os.environ), dict(matplotlib.rcParams)),
        [pool["num_threads"] for pool in threadpoolctl.threadpool_info()],
    )


@pytest.mark.parametrize("method", ["auto", "alternating", "zero-forcing", "omp"])
def test_a_solve_leaves_every_library_as_it_was(monkeypatch, method):
    hp.solve(tiny(), method=method, max_iterations=2)  # some libraries add warning filters when they are imported
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 7)
    before = global_state()
    failing_cvxopt(monkeypatch, lambda call: call % 2)
    hp.solve(tiny(), method=method, max_iterations=2, time_limit=600)
    assert global_state() == before


def test_solves_in_threads_leave_the_options_of_cvxopt_alone():
    point, before = point_on(tiny()), dict(cvxopt.solvers.options)
    builders = [DigitalSoftBuilder(tiny(), point) for _ in range(6)]
    for builder in builders:
        builder.build()
    with ThreadPoolExecutor(3) as pool:
        optima = list(pool.map(lambda builder: builder.solve("cvxopt"), builders))
    assert cvxopt.solvers.options == before and optima == pytest.approx(6 * optima[:1])


def test_the_command_fails_on_an_optimum_that_differs(monkeypatch, capsys):
    read = references.read_reference
    monkeypatch.setattr(references, "NAMES", references.NAMES[:1])
    assert main(["solvers", "--test"]) == 0
    monkeypatch.setattr(references, "read_reference", lambda name: (read(name)[0], read(name)[1] + 1e-4))
    assert main(["solvers", "--test"]) == 1
    assert "DIFFERS" in capsys.readouterr().out
