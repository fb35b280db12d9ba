"""No design exceeds the bound: optimised designs on small seeded networks, over every option."""

import warnings
from contextlib import suppress

import numpy as np
import pytest

import hybridprec as hp
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.solvers import bounds
from hybridprec.solvers.bounds import cutset, lone
from hybridprec.solvers.bounds.descent import descend


def odd_problem(seed):
    """A small network in which sizes, limits and options are drawn. Phases stay continuous: the harder test."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def gaussian(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    files, parts = pick(1, 2, 3, 3), pick(1, 2, 2, 3)
    snr, unit, cached = 10 ** pick(-1, 0, 1, 2, 3, 6), pick(1.0, 1e-6), pick(0.0, 0.3, 0.6)
    streams = pick(1, 1, rng.integers(1, 3, (files, parts)))
    net = hp.Network(files, parts, file_size=pick(np.inf, np.inf, 4.0, 12.0), streams=streams)
    for errh in range(pick(1, 2, 2, 3, 3, 5)):
        antennas = pick(1, 2, 3, 4, 6)
        net.add_errh(
            f"r{errh}",
            antennas,
            rf_chains=int(rng.integers(1, antennas + 1)),
            power=snr * pick(0.0, *[1.0] * 6, *[0.1] * 4),
            fronthaul=pick(0.0, np.inf, 0.3, 1.0, 2.0, 4.0, 4.0, 8.0, 8.0, 15.0),
            cache=np.argwhere(rng.random((files, parts)) < cached).tolist(),
            antenna_power=pick(*[None] * 6, snr / 10),
            connection=pick(*["full"] * 6, "partial"),
        )
    sizes = pick([1], [2], [1, 2, 3], [4])
    for user in range(pick(1, 2, 3, 3, 4)):
        rx = pick(*sizes)
        net.add_user(f"u{user}", rx, int(rng.integers(files)), noise=unit**2 * pick(1.0, 3.0))
        for name, errh in net.errhs.items():
            paths = pick(1, 4, 4)
            channel = gaussian(rx, paths) @ gaussian(paths, errh.antennas)
            net.set_channel(f"u{user}", name, channel * unit * pick(0.0, 0.05, 0.1, 0.3, 0.3, 0.3, 0.3, 1.0, 1.0))
    assignment = {name: np.argwhere(rng.random((files, parts)) < 0.4).tolist() for name in net.errhs}
    transfer = pick(
        *[{"transfer": "soft"}] * 4,
        {"transfer": "hard", "cluster_size": pick(1, 2, 3)},
        {"transfer": "hard", "cluster_size": "optimize"},
        {"transfer": "mixed"},
        {"transfer": "mixed", "assignment": assignment},
    )
    return net, transfer | {
        "precoder": pick("hybrid", "digital", "digital"),
        "decoding": pick("independent", "independent", "successive"),
        "weights": pick(None, rng.uniform(0.3, 3.0, files).tolist()),
    }


def wide_problem(seed):
    """A small network with drawn subcarriers, samples, limits, hardware, receivers and objective."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def gaussian(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    files, parts, stack = pick(1, 2, 2, 3), pick(1, 1, 2), pick((1, 1), (1, 1), (1, 2), (1, 5), (3, 1), (2, 3))
    power, cached, held = 10 ** pick(-1, 0, 1, 2, 4), pick(0.0, 0.5, 1.0), {}
    net = hp.Network(files, parts, pick(np.inf, np.inf, 6.0), streams=pick(1, 1, 2), bandwidth=pick(None, 1e9))
    for errh in range(pick(1, 2, 2, 3)):
        antennas = pick(1, 2, 3, 4)
        chains = int(rng.integers(1, antennas + 1))
        beams = {"codebook": np.exp(1j * rng.normal(size=(antennas, chains + 1)))}
        hardware = pick({}, {}, {}, {}, {"antenna_power": power * rng.uniform(0.1, 0.6, antennas)}, beams)
        hardware = hardware | {"connection": pick("full", "full", "partial")}
        cache = np.argwhere(rng.random((files, parts)) < cached).tolist()
        net.add_errh(f"r{errh}", antennas, chains, power * pick(1, 0.2), pick(np.inf, 1, 4, 10), cache, **hardware)
        if "codebook" not in hardware and pick(0, 0, 0, 1):
            held[f"r{errh}"] = net.errhs[f"r{errh}"].analog_from(3 * rng.normal(size=(antennas, chains)))
    sizes, spread = pick([1], [2], [1, 2, 3]), pick(0.1, 1.0, 10.0)
    for user in range(pick(1, 2, 3, 3)):
        rx = pick(*sizes)
        net.add_user(f"u{user}", rx, int(rng.integers(files)), rf_chains=int(rng.integers(1, rx + 1)))
        for name, errh in net.errhs.items():
            link = (gaussian(rx, errh.antennas) + spread * gaussian(*stack, rx, errh.antennas)) / (1 + spread)
            net.set_channel(f"u{user}", name, link * pick(0.0, 0.1, 0.3, 1.0, 1.0, 1.0, 1.0))
    for limit in range(pick(0, 0, 1, 2)):
        outputs = pick(1, 1, 2)
        through = {name: gaussian(outputs, errh.antennas) for name, errh in net.errhs.items() if pick(1, 1, 0)}
        level = pick({"at_most": power * pick(1e-6, 0.01, 0.3)}, {"at_least": power * pick(0.02, 0.3, 1.0)})
        if through:
            net.add_limit(f"l{limit}", through, **level)
    objective = pick("min-rate", "min-rate", "sum-rate", "proportional-fair", "min-power", "energy-efficiency")
    given = {"objective": objective, "subbands": int(rng.integers(1, stack[1] + 1))}
    if objective == "min-power" or pick(0, 0, 1):
        given["rate_target"] = (np.log2(1 + power) * pick(0.05, 0.2) * rng.uniform(0.3, 1.0, files)).tolist()
    if objective != "min-power" and pick(0, 1):
        given["weights"] = rng.uniform(0.3, 3.0, files).tolist()
    return net, given | pick({"precoder": "digital"}, {"analog": held} if held else {}, {}) | {
        "transfer": pick("soft", "soft", "hard"),
        "receiver": pick("digital", "digital", "hybrid"),
        "decoding": pick("independent", "independent", "successive"),
    }


def frozen(net, given):
    options = Options.checked(given)
    return Instance.of(net, options), options


def optimised_rate(net, given):
    if Options.checked(given).chooses_assignment:
        chances = np.random.default_rng(0).random((len(net.errhs), net.library.files, net.library.subfiles))
        tried = [
            {name: np.argwhere(own < share).tolist() for name, own in zip(net.errhs, chances)} for share in (0, 0.5, 1)
        ]
        return max(optimised_rate(net, given | {"cluster_size": None, "assignment": one}) for one in tried)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hp.HybridprecWarning)
        solution = hp.solve(net, method="joint", starts=2, **{k: v for k, v in given.items() if v is not None})
    assert hp.evaluate(net, solution).feasible
    return solution.min_rate


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("first", range(0, 120, 20))
def test_no_optimised_design_exceeds_the_bound(first):
    ratios = []
    for seed in range(first, first + 20):
        net, given = odd_problem(seed)
        rate, bound = optimised_rate(net, given), bounds.upper_bound(*frozen(net, given))
        assert rate * (1 - 1e-8) <= bound <= bounds.quick_bound(*frozen(net, given)) < np.inf, seed
        ratios += [rate / bound] if bound else []
    # Designs far below the bound would test nothing.
    assert np.median(ratios) > 0.9


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hybridprec.HybridprecWarning")
def test_no_optimised_design_exceeds_the_bound_on_any_score():
    ratios = []
    for seed in range(30):
        net, given = wide_problem(seed)
        instance, options = frozen(net, given)
        with suppress(hp.InfeasibleError):
            score = instance.objective.value(hp.solve(net, method="joint", starts=1, **given).value)
            bound = bounds.upper_bound(instance, options)
            assert score * (1 - 1e-8) <= bound <= bounds.quick_bound(instance, options) * (1 + 1e-9) < np.inf, seed
            assert instance.demands is None or bounds.upper_bound(instance.seeking_demands(), options) > 1 - 1e-6, seed
            ratios += [score / bound] if bound else []
    assert len(ratios) > 15
    assert np.median(ratios) > 0.85


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::hybridprec.HybridprecWarning")
def test_no_optimised_design_exceeds_the_bound_with_as_many_files_as_chains():
    tightened = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        chains, parts = rng.integers(1, 3, 2), int(rng.integers(1, 3))
        net = hp.Network(int(chains.sum()), parts)
        for errh, count in enumerate(chains.tolist()):
            net.add_errh(f"r{errh}", 3, count, power=10 ** rng.uniform(0, 4), fronthaul=rng.choice([np.inf, 20.0]))
        for file in range(chains.sum()):
            net.add_user(f"u{file}", 3, file)
            for name in net.errhs:
                net.set_channel(f"u{file}", name, rng.normal(size=(3, 3, 2)) @ [1, 1j])
        problem = frozen(net, {})
        bound = bounds.bound_from([bounds.add_separation], *problem)
        assert optimised_rate(net, {}) <= bound, seed
        tightened += bound < 0.98 * bounds.quick_bound(*problem)
    assert tightened >= 10


@pytest.mark.parametrize("seed", range(200, 220))
def test_the_bounds_for_networks_too_large_for_eigenvalues_hold_too(seed, monkeypatch):
    monkeypatch.setattr(lone, "WORK", 0)
    monkeypatch.setattr(cutset, "WORK", 0)
    net, given = odd_problem(seed)
    bound = bounds.bound_from([bounds.add_decoding, bounds.add_cuts], *frozen(net, given))
    assert optimised_rate(net, given) * (1 - 1e-8) <= bound < np.inf


@pytest.mark.parametrize(("transfer", "fronthaul"), [("soft", 2.0), ("soft", 10.0), ("hard", 15.0)])
def test_the_gap_on_the_papers_model_is_small(transfer, fronthaul):
    networks = [hp.random_network(seed, fronthaul=fronthaul) for seed in range(4)]
    solutions = [hp.solve(net, transfer, method="joint") for net in networks]
    assert all(solution.min_rate <= solution.upper_bound * (1 + 1e-8) for solution in solutions)
    assert np.mean([solution.gap for solution in solutions]) < 0.08


def test_no_price_overflows_in_a_search_along_an_endless_slope():
    """An infinite price makes every channel vanish, which once passed for a proof."""
    end = descend(lambda point: (-point.sum(), -np.ones(2)), np.zeros(2), 1000)
    assert np.isfinite(np.exp(4 * end)).all()
