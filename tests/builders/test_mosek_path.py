"""All of the way to MOSEK and back, with Clarabel in place of its optimiser."""

import functools

import pytest
from builder_networks import alternating, point_on, tiny

import hybridprec as hp
from hybridprec.builders import DigitalSoftBuilder, backend, licence, references
from hybridprec.cli import main
from hybridprec.support.threads import free_threads, one_thread

mosek = pytest.importorskip("mosek")


@pytest.fixture
def stand_in(monkeypatch):
    """A MOSEK that seems usable. Its licence check is left alone: the optimiser that needs it never runs."""
    from mosek_stand_in import StandIn

    for module in (backend, licence):
        monkeypatch.setattr(module, "mosek_obstacle", functools.cache(lambda: None))
    return StandIn(monkeypatch)


def raising(code):
    def fail(*_):
        raise mosek.Error(getattr(mosek.rescode, code), "It failed.")

    return fail


@pytest.mark.parametrize("name", references.NAMES)
def test_the_optimum_design_and_prices_are_read_back(stand_in, name):
    (ours, stored), (theirs, _) = references.read_reference(name), references.read_reference(name)
    assert ours.solve("mosek") == pytest.approx(stored, abs=1e-6)
    theirs.solve("cvxopt")
    assert len(stand_in.settings) == 1 and theirs._parts.prices()[0].max() > 0.01
    assert ours._parts.prices()[0] == pytest.approx(theirs._parts.prices()[0], abs=1e-3)
    assert ours._parts.rates.subfiles.value.sum() >= stored


@pytest.mark.parametrize("transfer", ["hard", "soft"])
def test_a_whole_solve_agrees_with_cvxopt(stand_in, transfer):
    ours, theirs = (
        alternating(tiny(), transfer=transfer, solver=each, max_iterations=4) for each in ("auto", "cvxopt")
    )
    assert (ours.backend, ours.notes) == ("mosek", ())
    assert ours.min_rate == pytest.approx(theirs.min_rate, rel=1e-3)


def test_infeasibility_is_reported_at_once(stand_in):
    builder = DigitalSoftBuilder(tiny(), point_on(tiny()))
    builder.build().add_constraint(builder.rate((0, 0)) >= 1000)
    with pytest.raises(hp.SolverError, match="mosek found the problem infeasible"):
        builder.solve()
    assert len(stand_in.settings) == 1


def test_a_stall_never_counts_beyond_the_rough_tolerance(stand_in):
    stand_in.stalls = lambda call: True
    with pytest.raises(hp.SolverError, match=r"mosek could not solve.*'unknown'"):
        DigitalSoftBuilder(tiny(), point_on(tiny())).solve("mosek")
    assert [told["pfeas"] * told["near_rel"] for told in stand_in.settings] == pytest.approx([1e-5, 1e-5])


def test_mosek_gets_the_free_threads_and_the_time_left(stand_in):
    alternating(tiny(), solver="mosek", max_iterations=1)
    with one_thread():
        alternating(tiny(), solver="mosek", max_iterations=1, time_limit=500)
    assert [told["threads"] for told in stand_in.settings] == [free_threads(), 1]
    assert 0 < stand_in.settings[1]["seconds"] <= 500


def test_work_that_was_shared_names_both(stand_in):
    stand_in.stalls = lambda call: call in (2, 3)
    solution = alternating(tiny(), solver="auto", max_iterations=3)
    assert solution.backend == "mosek+cvxopt"
    assert solution.notes == ("CVXOPT took over from MOSEK for 1 of 3 conic problems: it ended with status 'unknown'.",)


@pytest.mark.parametrize("method", ["alternating", "auto"])
def test_a_mosek_that_always_fails_gets_no_credit(stand_in, monkeypatch, method):
    monkeypatch.setattr(mosek.Task, "optimize", raising("err_space"))
    solution = hp.solve(tiny(), method=method, max_iterations=2, starts=1)
    assert solution.backend == "cvxopt"
    assert any("CVXOPT took over" in note and "err_space" in note for note in solution.notes)
    with pytest.warns(hp.HybridprecWarning, match="CVXOPT took over"):
        DigitalSoftBuilder(tiny(), solution).solve()


def test_tokens_in_use_get_their_own_advice_and_a_new_check(monkeypatch):
    monkeypatch.setattr(backend, "mosek_obstacle", functools.cache(licence.mosek_obstacle.__wrapped__))
    monkeypatch.setattr(mosek.Env, "checkoutlicense", raising("err_license_max"))
    with pytest.raises(hp.SolverError, match=r"tokens.*in use.*fewer workers") as refusal:
        backend.Backend("mosek")
    assert "mosek.lic" not in str(refusal.value)
    assert "tokens" in point_on(tiny(), solver="auto").notes[0]
    monkeypatch.setattr(mosek.Env, "checkoutlicense", raising("err_license_server"))
    with pytest.raises(hp.SolverError, match="server does not answer"):
        backend.Backend("mosek")


def test_the_command_tests_each_usable_back_end(stand_in, capsys):
    stand_in.stalls = lambda call: call > 3
    assert main(["solvers", "--test"]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines if line.endswith("agrees")] == 4 * ["cvxopt"] + 3 * ["mosek"]
    assert "FAILED: mosek could not" in lines[-3] and lines[-1].startswith("7 of 8")
