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


@pytest.mark.parametrize("kind", [DigitalHardBuilder, AnalogHardBuilder, DigitalSoftBuilder, AnalogSoftBuilder])
def test_an_added_antenna_limit_equals_the_keyword(kind):
    limited = tiny(antenna_power=0.9, fronthaul=4.0)
    point = point_on(limited, transfer=kind._transfers[0])
    by_hand = kind(tiny(fronthaul=4.0), point)
    problem = by_hand.build()
    for antenna in range(3):
        problem.add_constraint(abs(by_hand.signal("north")[antenna, :]) <= 0.9**0.5)
    (subclass,) = with_hook(per_antenna(0.9), kind)
    expected = kind(limited, point).solve()
    assert by_hand.solve() == pytest.approx(expected, abs=1e-6)
    assert subclass(tiny(fronthaul=4.0), point).solve() == pytest.approx(expected, abs=1e-6)
    assert kind(tiny(fronthaul=4.0), point).solve() > expected + 1e-3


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
