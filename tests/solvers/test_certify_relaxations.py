"""Every constraint of a relaxation holds for true designs, and is met with equality by some.

So a family that is made unsound by 1% fails here. The designs' moments, loads and ranges are worked out in this file.
"""

import itertools
import math

import numpy as np
import pytest
import scipy.linalg
from certify_networks import network_with, rayleigh

from hybridprec.builders.backend import Backend
from hybridprec.model import feasibility, formulas
from hybridprec.model.design import Precoders
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers.certify import conic
from hybridprec.solvers.certify.cells import halves, narrower_arcs
from hybridprec.solvers.certify.chains import Chain, Rank, Span
from hybridprec.solvers.certify.choices import Case
from hybridprec.solvers.certify.families import Demand
from hybridprec.solvers.certify.forms import Constraint, at_least_zero
from hybridprec.solvers.certify.interior import solve_roughly
from hybridprec.solvers.certify.programme import Programme
from hybridprec.solvers.certify.quantizers import Pair, Quantizer
from hybridprec.solvers.certify.semidefinite import Semidefinite
from hybridprec.solvers.certify.signals import Signals

ROUNDING = 1e-7


class Lifted:
    """A random design at its limits, on a network with unit noise and powers, as a point of the relaxation."""

    def __init__(self, net, seed=0, design=None, **options):
        options = Options.checked(options)
        self.instance = instance = Instance.of(net, options)
        self.relaxation = Semidefinite(instance, options, Backend("cvxopt"))
        self.lifting, self.families = self.relaxation.lifted(Case(instance, options, {}), instance.fronthaul)
        design = design or self._random_design(seed)
        self.sinrs = 2 ** formulas.link_rates(instance, design)[:, 0] - 1
        self.beams = np.vstack([analog @ digital[0] for analog, digital, _ in design.by_errh()])
        self.noises = [analog @ noise[0] @ analog.conj().T for analog, _, noise in design.by_errh()]
        channels = instance.channels[0, 0, :, :, 0].reshape(len(instance.users), -1)
        self.beams /= np.exp(1j * np.angle(np.diag(channels[self.lifting.pivots] @ self.beams)))
        self.heard = (channels @ self.beams)[np.arange(len(channels)), instance.wanted[:, 0]]
        self.disturbances = abs(self.heard) ** 2 / self.sinrs
        self.own_beams = np.split(self.beams, len(instance.errhs))
        self.loads = {each.errh: self._loads(each) for each in self.of_kind(Quantizer)}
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
            white = 1e-3 * np.eye(chains) * (number in self.lifting.jointly_quantizing)
            design.quantization.append(1e-3 * remote @ formulas.adjoint(remote) + white)
        return feasibility.restored(instance, design)

    def of_kind(self, kind):
        return [family for family in self.families if isinstance(family, kind)]

    def _ratios(self, errh, files):
        beams = self.own_beams[errh][:, files]
        return beams.conj().T @ np.linalg.pinv(self.noises[errh]) @ beams

    def _loads(self, quantizer):
        ratios = np.linalg.eigvalsh(self._ratios(quantizer.errh, quantizer.files))[::-1]
        loads = np.log1p(ratios[: len(quantizer.keys)].clip(0))
        assert loads.sum() == pytest.approx(quantizer.nats), "the fronthaul is used up"
        return loads

    def _quantizer_values(self):
        for each in self.of_kind(Quantizer):
            ratios, modes = self._ratios(each.errh, each.files), np.expm1(self.loads[each.errh])
            yield each.loads, self.loads[each.errh]
            for inflation, form in each.leverages.items():
                yield form, ratios @ np.linalg.inv(ratios + inflation * np.eye(len(ratios)))
                yield each.ceilings[inflation], modes / (modes + inflation)
        for pair in self.of_kind(Pair):
            files = np.intersect1d(*(each.files for each in pair.quantizers))
            ratios = sum(self._ratios(each.errh, files) for each in pair.quantizers)
            yield pair.leverages, ratios @ np.linalg.inv(ratios + pair.inflation * np.eye(len(ratios)))
            first, second = (np.pad(np.expm1(self.loads[each.errh]), (0, len(files))) for each in pair.quantizers)
            for (one, other), form in pair.ceilings.items():
                yield form, 1 - pair.inflation / (pair.inflation + first[one] + second[other])

    def _chain_values(self, noise):
        lifting = self.lifting
        for span, (coordinates, files, _) in zip(self.of_kind(Span), lifting.bottlenecks, strict=True):
            kept = 1 - self.instance.quantized * 2.0**-self.instance.fronthaul
            rows = (self.beams / np.sqrt(kept.T[lifting.errh_of]))[np.ix_(coordinates, files)]
            yield span.leverages, np.linalg.pinv(rows, rtol=1e-9) @ rows
        for rank in self.of_kind(Rank):
            inverse = np.linalg.pinv(self.beams @ self.beams.conj().T + noise, rtol=1e-9)
            yield rank.leverages, np.diag(self.beams.conj().T @ inverse @ self.beams)

    def _point(self):
        lifting, noise = self.lifting, scipy.linalg.block_diag(*self.noises)
        known = [(lifting.one, 1.0), (lifting.noise, noise), *self._quantizer_values(), *self._chain_values(noise)]
        for file, beam in enumerate(self.beams.T):
            known.append((lifting.covariances[file], np.outer(beam, beam.conj())))
            known += [(lifting.beams[file], beam)] if file in lifting.beams else []
        forms = np.vstack([form.reshape(-1, len(lifting.one)) for form, _ in known])
        values = np.concatenate([np.ravel(value) for _, value in known])
        point = np.linalg.lstsq(np.vstack([forms.real, forms.imag]), np.r_[values.real, values.imag])[0]
        assert forms @ point == pytest.approx(values, abs=ROUNDING)
        assert abs(point).max() <= 1 + ROUNDING
        return point

    def slacks(self, kind, cell):
        demand = Demand(self.sinrs, self.disturbances)
        constraints = [each for family in self.of_kind(kind) for each in family.constraints(cell, demand)]
        return np.array([each.slack(self.point) for each in constraints])

    def load_cell(self, below, above):
        return {
            ("load", errh, mode): (load - below, load + above)
            for errh, loads in self.loads.items()
            for mode, load in enumerate(loads)
        }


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
        ({"rf_chains": 2}, {}),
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
    for below, above in np.random.default_rng(seed).exponential(0.3, (10, 2)):
        assert lifted.slacks(object, lifted.load_cell(below, above)).min() > -ROUNDING


@pytest.mark.parametrize("side", [0, 1])
def test_signal_cuts_touch_a_design_at_the_ends_of_its_ranges(side):
    lifted, cell = Lifted(unit_network(1, (0, 0, 0, 1, 1)), precoder="digital"), {}
    for user, heard in enumerate(lifted.heard):
        cell["phase", user] = (np.angle(heard) - side, np.angle(heard) + 1 - side)
        cell["signal", user] = (np.log(abs(heard) ** 2) - side, np.log(abs(heard) ** 2) + 1 - side)
    slacks = lifted.slacks(Signals, cell)
    assert slacks.min() > -ROUNDING
    assert (abs(slacks) < ROUNDING).sum() == 1 + 5 + 3 + 5  # SINRs, chords, sides, and ends of ranges


def test_the_open_signal_cut_touches_a_design_that_only_thermal_noise_disturbs():
    slacks = Lifted(unit_network(1, (0, 0), antennas=2, cached=[0]), precoder="digital").slacks(Signals, {})
    assert slacks == pytest.approx([0, 0], abs=ROUNDING)


def test_chain_cuts_touch_a_design_at_the_ends_of_its_ranges():
    lifted, cell = Lifted(unit_network(2, (0, 1, 2))), {}
    for errh, beams in enumerate(lifted.own_beams):
        for file, share in enumerate(abs(beams[0]) ** 2 / np.vdot(beams[0], beams[0]).real):
            cell["share", errh, 0, file] = (share, share)
        first, second = np.angle(beams[1:, 0] / beams[0, 0])
        cell["antenna", errh, 0, 1], cell["antenna", errh, 0, 2] = (first, first + 1), (second - 1, second)
    slacks = lifted.slacks(Chain, cell)
    assert len(slacks) == 18
    assert slacks == pytest.approx(0, abs=ROUNDING)


@pytest.mark.parametrize("cached", [[], [1]])
def test_the_span_cuts_are_exact_for_one_chain(cached):
    slacks = Lifted(unit_network(4, (0, 1, 2), errhs=1, cached=cached)).slacks(Span, {})
    assert slacks == pytest.approx([0, 0, 0], abs=ROUNDING)


def test_the_span_cuts_touch_a_design_of_two_chains():
    slacks = Lifted(unit_network(4, (0, 1, 2), errhs=1, rf_chains=2, cached=[0, 1, 2])).slacks(Span, {})
    assert slacks[:3] == pytest.approx(0, abs=ROUNDING)


def opposed_quantizers(net, bits):
    """Each file has a mode of its own at each eRRH, and the strongest of one is the weakest of the other."""
    ratios, design = 2.0 ** np.array([bits, bits[::-1]]) - 1, Precoders([], [], [])
    for own in ratios:
        design.analog.append(np.eye(3, dtype=complex))
        design.digital.append(np.eye(3, dtype=complex)[None] / 10)
        design.quantization.append(np.diag(1 / own + 0j)[None] / 100)
    return Lifted(net, design=design, precoder="digital")


@pytest.mark.parametrize("bits", [(2.5, 1.0, 0.5), (5.0, 0.5, 0.5)])
@pytest.mark.parametrize(("below", "above"), [(0, 0), (0, 0.3), (0.3, 0)])
def test_quantizer_cuts_touch_a_design_at_the_ends_of_its_ranges(bits, below, above):
    lifted = opposed_quantizers(unit_network(3, (0, 1, 2), fronthaul=sum(bits)), bits)
    cell = lifted.load_cell(below, above)
    for quantizer in lifted.of_kind(Quantizer):
        slacks = [each.slack(lifted.point) for each in quantizer.constraints(cell, None)]
        assert slacks[1:] == pytest.approx([0] * 17, abs=ROUNDING)  # all but the order of the loads
    for pair in lifted.of_kind(Pair):
        explained, _, _, trace, planes = (each.slack(lifted.point) for each in pair.constraints(cell, None))
        assert [explained, trace, planes] == pytest.approx([0, 0, 0], abs=ROUNDING)


@pytest.mark.parametrize("seed", range(3))
def test_the_lines_and_planes_over_a_range_of_loads_lie_above_the_curves_and_touch_them(seed):
    """One range is split at random; designs sweep across it, and reach its ends."""
    low, high = np.sort(np.random.default_rng(seed).uniform(0.1, 2.9, 2))
    net, least = unit_network(3, (0, 1, 2), fronthaul=6.05), []
    cell = {("load", errh, 1): (low * math.log(2), high * math.log(2)) for errh in range(2)}
    cell |= {("load", errh, 2): (0.05 * math.log(2),) * 2 for errh in range(2)}
    for middle in np.linspace(low, high, 5):
        lifted = opposed_quantizers(net, (6 - middle, middle, 0.05))
        assert lifted.slacks((Quantizer, Pair), cell).min() > -ROUNDING
        for quantizer in lifted.of_kind(Quantizer):
            lines = [each.form @ lifted.point for each in quantizer.constraints(cell, None) if each.name]
            least.append(np.reshape(lines, (3, 3, -1)).min(axis=2))
    assert np.array([least[0], least[-1]]) == pytest.approx(0, abs=ROUNDING)


def test_two_equal_quantizers_meet_the_pair_cut_on_their_strongest_modes():
    lifted = opposed_quantizers(unit_network(3, (0, 1, 2), fronthaul=4.5), (1.5, 1.5, 1.5))
    assert lifted.slacks(Pair, lifted.load_cell(0, 0)) == pytest.approx([0] * 10, abs=ROUNDING)


def test_the_rank_cut_is_exact_for_one_chain():
    slacks = Lifted(unit_network(4, (0, 1, 2), errhs=1)).slacks(Rank, {})
    assert np.delete(slacks, 1) == pytest.approx(0, abs=ROUNDING)
    for cached in ([], [0], [0, 1, 2]):
        assert Lifted(unit_network(4, (0, 1, 2, 2), cached=cached)).slacks(Rank, {}).min() > -ROUNDING


def test_splits_cover_their_range():
    assert halves((0.0, math.inf), likely=(0.0, 1.0)) == [(0.0, 0.5), (0.5, math.inf)]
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


@pytest.mark.parametrize("solver", ["auto", "cvxopt"])
@pytest.mark.parametrize("line", [0.7, 0.7071, 0.7072, 0.72])
def test_both_solvers_refute_only_what_is_empty(line, solver):
    answer = conic.answer_for(disc_beyond(line), Backend(solver))
    assert answer.is_refuted == (line > math.sqrt(0.5))
    assert answer.margin == pytest.approx(math.sqrt(0.5) - line, rel=0.4 if solver == "auto" else 0.02)


@pytest.mark.parametrize("solver", ["auto", "cvxopt"])
def test_both_solvers_refute_a_cell_that_no_margin_can_fill(solver):
    one, x, _ = np.eye(3)
    assert conic.answer_for([*disc_beyond(0.1), at_least_zero(x - 0.6 * one)], Backend(solver)).is_refuted


def test_the_iteration_agrees_with_picos_on_a_whole_relaxation():
    lifted = Lifted(unit_network(5, (0, 1, 1), antennas=2), precoder="digital")
    for level in (1.0, 4.0):
        demand = Demand(np.full(3, 2**level - 1), np.ones(3))
        constraints = lifted.relaxation.constraints(lifted.lifting, lifted.families, {}, level, demand)
        exact, backend = conic.answer_for(constraints, Backend("cvxopt")), Backend("auto")
        rough = conic.answer_for(constraints, backend)
        assert exact.is_refuted == rough.is_refuted == (level == 4.0) and not backend.ran
        assert exact.is_refuted or exact.margin == pytest.approx(rough.margin, rel=0.4)


def test_the_back_end_takes_over_where_the_iteration_stalls(monkeypatch):
    monkeypatch.setattr("hybridprec.solvers.certify.interior._MOST_ITERATIONS", 1)
    assert solve_roughly(Programme(disc_beyond(0.72)), math.inf) is None
    assert conic.answer_for(disc_beyond(0.72), Backend("auto")).is_refuted


def test_no_multipliers_refute_a_programme_that_has_a_point():
    rng, programme = np.random.default_rng(0), Programme(disc_beyond(0.7071))
    _, best = conic.solve_with_picos(programme, Backend("cvxopt"))
    for size in np.logspace(-6, 2, 200):
        assert not programme.is_refuted_by(best + size * rayleigh(rng, len(best)))
    assert not programme.is_refuted_by(-programme.identity)
    assert not programme.is_refuted_by(best * np.nan)
