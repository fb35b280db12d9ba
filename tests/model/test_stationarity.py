from dataclasses import replace

import numpy as np
import pytest
from accuracy_cases import CASES, small
from joint_oracles import one_link

import hybridprec as hp
from hybridprec.model import formulas
from hybridprec.model.design import Precoders
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.model.stationarity import measures_of, moves, stationarity


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def random_design(instance, rng):
    design = Precoders([], [], [], [np.exp(7j * rng.random(shape)) for shape in instance.combiner_shapes])
    for number, errh in enumerate(instance.errhs):
        chains, available = instance.chains(number), instance.available[instance.subfile_of_stream, number]
        phases = 7 * rng.random((errh.antennas, errh.rf_chains))
        sources = noise(rng, instance.subbands, chains, chains) * instance.quantized[:, number].any()
        design.analog.append(errh.analog_from(phases) if instance.hybrid else np.eye(chains))
        design.digital.append(noise(rng, instance.subbands, chains, len(available)) * available)
        design.quantization.append(sources @ formulas.adjoint(sources))
    return design


def units(shape, kinds=(1, 1j)):
    return (kind * unit.reshape(shape) for unit in np.eye(np.prod(shape)) for kind in kinds)


def documented_moves(instance, design):
    """Each move as a function from its length to a design, written from the docs' description."""

    def changed(kind, place, value):
        return [value if number == place else own for number, own in enumerate(getattr(design, kind))]

    def turned(kind, place, angles):
        own = getattr(design, kind)[place]
        for turn in units(own.shape, [1j * angles]):
            yield lambda t, turn=turn: replace(design, **{kind: changed(kind, place, own * np.exp(t * turn))})

    def added(errh, band, change):
        def move(t):
            both = np.concatenate([design.digital[errh], formulas.covariance_factor(design.quantization[errh])], 2)
            both[band] += t * change / instance.subband_shares[band] ** 0.5
            digital, sources = np.split(both, [len(instance.subfile_of_stream)], axis=2)
            covariance = changed("quantization", errh, sources @ formulas.adjoint(sources))
            return replace(design, digital=changed("digital", errh, digital), quantization=covariance)

        return move

    for user in range(len(design.combiners)):
        yield from turned("combiners", user, len(design.combiners[user]) ** 0.5)
    level = (formulas.powers(instance, design) / instance.power).max()
    for errh, (analog, digital, covariance) in enumerate(design.by_errh()):
        if instance.hybrid:
            carried = instance.subband_shares @ ((abs(digital) ** 2).sum(2) + covariance.diagonal(0, 1, 2).real)
            yield from turned("analog", errh, np.minimum(len(analog), level * instance.power[errh] / carried) ** 0.5)
        chains, quantized = analog.shape[1], instance.quantized[instance.subfile_of_stream, errh]
        lengths = (level * instance.power[errh]) ** 0.5 / np.linalg.norm(analog, axis=0)[:, None]
        local = np.append(instance.available[instance.subfile_of_stream, errh] & ~quantized, [False] * chains)
        remote, is_noise = np.append(quantized, [True] * chains), np.arange(len(local)) >= len(quantized)
        for band, both in enumerate(np.concatenate([digital, formulas.covariance_factor(covariance)], axis=2)):
            changes = [lengths * unit * local for unit in units(both.shape)]
            if quantized.any():
                mixer = np.linalg.cholesky((both * remote) @ (both * remote).conj().T)
                rows = np.linalg.solve(mixer, both * remote)
                changes += [lengths * unit @ rows for unit in units(mixer.shape)]
                changes += [mixer @ unit * (remote & ~is_noise) for unit in units(both.shape)]
                changes += [mixer @ unit @ rows * is_noise for unit in units(mixer.shape)]
            yield from (added(errh, band, change) for change in changes if change.any())


@pytest.mark.parametrize("case", ["hard", "multicast streams", "samples", "combiners", "antenna power", "upper limit"])
def test_slopes_agree_with_finite_differences(case):
    net, options = CASES[case]()
    instance = Instance.of(net, Options(**options, subbands=min(net.subcarriers, 2)))
    design = random_design(instance, np.random.default_rng(0))
    differences = np.array(
        [
            (measures_of(instance, move(1e-6)) - measures_of(instance, move(-1e-6))) / 2e-6
            for move in documented_moves(instance, design)
        ]
    )
    # The products of the slopes do not depend on the basis of the moves.
    expected = differences.T @ differences
    found, sizes = np.zeros_like(expected), np.sqrt(expected.diagonal()) + 1e-3
    for places, group in moves(instance, design):
        found[np.ix_(places, places)] += group @ group.T
    assert abs((found - expected) / np.outer(sizes, sizes)).max() < 1e-6


def of_one_link(channel, digital, covariance=None, **link):
    instance = Instance.of(one_link(channel, channel.shape[1], **link), Options(precoder="digital"))
    size = len(digital)
    design = Precoders(
        [np.eye(size)], [digital[None]], [np.zeros((1, size, size)) if covariance is None else covariance]
    )
    return stationarity(instance, design, formulas.achievable_rates(instance, design))


def test_water_filling_is_stationary_and_equal_powers_are_not():
    channel, gains = np.diag([2.0, 1.0]) + 0j, np.array([4.0, 1.0])
    best = np.diag(np.sqrt((1 + (1 / gains).sum()) / 2 - 1 / gains)) + 0j
    assert of_one_link(channel, best, streams=2) < 1e-14
    assert of_one_link(channel, np.eye(2) * 0.5**0.5 + 0j, streams=2) > 0.1
    assert of_one_link(channel, 0.99 * best, streams=2) > 0.005  # power is left over
    assert of_one_link(channel, 1.01 * best, streams=2) > 0.005  # too much is used
    assert of_one_link(channel, 0 * best, streams=2) == np.inf


@pytest.mark.parametrize(("bits", "is_optimal"), [(3.0, True), (2.9, False)])
def test_a_quantizer_is_stationary_only_when_it_fills_the_fronthaul(bits, is_optimal):
    channel = np.array([[2.0, 1j]])
    beam = channel.conj().T / np.linalg.norm(channel)
    covariance = 2**-bits * (beam @ beam.conj().T + 1e-12 * np.eye(2))
    residual = of_one_link(channel, beam * (1 - 2**-bits) ** 0.5, covariance[None], fronthaul=3.0, cache=())
    assert residual < 1e-10 if is_optimal else residual > 0.005


def test_a_file_that_cannot_arrive_makes_every_design_optimal():
    assert of_one_link(np.ones((1, 1), complex), np.zeros((1, 1), complex), cache=()) == 0


@pytest.mark.parametrize("case", [case for case in CASES if case not in ("lower limit", "min-power", "energy")])
def test_it_is_large_after_one_step(case):
    net, options = CASES[case]()
    assert hp.solve(net, method="joint", starts=1, max_iterations=1, **options).stationarity > 0.01


@pytest.mark.parametrize("case", ["lower limit", "min-power", "energy"])
def test_the_optimum_of_one_problem_is_not_stationary_for_another(case):
    net, options = CASES[case]()
    other = hp.solve(small(), method="joint", starts=1, tolerance=1e-7)
    assert replace(other, network=net, options=replace(other.options, **options)).stationarity > 0.01


def test_it_does_not_depend_on_the_units():
    plain = hp.solve(small(), method="joint", starts=1, max_iterations=5)
    digital = {name: {key: 1e-5 * block for key, block in own.items()} for name, own in plain.digital.items()}
    quantization = {name: 1e-10 * own for name, own in plain.quantization.items()}
    scaled = replace(plain, network=small(power=1e-9, noise=1e-10), digital=digital, quantization=quantization)
    assert scaled.stationarity == pytest.approx(plain.stationarity, rel=1e-9)


def test_discrete_phases_count_as_fixed():
    coarse = hp.solve(small(phase_bits=2), method="joint", starts=1, tolerance=1e-7)
    assert coarse.stationarity < 1e-5
    assert replace(coarse, network=small()).stationarity > 0.02


@pytest.mark.parametrize("unit", [1.0, 3e-7, 7e5])
def test_rates_are_accurate_at_130_db(unit):
    """Two files on orthogonal axes but for a leak, seen through a rotation: the SINR has a closed form."""
    rotation, gain = np.linalg.qr(noise(np.random.default_rng(0), 3, 3))[0], 1e13
    net = hp.Network(files=2, subfiles=1, file_size=100.0)
    net.add_errh("e", antennas=3, rf_chains=3, power=9 * unit, fronthaul=5.0, cache=[(0, 0)])
    for file in range(2):
        net.add_user(f"u{file}", antennas=3, request=file, noise=unit)
        net.set_channel(f"u{file}", "e", rotation * gain**0.5)
    digital, covariance = np.array([[1, 0], [1, 1], [1, 0]]) + 0j, np.diag([1e-20, 1e-20, 1.0]) + 0j
    design = Precoders([np.eye(3)], [digital[None] * unit**0.5], [covariance[None] * unit])
    found = formulas.link_rates(Instance.of(net, Options(precoder="digital")), design)[0, 0]
    assert found == pytest.approx(np.log2(1 + gain / (1 + 1e-7) + 2 * gain / (1 + gain)), abs=1e-8)
