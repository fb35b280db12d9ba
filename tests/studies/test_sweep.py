import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import hybridprec as hp
from hybridprec.studies.study import Study

SMALL = {"errhs": 2, "users": 2, "antennas": 4, "user_antennas": 2, "rf_chains": 2, "radius": 100, "starts": 1}


def one_link(seed, power=1.0):
    """A Rayleigh link with one antenna at each end, whose rate is log2(1 + power |h|^2)."""
    net = hp.Network(files=1)
    net.add_errh("site", antennas=1, rf_chains=1, power=power, fronthaul=0, cache=[0])
    net.add_user("phone", antennas=1, request=0)
    net.set_channel("phone", "site", np.random.default_rng(seed).normal(size=2).view(complex) / np.sqrt(2))
    return net


def rates(results):
    return results.table["min_rate"].tolist()


def test_every_rate_has_its_closed_form_and_the_interval_holds_the_ergodic_capacity():
    results = hp.sweep({"power": [1, 10]}, network=one_link, draws=100, jobs=1, starts=1)
    for row in results.table.reset_index().itertuples():
        gain = abs(one_link(row.draw_seed).channel("phone", "site").item()) ** 2
        assert row.min_rate == pytest.approx(np.log2(1 + row.power * gain), abs=1e-6)
    at_10_db = results.summary(confidence=0.999).loc[10]
    assert at_10_db["low"] < 2.9065 < at_10_db["high"]  # exp(1/10) E1(1/10) / ln 2


def test_intervals_agree_with_scipy():
    results = hp.sweep({"power": [1, 10]}, network=one_link, draws=9, jobs=1)
    weak, strong = (results.table.loc[power, "min_rate"] for power in (1, 10))
    single = results.summary(confidence=0.9).loc[1, ["low", "high"]]
    assert tuple(single) == pytest.approx(stats.ttest_1samp(weak, 0).confidence_interval(0.9))
    paired = results.difference({"power": 10}, {"power": 1}).loc[0, ["low", "high"]]
    assert tuple(paired) == pytest.approx(stats.ttest_rel(strong, weak).confidence_interval())


def test_each_result_is_a_plain_solve_with_the_seed_of_its_draw():
    curves = {"Hard": {"transfer": "hard", "cluster_size": 1}, "Digital": {"precoder": "digital"}}
    results = hp.sweep({"fronthaul": np.array([4.0, 1.0])}, curves=curves, draws=2, seed=7, jobs=1, **SMALL)
    sizes = {key: value for key, value in SMALL.items() if key != "starts"}
    assert results.table.index.names == ["curve", "fronthaul", "draw"]
    assert results.table["draw_seed"].nunique() == 2
    for row in results.table.reset_index().itertuples():
        net = hp.random_network(row.draw_seed, fronthaul=row.fronthaul, **sizes)
        assert row.min_rate == hp.solve(net, method="joint", starts=1, seed=row.draw_seed, **curves[row.curve]).min_rate


def test_a_draw_does_not_depend_on_the_rest_of_the_study():
    wide = hp.sweep({"fronthaul": [1, 3], "transfer": ["hard", "soft"]}, draws=3, jobs=1, **SMALL)
    narrow = hp.sweep(draws=2, fronthaul=3, jobs=1, **SMALL)
    assert rates(narrow) == wide.table.loc[(3, "soft"), "min_rate"].tolist()[:2]
    assert rates(narrow) != rates(hp.sweep(draws=2, seed=1, fronthaul=3, jobs=1, **SMALL))


@pytest.mark.parametrize("seed", [0, 1, 2**63 - 1])
def test_seeds_never_repeat_and_fit_any_generator(seed):
    seeds = Study.checked(None, None, {}, seed, None, (), {}).draw_seed(np.arange(300_000))
    assert len(np.unique(seeds)) == len(seeds)
    assert seeds.min() >= 0 and seeds.max() < 2**32


def test_warm_starts_pass_each_solution_on_and_any_draw_can_be_rebuilt(tmp_path):
    study = {"warm_start": "fronthaul", "keep": ["history", "upper_bound"], "draws": 2, "jobs": 1, **SMALL}
    hp.sweep({"fronthaul": [1, 2, 4]}, output=tmp_path / "warm.h5", **study)
    results = hp.load_results(tmp_path / "warm.h5")
    row, before = results.table.loc[(4, 1)], results.solution(1, fronthaul=2)
    by_hand = hp.solve(results.network(1, fronthaul=4), method="joint", starts=1, start=before, seed=row["draw_seed"])
    rebuilt = results.solution(1, fronthaul=4)
    assert row["min_rate"] == rebuilt.min_rate == by_hand.min_rate
    assert row["history"].tolist() == rebuilt.history.tolist()
    assert row["upper_bound"] == pytest.approx(rebuilt.upper_bound)


@pytest.mark.parametrize("along", ["fronthaul", "precoder"])
def test_a_digital_solve_starts_from_its_hybrid_twin(along):
    vary = {"precoder": ["digital", "hybrid"], "fronthaul": [6, 2]}
    results = hp.sweep(vary, warm_start=along, draws=3, jobs=1, **SMALL)
    rate = results.table["min_rate"]
    assert (rate["digital"] >= rate["hybrid"] * (1 - 1e-6)).all()
    twin = results.solution(2, precoder="hybrid", fronthaul=2)
    by_hand = hp.solve(twin.network, precoder="digital", method="joint", starts=1, start=twin, seed=twin.options.seed)
    assert rate["digital", 2, 2] == by_hand.min_rate == results.solution(2, precoder="digital", fronthaul=2).min_rate


def test_the_upper_bound_is_left_alone_unless_asked_for(monkeypatch):
    monkeypatch.setattr(hp.Solution, "upper_bound", property(lambda _: pytest.fail("the bound was computed")))
    assert "upper_bound" not in hp.sweep(draws=2, jobs=1, **SMALL).table


def test_what_cannot_change_is_solved_once():
    curves = {"Flat": {"fronthaul": 2}, "Soft": {}, "Hard": {"transfer": "hard"}}
    results = hp.sweep({"fronthaul": [1, 3], "cluster_size": [1, 2]}, curves=curves, draws=1, jobs=1, **SMALL)
    solves = (results.table["seconds"] > 0).groupby("curve").sum()
    assert solves.to_dict() == {"Flat": 1, "Soft": 2, "Hard": 4}
    assert results.table.loc["Flat", "min_rate"].nunique() == 1


def test_mixed_values_label_the_table_and_name_a_point():
    vary = {"weights": [None, (1, 2, 1, 2)], "file_size": [1, "inf"]}
    results = hp.sweep(vary, draws=1, jobs=1, **SMALL)
    assert results.axes == {"weights": ["none", "[1, 2, 1, 2]"], "file_size": [1, "inf"]}
    assert results.solution(0, weights=[1, 2, 1, 2], file_size="inf").options.weights == (1, 2, 1, 2)
    with pytest.raises(hp.InputError, match="say which file_size"):
        results.solution(0, weights=None)


def test_a_given_network_is_varied_and_left_unchanged():
    net = one_link(3)
    gain = abs(net.channel("phone", "site").item()) ** 2
    results = hp.sweep({"power": ["0 dB", "10 dB"]}, network=net, noise=2, jobs=1)
    assert rates(results) == pytest.approx(np.log2(1 + gain * np.array([0.5, 5])), abs=1e-6)
    assert net.errhs["site"].power == 1


def odd_draws_fail(seed, draw):
    if draw % 2:
        raise ZeroDivisionError("no luck")
    warnings.warn(f"draw {draw} is doubtful", stacklevel=1)
    return one_link(seed)


def test_failures_and_warnings_are_recorded_and_reported_once_each():
    with pytest.warns(hp.HybridprecWarning) as caught:
        results = hp.sweep(network=odd_draws_fail, draws=6, jobs=1)
    failures, doubts = (str(warning.message) for warning in caught)
    assert "3 of 6 results failed" in failures and "ZeroDivisionError: no luck" in failures
    assert "3 of 6 results came with a warning" in doubts
    assert results.table.loc[4, "message"] == "draw 4 is doubtful"
    with pytest.warns(hp.HybridprecWarning, match="3 failed or pending"):
        summary = results.summary().iloc[0]
    assert (summary["draws"], summary["failed"]) == (3, 3)
    assert summary["mean"] == pytest.approx(np.mean(rates(results)[::2]))
    with pytest.raises(ZeroDivisionError):
        results.solution(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"fronthual": [1]}}, "Did you mean 'fronthaul'"),
        ({"vary": {"fronthaul": 5}}, "give a list"),
        ({"vary": {"transfer": "hard"}}, "give a list"),
        ({"vary": {"fronthaul": []}}, "at least one"),
        ({"vary": {"fronthaul": [1, 1.0]}}, "each value once"),
        ({"vary": {"fronthaul": [1, -1]}}, "fronthaul is -1"),
        ({"vary": {"fronthaul": [1]}, "fronthaul": 2}, "both varied and fixed"),
        ({"vary": {"transfer": ["hard", "sof"]}}, "Did you mean 'soft'"),
        ({"vary": {"antennas": [4, 8]}, "warm_start": "antennas"}, "changes the sizes"),
        ({"vary": {"power": [1]}, "warm_start": "powr"}, "Did you mean 'power'"),
        ({"vary": {"power": range(1000), "noise": range(1000)}}, "past the limit"),
        ({"curves": {"Hard": "hard"}}, "curve 'Hard'"),
        ({"draws": 0}, "draws is 0"),
        ({"draws": 10**12}, "past the limit"),
        ({"keep": ["bound"]}, "upper_bound"),
        ({"jobs": 2, "scheduler": ""}, "only one of them"),
        ({"power": object()}, "cannot be stored"),
        ({"network": one_link, "powr": 1}, "Did you mean 'power'"),
        ({"network": lambda seed: one_link(None)}, "two different networks"),
        ({"network": 3}, "give a function"),
    ],
)
def test_a_faulty_study_is_refused_before_it_writes_anything(tmp_path, arguments, message):
    with pytest.raises(hp.InputError, match=message):
        hp.sweep(output=tmp_path / "results.h5", **arguments)
    assert not list(tmp_path.iterdir())


def test_names_stay_text_in_csv_and_plots(tmp_path):
    names = ["=1+1", r"$\nonsense$", "_Zürich, <b>"]
    curves = {name: {} for name in names}
    results = hp.sweep({"power": ["-10 dB", "20 dB"]}, curves=curves, network=one_link, draws=2, jobs=1)
    results.to_csv(tmp_path / "means.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "means.csv").read_text("utf-8-sig"))))
    assert [row["curve"] for row in rows[::2]] == ["'=1+1", *names[1:]]
    assert rows[0]["power"] == "-10 dB"
    assert [float(row["mean"]) for row in rows] == results.summary()["mean"].tolist()
    results.to_csv(tmp_path / "draws.csv", each_draw=True)
    assert pd.read_csv(tmp_path / "draws.csv")["min_rate"].tolist() == pytest.approx(rates(results))

    ax = results.plot(ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names
    assert ax.lines[0].get_xydata().tolist() == [[-10, float(rows[0]["mean"])], [20, float(rows[1]["mean"])]]
    assert "<b>" not in results._repr_html_()


def test_it_prints_nothing_but_the_progress_bar_when_asked(capsys):
    hp.sweep(network=one_link, draws=3, jobs=1)
    assert capsys.readouterr() == ("", "")
    hp.sweep(network=one_link, draws=3, jobs=1, progress=True)
    assert "3/3" in capsys.readouterr().err
