import itertools
import tomllib

import numpy as np
import pytest
from scipy import stats

import hybridprec as hp
from hybridprec.cli import main
from hybridprec.model.instance import Instance
from hybridprec.model.options import Options
from hybridprec.network import caching
from hybridprec.placement import search as placement
from hybridprec.placement.estimate import Draw, Estimate, improved

TINY = {"errhs": 2, "users": 2, "antennas": 2, "user_antennas": 2, "fronthaul": 1.0}


def caches(net):
    return [sorted(errh.cache) for errh in net.errhs.values()]


@pytest.mark.parametrize("exponent", [0, 0.8, 2.0])
def test_requests_follow_zipfs_law(exponent):
    expected = stats.zipfian(exponent, 6).pmf(np.arange(1, 7))
    assert caching.popularity(6, exponent) == pytest.approx(expected)
    counts = np.bincount(caching.draw_requests(np.random.default_rng(0), 20_000, 6, exponent))
    assert stats.chisquare(counts, 20_000 * expected).pvalue > 0.01


def test_policies():
    assert caches(hp.random_network(cache_policy="most-popular", cache_size=[1, 3, 0])) == [
        [(0, 0)],
        [(0, 0), (0, 1), (1, 0)],
        [],
    ]
    assert caches(hp.random_network(cache_policy="distinct", cache_size=[1, 3, 2])) == [
        [(0, 0)],
        [(0, 1), (1, 1), (2, 1)],
        [(1, 0), (2, 0)],
    ]
    crowded = caches(hp.random_network(cache_policy="distinct", cache_size=7))
    assert [len(own) for own in crowded] == [7, 7, 7]
    assert set(np.unique(np.concatenate(crowded), axis=0, return_counts=True)[1]) == {2, 3}
    assert [len(own) for own in caches(hp.random_network(cache_size={"errh1": 7}))] == [4, 7, 4]


def test_caching_settings_change_nothing_else():
    usual = hp.random_network(5)
    changed = hp.random_network(5, zipf=9.0, cache={"errh1": [3]})
    assert caches(changed) == [caches(usual)[0], [(3, 0), (3, 1)], caches(usual)[2]]
    assert [user.request for user in changed.users.values()] == [0, 0, 0]
    assert np.array_equal(changed.channel("user2", "errh1"), usual.channel("user2", "errh1"))
    again = caching.with_caching(usual, 5, zipf=1.0, cache_size=3)
    direct = hp.random_network(5, zipf=1.0, cache_size=3)
    assert (again.errhs, again.users) == (direct.errhs, direct.users)
    assert usual.errhs == hp.random_network(5).errhs


def test_errh_seed_holds_the_errhs_alone():
    nets = [hp.random_network(7), hp.random_network(1, errh_seed=7), hp.random_network(1)]
    errhs, users = ([getattr(net, kind)[f"{kind[:-1]}1"].position for net in nets] for kind in ("errhs", "users"))
    assert errhs[0] == errhs[1] != errhs[2]
    assert users[0] != users[1] == users[2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"zipf": -1}, "zipf is -1"),
        ({"cache_policy": "most_popular"}, "Did you mean 'most-popular'"),
        ({"cache_size": 9}, "has 8 subfiles"),
        ({"cache_size": 0.5}, "counts subfiles"),
        ({"cache_size": [1, 2]}, "each of the 3 eRRHs"),
        ({"cache_size": 1, "cache_fraction": 0.5}, "only one"),
        ({"cache": {"errh3": []}}, "Did you mean"),
        ({"cache": [(0, 0)]}, "by eRRH name"),
        ({"cache": {"errh0": [(4, 0)]}}, "0-based"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(hp.InputError, match=message):
        hp.random_network(**settings)


def two_cells(seed):
    """Each user hears one eRRH, and mostly asks for a file of its own. The fronthaul is poor."""
    rng, net = np.random.default_rng(seed), hp.Network(files=4)
    for errh, user, liked in (("west", "u", 3), ('zoë\'s "east"', "v", 2)):
        net.add_errh(errh, 1, 1, 100.0, 0.5)
        net.add_user(user, 1, liked if rng.random() < 0.8 else int(rng.integers(4)))
        net.set_channel(user, errh, [[1 + rng.random()]])
    return net


@pytest.mark.parametrize("transfer", ["hard", "soft"])
def test_the_optimiser_learns_local_tastes(transfer):
    found = hp.place_caches(two_cells, cache_size=1, draws=10, test_draws=20, transfer=transfer)
    assert found.cache == {"west": [(3, 0)], 'zoë\'s "east"': [(2, 0)]}
    assert (found.comparison["gain_low"].iloc[1:] > 0).all()


def test_true_solves_mend_a_useless_estimate(monkeypatch):
    monkeypatch.setattr(Estimate, "rates", lambda _, held, rows: np.zeros(len(rows)))
    found = hp.place_caches(two_cells, cache_size=[1, 4], draws=20, test_draws=2, transfer="hard")
    assert found.cache["west"] == [(3, 0)]


def test_the_search_gets_past_a_policy_that_is_a_local_optimum(monkeypatch):
    # By the west's files, then the east's. Distinct leads most-popular, but only the latter is next to the best.
    landscape = {(0, 1, 0, 1): 1.0, (0, 2, 1, 3): 2.0, (0, 3, 0, 3): 3.0}

    def rates(_, draw, placements):
        return [landscape.get(tuple(held[:, 0].T.nonzero()[1]), 0.0) for held in placements]

    monkeypatch.setattr(Estimate, "rates", lambda _, held, rows: np.zeros(len(rows)))
    monkeypatch.setattr(placement.Trials, "rates", rates)
    found = hp.place_caches(two_cells, cache_size=2, draws=40, test_draws=2)
    assert list(found.cache.values()) == [[(0, 0), (3, 0)]] * 2


def test_the_estimate_is_exact_for_separate_links():
    nets, held = [two_cells(seed) for seed in range(12)], np.zeros((4, 1, 2), dtype=bool)
    held[3, 0, 0] = held[2, 0, 1] = True
    options = Options(transfer="hard")
    estimate = Estimate([Draw.of(Instance.of(net, options)) for net in nets], options)
    estimate.power_share = 1.0
    expected = [
        min(
            np.log2(1 + 100 * abs(net.channel(user.name, errh).item()) ** 2) if user.request == liked else 0.5
            for user, errh, liked in zip(net.users.values(), net.errhs, (3, 2))
        )
        for net in nets
    ]
    assert estimate.rates(held, np.arange(12)) == pytest.approx(expected, abs=0.01)


def test_the_search_finds_the_best_estimate_by_enumeration():
    options, rows = Options(), np.arange(60)
    nets = [hp.random_network(seed, **TINY, files=3, zipf=1.0, errh_seed=0) for seed in rows]
    estimate = Estimate([Draw.of(Instance.of(net, options)) for net in nets], options)
    choices = [np.isin(np.arange(6), pair).reshape(3, 2) for pair in itertools.combinations(range(6), 2)]
    every = [np.stack(pair, axis=2) for pair in itertools.product(choices, repeat=2)]
    found = improved(estimate, every[-1], np.random.default_rng(0))
    assert found.sum(axis=(0, 1)).tolist() == [2, 2]
    assert estimate.rates(found, rows).mean() >= 0.995 * max(estimate.rates(held, rows).mean() for held in every)


def test_the_comparison_is_a_sweep_on_unseen_draws(monkeypatch):
    seen, search = set(), placement._search

    def network(seed, **settings):
        seen.add(seed)
        return hp.random_network(seed, **TINY, **settings)

    def watched_search(*arguments):
        seen.clear()
        best = search(*arguments)
        training.update(seen)
        return best

    training = set()
    monkeypatch.setattr(placement, "_search", watched_search)
    found = hp.place_caches(network, zipf=1.0, cache_size=[1, 3], draws=4, test_draws=6, seed=3)
    assert [len(own) for own in found.cache.values()] == [1, 3]
    curves = {"optimized": {"cache": found.cache}} | {policy: {"cache_policy": policy} for policy in caching.POLICIES}
    swept = hp.sweep(curves=curves, zipf=1.0, cache_size=[1, 3], draws=6, seed=3, starts=1, jobs=1, **TINY)
    assert found.comparison["mean"].tolist() == pytest.approx(swept.summary()["mean"].tolist())
    assert len(training) == 40
    assert training.isdisjoint(swept.table["draw_seed"])


def test_stored_channels_are_split_between_search_and_test(tmp_path):
    np.save(tmp_path / "h.npy", np.arange(1.0, 6.0).reshape(5, 1, 1, 1, 1))
    (tmp_path / "p.toml").write_text('[library]\nfiles = 3\n[channels]\nfile = "h.npy"\naxes = "draw,user,errh,rx,tx"')
    trials = placement.Trials(tmp_path / "p.toml", 1.0, 1, 0, {}, None)

    def gains(first):
        return {trials.network(first + draw).channel("user0", "errh0").item() for draw in range(10)}

    assert (gains(0), gains(placement.FIRST_TRAINING_DRAW)) == ({1, 2, 3}, {4, 5})


def test_place_refuses_clearly():
    with pytest.raises(hp.InputError, match="no room"):
        hp.place_caches(two_cells)
    with pytest.raises(hp.InputError, match="give zipf"):
        hp.place_caches(hp.random_network())
    with pytest.raises(hp.InputError, match="cache_policy fixes"):
        hp.place_caches(cache_policy="distinct")
    with pytest.raises(hp.InputError, match="Did you mean 'fronthaul'"):
        hp.place_caches(fronthal=1)
    with pytest.raises(hp.InputError, match="number of users"):
        hp.place_caches(lambda seed: hp.random_network(seed, users=1 + seed % 2))


def test_the_commands_output_completes_a_problem_file(tmp_path, capsys):
    problem, output = tmp_path / "p.toml", tmp_path / "caches.toml"
    problem.write_text("[random]\n" + "".join(f"{key} = {value}\n" for key, value in TINY.items()))
    command = ["place", str(problem), "--zipf", "1", "--cache-size", "1,2", "--draws", "3", "--test-draws", "3"]
    assert main([*command, "-o", str(problem)]) == 2
    assert main([*command, "-o", str(output)]) == 0
    printed = capsys.readouterr().out
    assert printed == output.read_text()
    problem.write_text(problem.read_text() + printed)
    placed = caches(hp.load_problem(problem).network)
    assert placed == [list(map(tuple, own)) for own in tomllib.loads(printed)["cache"].values()]
    assert [len(own) for own in placed] == [1, 2]


def test_caches_are_placed_for_stacks_with_hybrid_receivers():
    wide = {"subcarriers": 2, "nmse": 0.1, "error_samples": 2, "user_rf_chains": 1, "receiver": "hybrid"}
    settings = {**TINY, **wide, "bandwidth": "100 MHz", "zipf": 1.0, "subfiles": 1, "max_iterations": 5}
    found = hp.place_caches(cache_size=1, draws=2, test_draws=2, **settings)
    swept = hp.sweep(cache=found.cache, draws=2, starts=1, jobs=1, **settings).summary()
    assert found.comparison["mean"].iloc[0] == pytest.approx(swept["mean"].item())
    assert "Mbit/s" in repr(found) and f"{swept['mean_mbps'].item():.3f}" in repr(found)


def test_what_placing_cannot_serve_is_refused_by_name():
    net = hp.random_network(**TINY)
    net.add_limit("radar", {"errh0": [1, 1]}, at_least=1.0)
    for name, arguments in [
        ("objective", {"objective": "sum-rate"}),
        ("rate_target", {"rate_target": 1}),
        ("radar", {"network": net}),
    ]:
        with pytest.raises(hp.InputError, match=name):
            hp.place_caches(zipf=1.0, **arguments)
