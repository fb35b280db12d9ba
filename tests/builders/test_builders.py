"""Each builder against the true functions, a second formulation and its stored reference."""

import math

import numpy as np
import pytest
from builder_networks import MIXED, alternating, antenna_powers, point_on, tiny, uneven, with_limits

import hybridprec as hp
from hybridprec.builders import AnalogHardBuilder, AnalogSoftBuilder, DigitalHardBuilder, DigitalSoftBuilder, families
from hybridprec.builders.backend import Backend
from hybridprec.builders.references import read_reference
from hybridprec.model import formulas

ALL = [
    (DigitalHardBuilder, "hard"),
    (AnalogHardBuilder, "hard"),
    (DigitalSoftBuilder, "soft"),
    (AnalogSoftBuilder, "soft"),
]
pytestmark = pytest.mark.filterwarnings("ignore:user .a. is sent 3 streams")
# A network, then options.
VARIANTS = {
    "plain": (uneven(), {}),
    "antenna limits": (uneven(antenna_power=[1.0, 2.0, 1.5, 9.0]), {}),
    "subarrays, weights, cancellation": (
        uneven(connection="partial"),
        {"weights": [1.0, 2.5], "decoding": "successive"},
    ),
    "combiners": (uneven(stack=(1,)), {"receiver": "hybrid"}),
    "samples, unequal subbands": (tiny(stack=(2, 3), fronthaul=3.0), {"subbands": 2}),
}


@pytest.fixture(scope="module")
def oracles():
    pytest.importorskip("cvxpy")
    import builder_oracles

    return builder_oracles


def rate_bounds(builder):
    """[user, part] in bit/symbol, at the variables' values, while the rate variables are zero."""
    return np.reshape([bound.slack for bound in builder._parts.rate_bounds], (3, 2)) / math.log(2)


def move(builder, prefix, size, seed=0):
    rng = np.random.default_rng(seed)
    for name, variable in builder.problem.variables.items():
        if name.startswith(prefix):
            variable.value = size * rng.normal(size=variable.dim)


@pytest.mark.parametrize(("kind", "transfer"), ALL)
def test_the_rate_bounds_touch_the_true_rates(kind, transfer):
    point = point_on(uneven(), transfer=transfer)
    builder = kind(point.network, point)
    builder.build()
    assert rate_bounds(builder) == pytest.approx(np.array([*hp.evaluate(point.network, point).link_rates.values()]))
    gaps = []
    for size in (1e-3, 1e-4):
        move(builder, ("baseband", "phases"), size)
        gaps.append(abs(formulas.link_rates(builder._unit, builder._precoders()) - rate_bounds(builder)).max())
    assert gaps[0] / gaps[1] == pytest.approx(100, rel=0.05)  # so the slopes agree too


@pytest.mark.parametrize(("kind", "transfer"), ALL[::2])
def test_the_digital_rate_bounds_never_exceed_the_true_rates(kind, transfer):
    point = point_on(uneven(), transfer=transfer)
    builder = kind(point.network, point)
    builder.build()
    for seed in range(10):
        move(builder, "baseband", 0.2, seed)
        assert (rate_bounds(builder) <= formulas.link_rates(builder._unit, builder._precoders())).all()


@pytest.mark.parametrize(("kind", "transfer"), ALL)
def test_powers_and_loads_touch_the_true_ones(kind, transfer):
    point = point_on(uneven(), transfer=transfer)
    builder, true = kind(point.network, point), hp.evaluate(point.network, point)
    builder.build()
    for number, (name, errh) in enumerate(builder.errhs.items()):
        assert errh.power * (1 - builder._parts.power[number][-1].slack) == pytest.approx(true.powers[name])
        assert (abs(builder.signal(name).np) ** 2).sum(axis=1) == pytest.approx(antenna_powers(point, name))
        assert builder.analog(name).np == pytest.approx(point.analog[name])
        assert builder.digital(name, (0, 1)).np == pytest.approx(point.digital[name][0, 1])
        if kind is DigitalSoftBuilder:
            assert errh.fronthaul - builder._parts.fronthaul[number][-1].slack == pytest.approx(
                true.fronthaul_loads[name]
            )


@pytest.mark.parametrize(
    ("kind", "transfer", "variant"),
    [(*each, variant) for each in (ALL[0], ALL[1], ALL[3]) for variant in VARIANTS]
    + [(AnalogSoftBuilder, "mixed", variant) for variant in list(VARIANTS)[:3]],
)
def test_the_optimum_agrees_with_clarabel(oracles, kind, transfer, variant):
    net, options = VARIANTS[variant]
    point = point_on(net, **options | (MIXED if transfer == "mixed" else {"transfer": transfer}))
    if kind is DigitalHardBuilder:
        ours, theirs = kind(net, point).solve(), oracles.digital_optimum(net, point)
    else:
        ours, theirs = kind(net, point, radius=0.2).solve(), oracles.analog_optimum(net, point, 0.2)
    assert ours > point.min_rate + 1e-3
    assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("variant", [*VARIANTS, "mixed"])
def test_the_inner_bound_reaches_the_exact_log_det_optimum(oracles, monkeypatch, variant):
    """The filters and the tangent stay, and only the bound on the logarithm is expanded again at each answer."""
    net, options = VARIANTS.get(variant, (uneven(), MIXED))
    point, inner_bound, centres = point_on(net, **options), families.minus_log_product, {}

    def moved_bound(name, entries):
        centre = centres.get(name, np.ones(len(entries.constant)))
        cones, bound = inner_bound(name, entries * (1 / centre))
        return cones, bound - np.log(centre).sum()

    monkeypatch.setattr(families, "minus_log_product", moved_bound)
    optima = []
    for _ in range(5):
        builder = DigitalSoftBuilder(net, point)
        optima.append(builder.solve())
        centres = {
            f"log-det[{errh}, {band}]": quantizer.diagonal.value
            for errh, transmitter in enumerate(builder._parts.transmitters)
            for band, quantizer in enumerate(transmitter.quantizers)
        }
    exact = oracles.digital_optimum(net, point)
    assert point.min_rate < optima[0] < exact
    assert optima[-1] == pytest.approx(exact, abs=1e-6)


GOALS = {
    "sum rate with a target": {"objective": "sum-rate", "weights": [4.0, 1.0], "rate_target": [0, 0.9]},
    "least power": {"objective": "min-power", "rate_target": [0.6, 0.9]},
    "proportional fairness": {"objective": "proportional-fair", "weights": [1.0, 3.0]},
}


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize(("kind", "transfer"), [ALL[0], ALL[3]])
def test_other_objectives_under_a_limit_agree_with_clarabel(oracles, kind, transfer, goal):
    net = with_limits(uneven(), at_least=None)
    point = alternating(net, transfer, max_iterations=2, **GOALS[goal])  # early, so that a step still gains
    ours = kind(net, point).solve()
    theirs = oracles.digital_optimum(net, point) if transfer == "hard" else oracles.analog_optimum(net, point, 0.1)
    # The inner bound on the logarithm tilts a geometric mean slightly, and targets keep a margin.
    assert ours == pytest.approx(theirs, rel=1e-4 if goal == "proportional fairness" else 3e-6)
    assert abs(ours / point.value - 1) > 1e-3


@pytest.mark.parametrize(("kind", "transfer"), ALL[::2])
def test_a_digital_answer_is_feasible_before_it_is_restored_and_keeps_its_promise(kind, transfer):
    net = uneven(seed=2)
    builder = kind(net, point_on(net, transfer=transfer))
    promised, raw = builder.solve(), builder._precoders()
    assert (formulas.powers(builder._unit, raw) <= 1 + 1e-7).all()
    assert (formulas.quantization_loads(builder._unit, raw) <= builder._unit.fronthaul + 1e-7).all()
    result = hp.evaluate(net, builder.design(), transfer=transfer)
    assert result.feasible and result.min_rate >= promised - 1e-7


def test_the_reduced_fully_digital_problem_has_the_same_optimum():
    net = hp.random_network(seed=2, users=2, antennas=8, user_antennas=2, fronthaul=20.0)
    whole = DigitalHardBuilder(net, point_on(net, transfer="hard", precoder="digital"))
    reduced = DigitalHardBuilder._around(whole._instance, whole._unit, whole._point, reduced=True)
    assert reduced.solve() == pytest.approx(whole.solve(), abs=1e-6)
    assert reduced.problem.variables["baseband[1, 0]"].dim < whole.problem.variables["baseband[1, 0]"].dim


@pytest.mark.parametrize(("kind", "transfer"), ALL)
@pytest.mark.parametrize("stack", [{}, {"subcarriers": 2, "nmse": 0.1, "error_samples": 9, "errhs": 2, "users": 2}])
def test_the_size_estimate_is_close(kind, transfer, stack):
    net = hp.random_network(seed=1, user_antennas=4, **stack)
    builder = kind(net, point_on(net, transfer=transfer))
    problem, estimate = builder.build(), builder._size()
    assert estimate.variables == pytest.approx(sum(x.dim for x in problem.variables.values()), rel=0.15)
    assert estimate.rows == pytest.approx(sum(map(len, problem.constraints.values())), rel=0.35)


@pytest.mark.filterwarnings("ignore:Problem.numberLSEConstraints")
@pytest.mark.parametrize(("kind", "transfer"), ALL)
def test_the_task_compiled_for_mosek_has_the_same_optimum(oracles, tmp_path, kind, transfer):
    pytest.importorskip("mosek")
    builder = kind(uneven(), point_on(uneven(), transfer=transfer))
    builder.build().write_to_file(str(tmp_path / "task.ptf"), writer="mosek")
    assert oracles.mosek_task_optimum(tmp_path / "task.ptf") == pytest.approx(builder.solve("cvxopt"), abs=1e-6)


@pytest.mark.parametrize(("kind", "transfer"), ALL)
def test_mosek_itself_finds_the_same_optimum(kind, transfer):
    if Backend().name != "mosek":
        pytest.skip("no MOSEK licence")
    point = point_on(uneven(), transfer=transfer)
    assert kind(uneven(), point).solve("mosek") == pytest.approx(kind(uneven(), point).solve("cvxopt"), abs=1e-6)


@pytest.mark.parametrize("name", ["digital_hard", "analog_hard", "digital_soft", "analog_soft"])
def test_the_stored_reference_is_reproduced(name):
    builder, stored = read_reference(name)
    assert type(builder).__name__.lower() == name.replace("_", "") + "builder"
    assert builder.solve() == pytest.approx(stored, abs=1e-6)


def test_a_plain_picos_solve_can_be_read_back():
    point = point_on(tiny())
    builder = DigitalSoftBuilder(tiny(), point)
    builder.build().solve(solver="cvxopt", max_iterations=100, rel_prim_fsb_tol=1e-7, rel_dual_fsb_tol=1e-7)
    assert hp.evaluate(tiny(), builder.design()).min_rate >= builder.problem.value - 1e-6 > point.min_rate


def test_a_design_past_its_limits_is_scaled_before_the_expansion():
    loud = hp.Design(digital={"north": {(0, 0): [9, 9, 9], (1, 0): [9, -9, 9j]}})
    builder = DigitalSoftBuilder(tiny(), loud)
    assert builder.solve() > 0
    assert hp.evaluate(tiny(), builder.design()).feasible


def test_misuse_is_refused_by_name():
    net, point = tiny(), point_on(tiny())
    unbuilt, built = DigitalSoftBuilder(net, point), DigitalSoftBuilder(net, point)
    built.build()
    silent = hp.Design(digital={"north": {(0, 0): [1, 0, 0]}})
    mistakes = {
        "not for transfer='soft'": lambda: DigitalHardBuilder(net, point),
        "not a dict": lambda: DigitalSoftBuilder(net, {}),
        "no phases": lambda: AnalogSoftBuilder(net, point_on(net, precoder="digital")),
        "radius": lambda: AnalogSoftBuilder(net, point, radius=0),
        "unit modulus": lambda: DigitalSoftBuilder(net, hp.Design(analog={"north": np.full((3, 2), 2.0)})),
        "call build": lambda: unbuilt.signal("north"),
        "call solve": built.design,
        "Did you mean 'north'": lambda: built.signal("nort"),
        "no user requests": lambda: built.rate((5, 0)),
        "through has shape": lambda: built.limit_power("north", 1.0, through=[1, 0]),
        "has 2 subcarriers, but the network has 1": lambda: built.limit_power("north", 1.0, np.ones((2, 1, 3))),
        "no subband 1": lambda: built.digital("north", (0, 0), subband=1),
        "is zero at this design": DigitalSoftBuilder(net, silent, objective="proportional-fair").build,
        "Did you mean 'cvxopt'": lambda: built.solve("cvxop"),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(hp.InputError, match=message):
            mistake()
