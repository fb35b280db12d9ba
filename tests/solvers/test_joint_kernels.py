"""The compiled functions against the model's formulas, finite differences and a library's LP solver."""

import numpy as np
import pytest
from joint_oracles import random_case
from stack_oracles import gaussian, stacked_case

import hybridprec as hp
from hybridprec.model import formulas
from hybridprec.model.allocation import allocate, delivered_rates
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers.joint.layout import Parametrisation
from hybridprec.solvers.joint.measures import NAT
from hybridprec.solvers.joint.method import score_ceiling
from hybridprec.solvers.joint.search import Arena, Search
from hybridprec.solvers.kernels import iteration
from hybridprec.solvers.monitor import Monitor

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")

CASES = [
    ({}, {"transfer": "soft"}),
    ({"streams": 2}, {"transfer": "hard"}),
    ({"streams": [2, 1]}, {"transfer": "soft", "precoder": "digital"}),
    ({"connection": "partial", "antenna_power": 30}, {"transfer": "soft", "decoding": "successive"}),
    ({"antenna_power": 30}, {"transfer": "mixed", "precoder": "digital", "assignment": {"errh0": [(1, 0), (3, 1)]}}),
    ({"subcarriers": 3, "nmse": 0.1, "error_samples": 2}, {"transfer": "soft", "subbands": 2}),
    ({"subcarriers": 2, "user_rf_chains": 2, "streams": [2, 1]}, {"transfer": "soft", "receiver": "hybrid"}),
]


def arena_of(net, **options):
    checked = Options.checked(options)
    return Arena(Parametrisation(Instance.of(net, checked)), checked, Monitor())


def visit(arena, point):
    search = Search(arena, point)
    search.run(0)
    return search


@pytest.mark.parametrize(("overrides", "options"), CASES)
def test_gradients_match_central_differences(overrides, options):
    net = hp.random_network(1, antennas=6, user_antennas=4, radius=100, fronthaul=30, **overrides)
    rng = np.random.default_rng(0)
    net.add_limit("limit", {name: gaussian(rng, net.subcarriers, 2, 6) for name in ("errh0", "errh2")}, at_most=1e3)
    arena = arena_of(net, **options)
    point = 0.03 * rng.normal(size=arena.layout.variables)
    point[: arena.layout.phases] *= 100
    assert np.array_equal(visit(arena, point).state.point, point), "restoration would spoil the differences"
    jacobian = arena.work.jacobian[:-1].copy()
    for _ in range(5):
        step, values = 1e-7 * rng.normal(size=len(point)), []
        for sign in (1, -1):
            visit(arena, point + sign * step)
            values.append(arena.work.measures.copy())
        assert (values[0] - values[1]) / 2 == pytest.approx(jacobian @ step, rel=1e-4, abs=1e-14)


@pytest.mark.parametrize("case", [random_case, stacked_case])
@pytest.mark.parametrize("seed", range(25))
def test_any_point_is_made_feasible_and_rated_as_the_formulas_rate_it(case, seed):
    net, options = case(seed)
    arena = arena_of(net, **options, precoder=("hybrid", "digital")[seed % 2])
    search = visit(arena, np.random.default_rng(seed).normal(size=arena.layout.variables))
    instance, precoders = arena.variables.instance, arena.variables.precoders(arena.work.signals)
    expected = formulas.link_rates(instance, precoders).ravel()
    assert arena.work.measures[: len(expected)] / NAT == pytest.approx(expected, rel=1e-4, abs=1e-7)
    assert (formulas.powers(instance, precoders) <= instance.power * (1 + 1e-9)).all()
    assert (formulas.limit_use(instance, precoders) <= 1 + 1e-6).all()
    # Were a fronthaul overloaded, the result's coarser quantizer would lower the rate.
    assert search.score == pytest.approx(arena.result(search).score, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_the_fronthaul_programme_agrees_with_highs(seed):
    net = hp.random_network(seed, users=6, errhs=4, files=8, subfiles=3, fronthaul=3 + seed / 2, radius=50, power=1e6)
    arena = arena_of(net, transfer="hard", weights=list(np.linspace(0.5, 2, 8)))
    instance = arena.variables.instance
    best = instance.min_rate(allocate(instance, instance.rate_caps, instance.fronthaul))
    assert best * (1 - 1e-9) <= score_ceiling(instance) <= best * (1 + 1e-7)
    result = arena.result(visit(arena, np.random.default_rng(seed).normal(size=arena.layout.variables)))
    assert result.score == pytest.approx(instance.min_rate(delivered_rates(instance, result.precoders)), rel=1e-7)


def test_slices_do_not_change_the_path():
    arena = arena_of(hp.random_network(2))
    point = np.random.default_rng(0).normal(size=arena.layout.variables)
    whole, sliced = Search(arena, point), Search(arena, point)
    whole.run(30)
    for last_step in (1, 7, 8, 30):
        sliced.run(last_step)
    assert np.array_equal(whole.state.point, sliced.state.point)


def test_every_network_uses_the_same_machine_code():
    for seed in range(30):
        net, options = (random_case, stacked_case)[seed % 3 == 0](seed)
        visit(
            arena := arena_of(net, **options, precoder=("hybrid", "digital")[seed % 2]), np.ones(arena.layout.variables)
        )
    assert len(iteration.advance.signatures) == len(iteration.share_fronthaul.signatures) == 1
