"""Every constraint of a relaxation holds for true designs, and is met with equality by some.

So a family that is made unsound by 1% fails here. The designs' moments, loads and ranges are worked out in this file.
"""

import itertools
import math

import numpy as np
import pytest
from certify_networks import network_with, rayleigh

from hybridprec.builders.backend import Backend
from hybridprec.model import feasibility, formulas
from hybridprec.model.design import Precoders
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers.certify import conic
from hybridprec.solvers.certify.cells import halves, narrower_arcs
from hybridprec.solvers.certify.chains import Chain, Rank
from hybridprec.solvers.certify.choices import Case
from hybridprec.solvers.certify.families import Demand, Loads, Signals
from hybridprec.solvers.certify.forms import Constraint, at_least_zero
from hybridprec.solvers.certify.semidefinite import Semidefinite

ROUNDING = 1e-7


class Lifted:
    """A random design at its limits, on a network with unit noise and powers, as a point of the relaxation."""

    def __init__(self, net, seed=0, **options):
        options = Options.checked(options)
        self.instance = instance = Instance.of(net, options)
        self.relaxation = Semidefinite(instance, options, Backend("cvxopt"))
        self.lifting, self.families = self.relaxation.lifted(Case(instance, options, {}), instance.fronthaul)
        design = self._random_design(seed)
        self.sinrs = 2 ** formulas.link_rates(instance, design)[:, 0] - 1
        self.beams = np.vstack([analog @ digital[0] for analog, digital, _ in design.by_errh()])
        self.noises = [analog @ noise[0] @ analog.conj().T for analog, _, noise in design.by_errh()]
        channels = instance.channels[0, 0, :, :, 0].reshape(len(instance.users), -1)
        self.beams /= np.exp(1j * np.angle(np.diag(channels[self.lifting.pivots] @ self.beams)))
        self.heard = (channels @ self.beams)[np.arange(len(channels)), instance.wanted[:, 0]]
        self.disturbances = abs(self.heard) ** 2 / self.sinrs
        self.own_beams = np.split(self.beams, len(instance.errhs))
        self.loads = {}
        self.point = self._point()

    def _random_design(self, seed):
        instance, design = self.instance, Precoders([], [], [])
        for number, errh in enumerate(instance.errhs):
            chains = instance.chains(number)
            phases = np.angle(rayleigh([seed, number], errh.antennas, chains))
            design.analog.append(errh.analog_from(phases) if instance.hybrid else np.eye(chains, dtype=complex))
            digital = 10 * rayleigh([seed, number, 1], 1, chains, len(instance.files))
            remote = digital * instance.quantized[:, number] * abs(rayleigh([seed, number, 2], len(instance.files)))
            design.digital.append(digital)
            white = 1e-3 * np.eye(chains) * (number in self.lifting.loads)
            design.quantization.append(1e-3 * remote @ formulas.adjoint(remote) + white)
        return feasibility.restored(instance, design)

    def _point(self):
        lifting, known = self.lifting, [(self.lifting.one, 1.0)]
        for file, beam in enumerate(self.beams.T):
            known.append((lifting.covariances[file], np.outer(beam, beam.conj())))
            known += [(lifting.beams[file], beam)] if file in lifting.beams else []
        for errh in lifting.loads:
            remote = self.own_beams[errh][:, self.instance.quantized[:, errh]]
            information = remote.conj().T @ np.linalg.pinv(self.noises[errh]) @ remote
            root = np.linalg.cholesky(np.linalg.inv(np.eye(len(information)) + information))
            self.loads[errh] = -2 * np.log(root.diagonal().real)
            known += [(lifting.noises[errh], self.noises[errh]), (lifting.loads[errh], self.loads[errh])]
            known.append((lifting.error_factors[errh], root * root.diagonal()))
        if len(lifting.leverages):
            sent = self.beams @ self.beams.conj().T
            for place, noise in zip(lifting.places, self.noises):
                sent[place, place] += noise
            inverse = np.linalg.pinv(sent, rtol=1e-9)
            known.append((lifting.leverages, np.diag(self.beams.conj().T @ inverse @ self.beams)))
        forms = np.vstack([form.reshape(-1, len(lifting.one)) for form, _ in known])
        values = np.concatenate([np.ravel(value) for _, value in known])
        point = np.linalg.lstsq(np.vstack([forms.real, forms.imag]), np.r_[values.real, values.imag])[0]
        assert forms @ point == pytest.approx(values, abs=ROUNDING)
        assert abs(point).max() <= 1 + ROUNDING
        return point

    def slacks(self, kind, cell):
        demand = Demand(self.sinrs, self.disturbances)
        chosen = [family for family in self.families if isinstance(family, kind)]
        return np.array([each.slack(self.point) for family in chosen for each in family.constraints(cell, demand)])


def unit_network(seed, requests, errhs=2, antennas=3, **settings):
    return network_with(3 * rayleigh(seed, len(requests), errhs, antennas), requests, power=1.0, **settings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({}, {"precoder": "digital"}),
        ({"cached": [0]}, {"precoder": "digital"}),
        ({"cached": [0, 1]}, {"precoder": "digital"}),
        ({"cached": [1]}, {}),
        ({"antenna_power": [0.2, 0.3, 0.6]}, {"precoder": "digital", "transfer": "hard"}),
        ({"rf_chains": 2, "connection": "partial"}, {}),
    ],
)
def test_a_design_is_a_point_of_the_lifting(seed, settings, options):
    net = unit_network(seed, (0, 1, 2, 2), **settings)
    if seed == 2:
        net.add_limit("radar", through={"e0": rayleigh(1, 2, 3), "e1": rayleigh(2, 2, 3)}, at_most=0.1)
    lifted = Lifted(net, seed, **options)
    lifting, point = lifted.lifting, lifted.point
    assert min(each.slack(point) for each in lifting.constraints) > -ROUNDING
    assert lifting.constraints[-1].slack(point) == pytest.approx(0, abs=ROUNDING), "a power limit binds"
    assert lifting.signals @ point / (lifting.disturbances @ point) == pytest.approx(lifted.sinrs, rel=1e-6)
    assert (abs(lifted.heard) ** 2 <= lifting.strongest).all()


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("cached", [[], [0]])
def test_signal_cuts_touch_a_design_at_the_ends_of_its_ranges(side, cached):
    lifted, cell = Lifted(unit_network(1, (0, 0, 0, 1, 1), cached=cached), precoder="digital"), {}
    rivals = lifted.disturbances + (0 if cached else abs(lifted.heard) ** 2)
    for user, (heard, rival) in enumerate(zip(lifted.heard, np.log(rivals))):
        cell["phase", user] = (np.angle(heard) - side, np.angle(heard) + 1 - side)
        cell["rival", user] = (rival * (1 - side / 2), rival + 1 - side)
    slacks = lifted.slacks(Signals, cell)
    assert slacks.min() > -ROUNDING
    assert (abs(slacks) < ROUNDING).sum() == 1 + 5 + 3 + 5 * side  # SINRs, chords, sides, and tops of ranges
    assert lifted.slacks(Signals, {}).min() > -ROUNDING


def test_chain_cuts_touch_a_design_at_the_ends_of_its_ranges():
    lifted, cell = Lifted(unit_network(2, (0, 1, 2))), {}
    for errh, beams in enumerate(lifted.own_beams):
        shares, corners = abs(beams[0]) ** 2 / np.vdot(beams[0], beams[0]).real, np.eye(3)
        step = 0.5 * shares.min() * (corners[0] - corners[1])
        cell["shares", errh, 0] = np.array([shares + step, shares - step, (shares + corners[2]) / 2])
        first, second = np.angle(beams[1:, 0] / beams[0, 0])
        cell["antenna", errh, 0, 1], cell["antenna", errh, 0, 2] = (first, first + 1), (second - 1, second)
    slacks = lifted.slacks(Chain, cell)
    assert len(slacks) == 12
    assert slacks == pytest.approx(0, abs=ROUNDING)


def test_load_cuts_touch_a_design_at_the_tops_of_its_ranges():
    lifted = Lifted(unit_network(3, (0, 1, 2)), precoder="digital")
    for width in (0, 1):
        cell = {
            ("load", errh, place): (load * width, load + width)
            for errh, loads in lifted.loads.items()
            for place, load in enumerate(loads)
        }
        slacks = lifted.slacks(Loads, cell)
        assert len(slacks) == 8
        assert slacks == pytest.approx(0, abs=ROUNDING)


def test_the_rank_cut_is_exact_for_one_chain():
    slacks = Lifted(unit_network(4, (0, 1, 2), errhs=1)).slacks(Rank, {})
    assert np.delete(slacks, 1) == pytest.approx(0, abs=ROUNDING)
    for cached in ([], [0], [0, 1, 2]):
        assert Lifted(unit_network(4, (0, 1, 2, 2), cached=cached)).slacks(Rank, {}).min() > -ROUNDING


def test_splits_cover_their_range():
    assert halves((0.0, math.inf), 9.0, likely=(0.0, 1.0)) == [(0.0, 0.7), (0.7, math.inf)]
    for arc, whole in ((None, 2 * math.pi), ((3.0, 4.0), 1.0)):
        parts = narrower_arcs(arc, -1j)
        assert all(first[1] == second[0] for first, second in itertools.pairwise(parts))
        assert parts[-1][1] - parts[0][0] == pytest.approx(whole)
        assert all(0 < high - low <= math.pi for low, high in parts)


def disc_beyond(line):
    """|x + jy| <= 0.5 as a matrix, and x + y >= line."""
    one, x, y = np.eye(3)
    return [
        Constraint(np.array([[one / 2, x + 1j * y], [x - 1j * y, one / 2]])),
        at_least_zero(x + y - line * one, margin=1.0),
    ]


@pytest.mark.parametrize("line", [0.7, 0.7071, 0.7072, 0.72])
def test_picos_and_the_compiled_form_refute_only_what_is_empty(line):
    programme, is_empty = conic.Programme.of(disc_beyond(line)), line > math.sqrt(0.5)
    found, multipliers = conic.solve_with_picos(programme, Backend("cvxopt"))
    assert found[0] == pytest.approx(math.sqrt(0.5) - line, abs=1e-6)
    assert conic.refutes(programme, multipliers) == is_empty
    assert conic.answer_for(disc_beyond(line), Backend("cvxopt")).is_refuted == is_empty


def test_no_multipliers_refute_a_programme_that_has_a_point():
    rng, programme = np.random.default_rng(0), conic.Programme.of(disc_beyond(0.7071))
    _, best = conic.solve_with_picos(programme, Backend("cvxopt"))
    for size in np.logspace(-6, 2, 200):
        rows, matrix = best.rows + size * rng.standard_normal(1), best.matrices[0] + size * rng.standard_normal((4, 4))
        assert not conic.refutes(programme, conic.Multipliers(rows, [matrix]))
    assert not conic.refutes(programme, conic.Multipliers(best.rows, [-np.eye(4)]))
    assert not conic.refutes(programme, conic.Multipliers(best.rows * np.nan, best.matrices))
