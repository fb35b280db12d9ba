"""Hardware limits, searched transfers, successive decoding and weights, against closed forms and enumeration."""

import itertools
import math

import numpy as np
import pytest
from joint_oracles import assert_true_and_feasible, joint, one_link

import hybridprec as hp

pytestmark = pytest.mark.filterwarnings("ignore::hybridprec.HybridprecWarning")

CHANNEL = np.random.default_rng(4).normal(size=12).view(complex)


def with_hardware(chains, **hardware):
    net = one_link(CHANNEL, chains)
    net.graph.nodes["head"].update(hardware)
    return net


@pytest.mark.parametrize("bits", [1, 2])
def test_discrete_phases_come_near_the_enumerated_optimum(bits):
    net, levels = with_hardware(1, phase_bits=bits), np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    best = math.log2(1 + (abs(np.array(list(itertools.product(levels, repeat=6))) @ CHANNEL) ** 2).max() / 6)
    solution = joint(net)
    assert_true_and_feasible(net, solution)
    assert 0.98 * best <= solution.min_rate <= best + 1e-9


def test_four_bits_lose_little():
    shares = [
        joint(hp.random_network(seed, phase_bits=4)).min_rate / joint(hp.random_network(seed)).min_rate
        for seed in range(3)
    ]
    assert 0.98 < np.mean(shares) < 1.001


def test_subarrays_add_their_own_coherent_gains():
    solution = joint(with_hardware(2, connection="partial"))
    assert (abs(solution.analog["head"]).round(9) == np.repeat(np.eye(2), 3, axis=0)).all()
    assert solution.min_rate == pytest.approx(
        math.log2(1 + (abs(CHANNEL).reshape(2, 3).sum(axis=1) ** 2).sum() / 3), 1e-5
    )


def test_antenna_limits_give_equal_gain_transmission():
    solution = joint(with_hardware(1, antenna_power=0.1), precoder="digital")
    assert solution.min_rate == pytest.approx(math.log2(1 + 0.1 * abs(CHANNEL).sum() ** 2), 1e-5)


def test_successive_decoding_reaches_capacity_where_independent_decoding_cannot():
    net = one_link([math.sqrt(15)], chains=1, fronthaul=math.inf)
    net.graph.graph.update(subfiles=2, file_size=5.0)
    assert joint(net, decoding="successive").min_rate == pytest.approx(4.0, 1e-5)
    assert joint(net).min_rate < 3.0


def test_weights_set_the_ratio_of_rates_and_the_delivery_time():
    net = hp.Network(files=2, file_size=12.0)
    net.add_errh("head", 2, 2, power=4.0, fronthaul=0, cache=[0, 1])
    for user, channel in enumerate(np.eye(2)):
        net.add_user(f"u{user}", 1, request=user)
        net.set_channel(f"u{user}", "head", channel)
    solution = joint(net, weights=[1, 2])  # powers 1 and 3
    assert list(solution.user_rates.values()) == pytest.approx([1.0, 2.0], 1e-5)
    assert (solution.min_rate, solution.delivery_time) == pytest.approx((1.0, 12.0), 1e-5)


def small(seed, fronthaul):
    return hp.random_network(
        seed, errhs=2, users=2, antennas=4, rf_chains=2, user_antennas=2, radius=150, fronthaul=fronthaul
    )


def test_the_cluster_search_is_near_exhaustive_search_and_beats_every_rule():
    shares = []
    for seed in range(4):
        net = small(seed, fronthaul=5)
        found = joint(net, "hard", cluster_size="optimize")
        assert_true_and_feasible(net, found)
        assert found.min_rate >= max(joint(net, "hard", cluster_size=size).min_rate for size in range(3))
        open_pairs = [
            (name, key) for name, errh in net.errhs.items() for key in found.digital[name] if key not in errh.cache
        ]
        best = 0.0
        for chosen in itertools.product([False, True], repeat=len(open_pairs)):
            sent = list(itertools.compress(open_pairs, chosen))
            assignment = {name: [key for owner, key in sent if owner == name] for name in net.errhs}
            best = max(best, joint(net, "hard", assignment=assignment).min_rate)
        assert best <= found.upper_bound + 1e-9
        shares.append(found.min_rate / best)
    assert np.mean(shares) > 0.99


def test_mixed_transfer_is_never_worse_and_sometimes_better():
    gains = []
    for seed in range(5):
        net = small(seed, fronthaul=6)
        mixed = joint(net, "mixed")
        assert_true_and_feasible(net, mixed)
        gains.append(mixed.min_rate / max(joint(net, transfer).min_rate for transfer in ("hard", "soft")))
    assert min(gains) >= 1
    assert max(gains) > 1.01


def test_a_search_with_empty_caches_is_not_called_hopeless():
    solution = joint(one_link(CHANNEL, 1, fronthaul=2.0, cache=()), "hard", cluster_size="optimize")
    assert (solution.min_rate, solution.notes, solution.assignment) == (pytest.approx(2.0), (), {"head": ((0, 0),)})
