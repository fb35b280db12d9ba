"""The paper's method and the PICOS stage of "auto"."""

import math
from dataclasses import replace

import cvxopt.solvers
import numpy as np
import pytest
from builder_networks import MIXED, alternating, point_on, tiny, uneven
from scipy.io import loadmat

import hybridprec as hp
from hybridprec.builders import AnalogHardBuilder, DigitalHardBuilder, DigitalSoftBuilder
from hybridprec.model import feasibility
from hybridprec.model.evaluation import instance_of
from hybridprec.model.instance import Instance
from hybridprec.solvers.alternating import polish as polishing
from hybridprec.solvers.monitor import Monitor
from hybridprec.solvers.result import Result

pytestmark = pytest.mark.filterwarnings("ignore:.*looks like bit/s")


def one_link(channel, power=1.0, fronthaul=0.0, cache=(0,), streams=1):
    rx, tx = np.shape(channel)
    net = hp.Network(files=1, streams=streams)
    net.add_errh("north", tx, streams, power, fronthaul, cache)
    net.add_user("alice", rx, 0)
    net.set_channel("alice", "north", channel)
    return net


def assert_sound(solution):
    result = hp.evaluate(solution.network, solution)
    assert result.violations == ()
    assert result.min_rate == pytest.approx(solution.min_rate, abs=1e-9)
    assert (np.diff(solution.history) >= 0).all() and solution.history[-1] == solution.min_rate
    assert solution.status is not hp.Status.SOLVER_FAILED


@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize("precoder", ["hybrid", "digital"])
class TestClosedForms:
    def test_a_matched_beam(self, precoder, accelerated):
        solution = alternating(one_link([[1, 1j]]), "hard", precoder=precoder, accelerated=accelerated)
        assert solution.min_rate == pytest.approx(math.log2(3), abs=1e-4)

    def test_water_filling(self, precoder, accelerated):
        net, gains = one_link(np.diag([2.0, 1.0]), power=2.0, streams=2), np.array([4.0, 1.0])
        level = (2.0 + (1 / gains).sum()) / 2
        solution = alternating(net, "hard", precoder=precoder, accelerated=accelerated)
        assert solution.min_rate == pytest.approx(np.log2(level * gains).sum(), abs=1e-4)

    def test_one_quantized_link(self, precoder, accelerated):
        net = one_link([[1.0]], power=10.0, fronthaul=3.0, cache=())
        solution = alternating(net, precoder=precoder, accelerated=accelerated)
        assert solution.min_rate == pytest.approx(math.log2((1 + 10) / (1 + 10 / 2**3)), abs=1e-4)


def duality_rate(channels, power):
    """The max-min rate of a MISO broadcast, from the fixed point of the dual uplink's powers."""
    antennas, users = channels.shape
    powers = np.full(users, power / users)
    for _ in range(500):
        inverse = np.linalg.inv(np.eye(antennas) + (channels * powers) @ channels.conj().T)
        share = powers * np.einsum("au,ab,bu->u", channels.conj(), inverse, channels).real
        sinr = share / (1 - share)
        powers = powers / np.sqrt(sinr) * power / (powers / np.sqrt(sinr)).sum()
    return math.log2(1 + sinr.min())


def broadcast_rate(channels, power):
    antennas, users = channels.shape
    net = hp.Network(files=users)
    net.add_errh("station", antennas, antennas, power, 0.0, cache=range(users))
    for user, channel in enumerate(channels.T):
        net.add_user(str(user), 1, user)
        net.set_channel(str(user), "station", channel.conj())
    return alternating(net, "hard", precoder="digital").min_rate


@pytest.mark.parametrize("decibels", [5, 20])
def test_luo_and_maos_draws_reach_the_optimum(shared, decibels):
    for draw in np.moveaxis(loadmat(shared / "channels" / "luo_mao_channel.mat")["channel"], -1, 0)[:3]:
        power = 10 ** (decibels / 10)
        assert broadcast_rate(draw, power) == pytest.approx(duality_rate(draw, power), abs=2e-3)


def test_a_broadcast_to_three_users_reaches_the_optimum():
    channels = np.random.default_rng(1).normal(size=(4, 3, 2)).view(complex)[..., 0]
    assert broadcast_rate(channels, 10.0) == pytest.approx(duality_rate(channels, 10.0), abs=2e-3)


AWKWARD = {
    "infinite fronthaul and files": {"fronthaul": (math.inf, 3.0), "file_size": math.inf},
    "vast fronthaul": {"fronthaul": (1e9, 60.0), "file_size": 1e12},
    "no fronthaul at one eRRH": {"fronthaul": (4.0, 0.0)},
    "an eRRH without power": {"power": (0.0, 2.0)},
    "high SNR": {"noise": 1e-6, "file_size": math.inf},
    "subarrays and antenna limits": {"connection": "partial", "antenna_power": 1.0},
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("options", [{"transfer": "hard"}, {"accelerated": True}, MIXED | {"precoder": "digital"}])
def test_awkward_networks_give_sound_and_rising_designs(case, options):
    solution = alternating(uneven(**AWKWARD[case]), max_iterations=6, tolerance=0.2, **options)
    assert_sound(solution)
    assert solution.min_rate > solution.history[0] or solution.upper_bound < 1e-9


@pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")
def test_networks_that_can_deliver_nothing_give_zero():
    unlinked = tiny()
    unlinked.set_channel("b", "north", np.zeros(3))
    for net in (tiny(fronthaul=0.0), tiny(power=0.0), unlinked):
        for transfer in ("hard", "soft"):
            solution = alternating(net, transfer)
            assert_sound(solution)
            assert solution.min_rate == 0


def test_units_do_not_matter_and_seeds_do():
    def rate(net, seed=0):
        return alternating(net, seed=seed, max_iterations=8, tolerance=0.05).min_rate

    assert rate(tiny()) == rate(tiny()) != rate(tiny(), seed=1)
    assert rate(tiny(gain=1e-6, noise=1e-9, power=4e3)) == pytest.approx(rate(tiny()), abs=1e-5)


def test_the_analog_steps_add_to_the_digital_ones_and_acceleration_saves_solves():
    net = tiny(fronthaul=9.0)
    printed, faster = (alternating(net, "hard", tolerance=1e-3, accelerated=each) for each in (False, True))
    best = alternating(net, "hard", precoder="digital").min_rate  # two chains can match it for two streams
    assert_sound(printed)
    assert printed.status is faster.status is hp.Status.CONVERGED
    assert best * 0.9 < printed.min_rate < faster.min_rate + 1e-3 < best + 2e-3
    assert faster.iterations < printed.iterations


def test_a_warm_start_continues_and_more_starts_never_hurt():
    first = alternating(tiny(), max_iterations=3)
    second = alternating(tiny(), max_iterations=3, start=first)
    assert first.status is hp.Status.ITERATION_LIMIT and first.iterations == 3
    assert second.min_rate == pytest.approx(alternating(tiny(), max_iterations=6).min_rate, abs=1e-5)
    one, three = (alternating(tiny(), tolerance=0.3, starts=starts) for starts in (1, 3))
    assert_sound(three)
    assert three.min_rate >= one.min_rate and three.iterations > one.iterations
    assert alternating(tiny(), max_iterations=2, starts=3).iterations == 6


def raw_rates(kind, design, steps, **settings):
    """The true rates of a builder's answers, each taken as the next expansion point whatever it is worth."""
    net, transfer, rates = design.network, design.options.transfer, [design.min_rate]
    for _ in range(steps):
        builder = kind(net, design, transfer=transfer, **settings)
        builder.solve("cvxopt")
        design = builder.design()
        rates.append(hp.evaluate(net, design, transfer=transfer).min_rate)
    return np.array(rates)


@pytest.mark.filterwarnings("ignore:user .a. is sent 3 streams")
@pytest.mark.parametrize("stack", [(), (2, 2)])
@pytest.mark.parametrize(("kind", "transfer"), [(DigitalHardBuilder, "hard"), (DigitalSoftBuilder, "soft")])
def test_raw_digital_iterates_never_lower_the_rate(kind, transfer, stack):
    rates = raw_rates(kind, point_on(uneven(stack=stack), transfer=transfer), 10)
    assert np.diff(rates).min() > -1e-7 and rates[-1] > rates[0] + 0.1


def test_raw_analog_iterates_can_lower_the_rate():
    rates = raw_rates(AnalogHardBuilder, point_on(tiny(fronthaul=9.0), transfer="hard"), 12, radius=0.3)
    assert np.diff(rates).min() < -1e-2


def test_the_prices_agree_with_re_solves():
    def best(**changes):
        return hp.solve(tiny(**changes), precoder="digital", method="joint", starts=1).min_rate

    price = alternating(tiny(), precoder="digital", tolerance=1e-5, accelerated=True).shadow_prices["north"]
    per_bit = (best(fronthaul=2.05) - best(fronthaul=1.95)) / 0.1
    per_decibel = (best(power=4 * 10**0.02) - best(power=4 / 10**0.02)) / 0.4
    assert price == pytest.approx((per_bit, per_decibel), rel=0.01)
    capped = alternating(tiny(fronthaul=0.5), "hard", precoder="digital")
    assert capped.shadow_prices["north"] == pytest.approx((1, 0), abs=1e-5)


def interrupt_at_call(monkeypatch, number, error=KeyboardInterrupt):
    conelp, calls = cvxopt.solvers.conelp, []

    def interrupted(*arguments, **settings):
        calls.append(None)
        if len(calls) >= number:
            raise error
        return conelp(*arguments, **settings)

    monkeypatch.setattr(cvxopt.solvers, "conelp", interrupted)


def test_an_interrupt_and_a_time_limit_keep_the_best_design(monkeypatch):
    assert alternating(tiny(), time_limit=0).status is hp.Status.TIME_LIMIT
    expected = alternating(tiny(), max_iterations=2).min_rate
    interrupt_at_call(monkeypatch, 3)
    with pytest.raises(hp.Interrupted) as caught:
        alternating(tiny())
    assert caught.value.solution.status is hp.Status.INTERRUPTED and caught.value.solution.min_rate == expected


@pytest.mark.parametrize(
    ("sizes", "options"),
    [
        ({"errhs": 8, "users": 12, "files": 12, "antennas": 128, "rf_chains": 8}, {}),
        ({"errhs": 1, "antennas": 8192}, {"transfer": "hard", "precoder": "digital"}),
        ({"subcarriers": 128}, {}),
    ],
)
def test_a_vast_problem_is_refused(sizes, options):
    with pytest.raises(hp.InputError, match="fewer subbands" if "subcarriers" in sizes else "use method='joint'"):
        alternating(hp.random_network(user_antennas=2, **sizes), **options)


def as_result(solution, **changes):
    instance, precoders = instance_of(solution.network, solution)
    rates = np.array([solution.rates[subfile] for subfile in instance.subfiles])
    return replace(Result(instance, precoders, rates, hp.Status.CONVERGED, [solution.min_rate]), **changes)


def polished(solution, monitor=None, **changes):
    options = replace(solution.options, solver="cvxopt")
    return polishing.polish(as_result(solution, **changes), options, monitor or Monitor())


class TestPolish:
    def test_a_rough_design_gains_within_the_budget(self):
        rough = alternating(uneven(), max_iterations=1)
        result = polished(rough, prices=np.ones((2, 2)))
        assert result.polish_gain == result.score - rough.min_rate > 0.1
        assert result.history[0] == rough.min_rate and result.history[-1] == result.score
        assert (result.status, result.backend, result.iterations) == (hp.Status.CONVERGED, "cvxopt", 12)
        assert result.prices.all() and "before the paper's stopping rule held" in result.notes[0]
        assert not feasibility.violations(result.instance, result.precoders, result.rates)

    @pytest.mark.parametrize("case", AWKWARD)
    @pytest.mark.parametrize(("transfer", "precoder"), [("hard", "hybrid"), ("soft", "hybrid"), ("soft", "digital")])
    def test_joint_designs_are_never_made_worse(self, case, transfer, precoder):
        joint = hp.solve(uneven(**AWKWARD[case]), transfer, precoder, method="joint", starts=1)
        result = polished(joint)
        assert result.score >= joint.min_rate and result.polish_gain == result.score - joint.min_rate
        assert not any("could not solve" in note for note in result.notes)
        assert not feasibility.violations(result.instance, result.precoders, result.rates)

    def test_discrete_phases_stay(self):
        rough = alternating(tiny(), max_iterations=1)
        on_grid = replace(rough, network=tiny(phase_bits=2))
        instance, precoders = instance_of(on_grid.network, on_grid)
        rounded = replace(precoders, analog=[instance.errhs[0].analog_from(np.angle(precoders.analog[0]))])
        result = polished(on_grid, precoders=feasibility.restored(instance, rounded), rates=np.zeros(2))
        assert result.score > 0 and np.array_equal(result.precoders.analog[0], rounded.analog[0])

    @pytest.mark.parametrize("options", [{}, {"objective": "min-power", "rate_target": 0.5}])
    def test_the_promised_gain_tells_a_rough_design_from_an_optimum(self, options):
        net = tiny(stack=(2, 2))
        best, rough = hp.solve(net, starts=1, **options), alternating(net, max_iterations=2, **options)
        continued = hp.solve(net, start=rough, max_iterations=1, **options)
        assert 0 <= best.promised_gain < 1e-4 * best.value < continued.promised_gain
        assert continued.polish_gain > 0 and rough.promised_gain is None

    def test_a_wide_band_is_skipped_without_a_look_at_the_design(self):
        wide = hp.Network(files=1)
        wide.add_errh("north", 2, 2, 1.0, 1.0)
        wide.add_user("alice", 1, 0)
        wide.set_channel("alice", "north", np.ones((512, 1, 2)))
        options = point_on(tiny()).options
        result = Result(Instance.of(wide, options), None, np.ones(1), hp.Status.CONVERGED, [1.0])
        skipped = polishing.polish(result, options, Monitor())
        assert "too large for cvxopt" in skipped.notes[0] and skipped.promised_gain is None

    def test_it_says_why_it_did_not_run(self, monkeypatch):
        rough = alternating(tiny(), max_iterations=1)
        assert "upper bound" in polished(rough, status=hp.Status.OPTIMAL).notes[0]
        monkeypatch.setitem(polishing._WORK_BUDGET, "cvxopt", 10.0)
        result = polished(rough)
        assert "too large for cvxopt" in result.notes[0] and result.polish_gain is None

    def test_a_failing_back_end_is_only_a_note(self, monkeypatch):
        rough = alternating(tiny(), max_iterations=1)
        interrupt_at_call(monkeypatch, 1, ArithmeticError("singular"))
        result = polished(rough)
        assert (result.status, result.score, result.polish_gain) == (hp.Status.CONVERGED, rough.min_rate, 0)
        assert "singular" in result.notes[0]

    def test_an_interrupt_keeps_what_was_gained(self, monkeypatch):
        rough, monitor = alternating(tiny(), max_iterations=1), Monitor()
        interrupt_at_call(monkeypatch, 2)
        assert polished(rough, monitor).polish_gain > 0 and monitor.interrupted
