"""Constraints that users add, in one solve and through the alternating method."""

import numpy as np
import picos
import pytest
from builder_networks import alternating, antenna_powers, point_on, tiny

import hybridprec as hp
from hybridprec.builders import AnalogHardBuilder, AnalogSoftBuilder, DigitalHardBuilder, DigitalSoftBuilder

QUICK = {"tolerance": 1e-3, "max_iterations": 24}


def with_hook(hook, *bases):
    return [type(f"My{base.__name__}", (base,), {"add_constraints": hook}) for base in bases]


def per_antenna(limit):
    def hook(self):
        for antenna in np.eye(3):
            self.limit_power("north", limit, through=antenna)

    return hook


@pytest.mark.parametrize(("stack", "subbands"), [((), 1), ((2, 3), 2)])
@pytest.mark.parametrize("kind", [DigitalHardBuilder, AnalogHardBuilder, DigitalSoftBuilder, AnalogSoftBuilder])
def test_an_added_antenna_limit_equals_the_keyword(kind, stack, subbands):
    limited, free = tiny(antenna_power=0.9, fronthaul=4.0, stack=stack), tiny(fronthaul=4.0, stack=stack)
    point = point_on(limited, transfer=kind._transfers[0], subbands=subbands)
    by_hand = kind(free, point)
    problem = by_hand.build()
    for antenna in range(3):
        problem.add_constraint(abs(by_hand.signal("north")[antenna, :]) <= 0.9**0.5)
    (subclass,) = with_hook(per_antenna(0.9), kind)
    expected = kind(limited, point).solve()
    assert by_hand.solve() == pytest.approx(expected, abs=1e-6)
    assert subclass(free, point).solve() == pytest.approx(expected, abs=1e-6)
    assert kind(free, point).solve() > expected + 1e-4


def test_a_limit_by_subcarrier_equals_the_networks():
    through = np.random.default_rng(2).normal(size=(3, 2, 3, 2)).view(complex)[..., 0]
    limited, free = tiny(stack=(3,)), tiny(stack=(3,))
    limited.add_limit("radar", through={"north": through}, at_most=0.5)
    point = point_on(limited, subbands=2)
    (subclass,) = with_hook(lambda self: self.limit_power("north", 0.5, through), DigitalSoftBuilder)
    expected = DigitalSoftBuilder(limited, point).solve()
    assert subclass(free, point).solve() == pytest.approx(expected, abs=1e-6)
    assert DigitalSoftBuilder(free, point).solve() > expected + 1e-3


def test_one_subband_can_be_addressed():
    def notch(self):
        self.problem.add_constraint(abs(self.signal("north", subband=1)) <= 0.1)
        self.problem.add_constraint(self.digital("north", (1, 0), subband=0)[0] == 0)

    builders = with_hook(notch, DigitalHardBuilder)
    solution = alternating(tiny(stack=(3,)), "hard", precoder="digital", builders=builders, max_iterations=5)
    first, second = solution.digital["north"].values()
    assert np.linalg.norm([first[1], second[1]]) == pytest.approx(0.1, abs=1e-5)
    assert abs(second[0, 0, 0]) < 1e-7 < abs(second[2, 0, 0])


def test_an_added_limit_holds_while_a_target_is_sought_and_power_saved():
    options = {"transfer": "hard", "precoder": "digital", "objective": "min-power", "rate_target": 1.4}
    added = alternating(tiny(), builders=with_hook(per_antenna(0.9), DigitalHardBuilder), **options)
    assert antenna_powers(added, "north").max() == pytest.approx(0.9, rel=1e-5)
    assert added.value == pytest.approx(alternating(tiny(antenna_power=0.9), **options).value, rel=1e-3)


def own_objective(self):
    self.problem.set_objective("max", self.rate((0, 0)) + 3 * self.rate((1, 0)))


def test_an_objective_of_ones_own_is_honoured_in_one_solve():
    point, (subclass,) = point_on(tiny()), with_hook(own_objective, DigitalSoftBuilder)
    expected = DigitalSoftBuilder(tiny(), point, objective="sum-rate", weights=[1, 3]).solve()
    assert subclass(tiny(), point).solve() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("base", [DigitalSoftBuilder, AnalogSoftBuilder])
def test_an_objective_of_ones_own_is_refused_by_the_method(base):
    class AfterBuilding(base):
        def build(self):
            super().build()
            self.problem.maximize = self.rate((0, 0))
            return self.problem

    for subclass in (AfterBuilding, *with_hook(own_objective, base)):
        with pytest.raises(hp.InputError, match=f"{subclass.__name__} sets an objective of its own.*'sum-rate'"):
            alternating(tiny(), builders=subclass, max_iterations=1)


def test_the_subclass_converges_to_the_keywords_rate():
    options = {"transfer": "hard", "precoder": "digital", "tolerance": 1e-6}
    added = alternating(tiny(fronthaul=9.0), builders=with_hook(per_antenna(0.9), DigitalHardBuilder), **options)
    assert added.min_rate == pytest.approx(
        alternating(tiny(fronthaul=9.0, antenna_power=0.9), **options).min_rate, 1e-5
    )


@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize(
    "bases", [(DigitalSoftBuilder,), (DigitalSoftBuilder, AnalogSoftBuilder), (AnalogSoftBuilder,)]
)
def test_an_added_limit_holds_in_the_returned_design(bases, accelerated):
    builders = with_hook(per_antenna("-1 dB"), *bases)
    solution = alternating(tiny(), builders=builders, accelerated=accelerated, **QUICK)
    assert antenna_powers(solution, "north").max() <= 10**-0.1 * (1 + 1e-6)
    assert hp.evaluate(tiny(), solution).feasible and (np.diff(solution.history) >= 0).all()
    if DigitalSoftBuilder in bases:
        assert solution.min_rate > 0.7 and not solution.notes
    else:
        assert "add it to the digital builder too" in solution.notes[0]


def test_a_tight_limit_holds_in_physical_units():
    net, victim = tiny(power="1 W", noise=1e-12, gain=1e-6), 1e-6 * np.array([1, 1j, -1])

    def protect(self):
        self.limit_power("north", 1e-15, through=victim)

    solution = alternating(net, "hard", builders=with_hook(protect, DigitalHardBuilder, AnalogHardBuilder), **QUICK)
    beams = solution.analog["north"] @ np.hstack(list(solution.digital["north"].values()))
    assert 0.5e-15 < np.linalg.norm(victim @ beams) ** 2 <= 1e-15 * (1 + 1e-5)


def test_an_equality_holds():
    def first_chain_is_for_file_0(self):
        self.problem.add_constraint(self.digital("north", (1, 0))[0] == 0)

    solution = alternating(tiny(), "hard", builders=with_hook(first_chain_is_for_file_0, DigitalHardBuilder), **QUICK)
    assert abs(solution.digital["north"][1, 0][0]) < 1e-7 and solution.min_rate > 0.5


def test_a_linear_inequality_on_a_matrix_holds():
    builders = with_hook(lambda self: self.problem.add_constraint(self.signal("north").real <= 0.2), DigitalHardBuilder)
    solution = alternating(tiny(), "hard", builders=builders, max_iterations=6)
    beams = solution.analog["north"] @ np.hstack(list(solution.digital["north"].values()))
    assert beams.real.max() == pytest.approx(0.2, abs=1e-6)


def test_a_limit_on_a_rate_holds():
    builders = with_hook(lambda self: self.problem.add_constraint(self.rate((0, 0)) <= 0.5), DigitalHardBuilder)
    solution = alternating(tiny(), "hard", builders=builders, **QUICK)
    assert solution.rates[0, 0] == pytest.approx(0.5, abs=1e-5)


def test_a_constraint_with_its_own_variables_holds():
    def sum_of_amplitudes(self):
        amplitudes = picos.RealVariable("amplitudes", 3)
        for antenna in range(3):
            self.problem.add_constraint(abs(self.signal("north")[antenna, :]) <= amplitudes[antenna])
        self.problem.add_constraint(picos.sum(amplitudes) <= 2.0)

    solution = alternating(tiny(), "hard", builders=with_hook(sum_of_amplitudes, DigitalHardBuilder), max_iterations=9)
    assert np.sqrt(antenna_powers(solution, "north")).sum() == pytest.approx(2.0, abs=1e-4)


def test_constraints_that_nothing_meets_are_reported():
    builders = with_hook(lambda self: self.problem.add_constraint(self.rate((0, 0)) >= 50), DigitalHardBuilder)
    with pytest.raises(hp.SolverError, match=r"no design that meets the added constraints.*infeasible"):
        alternating(tiny(), "hard", builders=builders)


def test_a_constraint_that_no_back_end_takes_is_reported():
    builder = DigitalSoftBuilder(tiny(), point_on(tiny()))
    builder.build().add_constraint(abs(builder.signal("north")) ** 2 >= 1)
    with pytest.raises(hp.SolverError, match="second-order cone"):
        builder.solve()


class OwnInit(DigitalSoftBuilder):
    def __init__(self, net, design, limit):
        super().__init__(net, design)


@pytest.mark.parametrize(
    ("builders", "message"),
    [
        ("DigitalSoftBuilder", "derive from one of"),
        ([dict], "derive from one of"),
        ([DigitalSoftBuilder, DigitalSoftBuilder], "two subclasses"),
        (OwnInit, "class attributes"),
        (with_hook(print, DigitalHardBuilder), "none of the builders serves"),
        (with_hook(print, AnalogSoftBuilder), "never uses"),
    ],
)
def test_unusable_builders_are_refused(builders, message):
    with pytest.raises(hp.InputError, match=message):
        alternating(tiny(), precoder="digital", builders=builders)


def test_a_semidefinite_constraint_holds():
    def spectral_norm(self):
        signal = self.signal("north")
        self.problem.add_constraint(picos.block([[picos.I(3), signal], [signal.H, picos.I(2)]]).hermitianized >> 0)

    solution = alternating(tiny(), "hard", builders=with_hook(spectral_norm, DigitalHardBuilder), max_iterations=4)
    beams = solution.analog["north"] @ np.hstack(list(solution.digital["north"].values()))
    assert np.linalg.norm(beams, 2) == pytest.approx(1.0, abs=1e-5)
