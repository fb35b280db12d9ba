"""The network, its transfer rules, the random model and the evaluator."""

import math

import networkx as nx
import numpy as np
import pytest
from joint_oracles import decodable, in_antenna_domain, log2det

import hybridprec as hp
from hybridprec.model.bottleneck import Limit
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.network.channel_model import clustered_channels
from hybridprec.support import values


def line(gains=(3.0, 2.0, 1.0), caches=((), (), ()), **library):
    """One single-antenna user, and single-antenna eRRHs "a", "b" and "c"."""
    net = hp.Network(**{"files": 1} | library)
    net.add_user("user", 1, request=0)
    for name, gain, cache in zip("abc", gains, caches):
        net.add_errh(name, 1, 1, power=1.0, fronthaul=2.0, cache=cache)
        net.set_channel("user", name, gain)
    return net


def receivers(net, **options):
    assignment = Instance.of(net, Options(transfer="hard", **options)).assignment
    return "".join(name for name, subfiles in assignment.items() if subfiles)


def test_the_two_readings_of_the_cluster_rule():
    net = line(caches=([0], (), ()))
    assert receivers(net, cluster_rule="strongest") == "b"
    assert receivers(net, cluster_rule="uncached") == "bc"
    assert receivers(net, cluster_size=0) == ""
    assert receivers(net, assignment={"a": [(0, 0)], "c": [(0, 0)]}) == "c"


def test_ties_missing_links_and_multicast_in_the_cluster_rule():
    assert receivers(line(gains=(1, 1, 1))) == "ab"
    net = line(gains=(0, 1, 0))
    assert receivers(net, cluster_size=3) == "b"
    net.add_user("twin", 1, request=0)
    net.set_channel("twin", "c", 1)
    assert receivers(net, cluster_size=1) == "bc"


@pytest.mark.parametrize(
    ("text", "linear"), [("20 dB", 100), ("30 dBm", 1), ("-3dBW", 0.50119), ("5 mW", 5e-3), (2, 2)]
)
def test_powers_with_units(text, linear):
    assert values.power(text, "power") == pytest.approx(linear, 1e-4)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda net: net.set_channel("user", "a", np.nan), "from 'a' to 'user' holds nan"),
        (lambda net: net.set_channel("a", "user", 1), "name the user first"),
        (lambda net: net.set_channel("usr", "a", 1), "Did you mean 'user'"),
        (lambda net: (net.add_errh("d", 3, 1, 1, 1), net.set_channel("user", "d", np.ones((3, 1)))), "transposed"),
        (lambda net: net.add_user("bob", 1, request=1), "'bob': request is 1.*0-based"),
        (lambda net: net.add_user("bob", 1, 0, noise=0), "noise is 0"),
        (lambda net: net.add_user("a", 1, 0), "duplicate name 'a'"),
        (lambda net: net.add_errh("d", 2, 1, 1, 1, cache=[(0, 1)]), r"cache entry \(0, 1\): subfile is 1.*0-based"),
        (lambda net: net.add_errh("d", 2, 1, -10, 1), 'write "-10 dB"'),
        (lambda net: net.add_errh("d", 2, 3, 1, 1), "more than its 2 antennas"),
        (lambda net: net.add_errh("d", 10**9, 3, 1, 1), "past the limit"),
        (lambda _: hp.random_network(users=2000, errhs=2000, antennas=4096), "past the limit"),
        (lambda _: hp.random_network(antenas=4), "Did you mean 'antennas'"),
    ],
)
def test_bad_input_names_the_cause(action, message):
    with pytest.raises(hp.InputError, match=message):
        action(line())


def test_a_slip_of_units_is_noticed():
    with pytest.warns(hp.HybridprecWarning, match="SNR of -140 dB"):
        hp.solve(line(gains=(1e-7, 0, 0)), method="joint")
    with pytest.raises(hp.InputError, match="SNR of 200 dB"):
        hp.solve(line(gains=(1e10, 0, 0)), method="joint")


def test_the_graph_is_the_state_and_comes_back_from_networkx():
    net = line()
    net.graph["BBU"]["a"]["capacity"] = 7
    twin = hp.Network.from_networkx(nx.relabel_nodes(net.graph.to_directed(), {"BBU": "core"}))
    assert (twin.errhs, twin.users, twin.errhs["a"].fronthaul) == (net.errhs, net.users, 7)
    assert twin.channel("user", "b") == 2
    net.graph.nodes["a"]["power"] = -1
    with pytest.raises(hp.InputError, match="'a': power"):
        hp.solve(net)
    twin.graph.add_edge("a", "b")
    with pytest.raises(hp.InputError, match="not a link"):
        hp.Network.from_networkx(twin.graph)


def test_a_solution_keeps_the_network_as_it_was():
    net = line()
    solution = hp.solve(net, method="joint")
    net.set_channel("user", "a", 0)
    assert solution.network.channel("user", "a") == 3
    elsewhere = hp.evaluate(net, solution)
    assert elsewhere.feasible and elsewhere.min_rate < solution.min_rate


def test_clustered_channels_have_the_models_gain_and_rank():
    channels = clustered_channels(np.random.default_rng(0), np.full((2000, 1), 0.25), rx=6, tx=8, paths=5)
    assert (abs(channels) ** 2).mean() == pytest.approx(0.25 * 5, 0.04)
    assert np.linalg.matrix_rank(channels).max() == 5


def test_random_networks_differ_only_in_what_was_overridden():
    usual, other = hp.random_network(3), hp.random_network(3, cache_fraction=0.25, power=1, users=4)
    assert np.array_equal(usual.channel("user2", "errh1"), other.channel("user2", "errh1"))
    assert [len(net.errhs["errh0"].cache) for net in (usual, other)] == [4, 2]
    assert other.errhs["errh0"].cache < usual.errhs["errh0"].cache
    assert max(math.hypot(*user.position) for user in other.users.values()) <= 500


@pytest.mark.parametrize("decoding", ["independent", "successive"])
def test_evaluate_follows_the_formulas_for_a_users_own_matrices(decoding):
    net, rng = hp.random_network(1, antennas=5, rf_chains=3, streams=[2, 1], radius=80), np.random.default_rng(0)
    keys = sorted({(user.request, part) for user in net.users.values() for part in range(2)})
    roots = {name: rng.normal(size=(3, 6)).view(complex) for name in net.errhs}
    design = hp.Design(
        {name: np.exp(7j * rng.random((5, 3))) for name in net.errhs},
        {name: {key: rng.normal(size=(3, 4 - 2 * key[1])).view(complex) for key in keys} for name in net.errhs},
        {name: root @ root.conj().T for name, root in roots.items()},
    )
    report, (beams, distortions) = hp.evaluate(net, design, decoding=decoding), in_antenna_domain(design)
    for name in net.users:
        expected = [decodable(net, name, part, beams, distortions, decoding == "successive") for part in range(2)]
        assert report.link_rates[name] == pytest.approx(expected)
    for name, errh in net.errhs.items():
        power = sum(np.linalg.norm(beam) ** 2 for beam in beams[name].values()) + distortions[name].trace().real
        signal = sum(block @ block.conj().T for key, block in design.digital[name].items() if key not in errh.cache)
        load = log2det(signal + design.quantization[name]) - log2det(design.quantization[name])
        assert (report.powers[name], report.fronthaul_loads[name]) == pytest.approx((power, load))


@pytest.mark.parametrize(
    ("matrices", "fault"),
    [
        ({"digital": {"a": {(0, 0): 1.1}}}, "power 1.21"),
        ({"digital": {"c": {(0, 0): 1.0}}}, "neither caches nor is sent"),
        ({"digital": {"a": {(0, 0): 0.5}}, "quantization": {"a": 0.01}}, "fronthaul load 4.7"),
        ({"digital": {"a": {(0, 0): 0.5}}, "transfer": "soft"}, "needs a positive definite"),
        ({"digital": {}, "quantization": {"a": -1.0}}, "not Hermitian positive"),
        ({"digital": {}, "analog": {"a": 0.5, "b": 1, "c": 1j}}, "unit modulus"),
    ],
)
def test_evaluate_reports_each_violation(matrices, fault):
    (violation,) = hp.evaluate(line(), **matrices).violations
    assert fault in violation


def test_evaluate_names_the_limit():
    def limit(net, amplitude):
        report = hp.evaluate(net, digital={"a": {(0, 0): amplitude}})
        return report.min_rate, report.limit.kind

    cached = ([0], [0], [0])
    assert limit(line(), 1.0) == (2.0, Limit.FRONTHAUL)
    assert limit(line(file_size=1.5), 1.0) == (1.5, Limit.FILE_SIZE)
    assert limit(line(caches=cached), 1.0) == (pytest.approx(math.log2(10)), Limit.POWER)
    assert limit(line(caches=cached), 1 / 3) == (pytest.approx(1.0), Limit.INTERFERENCE)
