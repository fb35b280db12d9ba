"""Measure the claims of the paper's section V, and print the tables of docs/measurements/claims.md.

    hybridprec figures --draws 1000
    hybridprec sweep problems/studies/alternating_crossover.toml -o figures/alternating_crossover.h5
    hybridprec sweep problems/studies/alternating_digital.toml -o figures/alternating_digital.h5
    python benchmarks/claims.py figures [--write docs/measurements/claims.md]

Without a folder, it solves and bounds the networks just past the paper's crossover, and prints that table alone.

    python benchmarks/claims.py [--draws 96] [--write docs/measurements/claims.md]

All studies have the same seed, so every difference is taken draw by draw. Verdicts follow from the intervals by rule.
"""

import argparse
import functools
import re
from pathlib import Path

import numpy as np

import hybridprec as hp
from hybridprec.io.atomic import replacing
from hybridprec.network.random_network import DEFAULTS
from hybridprec.studies.statistics import mean_interval

SAME = 0.02  # "saturates" and "almost the same": within this share of the rate
ROUNDING = 1e-6
SOFT, HARD, FULL = "Hybrid soft", "Hybrid hard, N_F={}", "Hybrid full cache"
BY_CACHE = "{} {}, xi={}"
FRONTHAUL_STUDIES = {"fronthaul_2rf": "2 RF chains", "fronthaul_4rf": "4 RF chains", "fronthaul_8users": "8 users"}
CLUSTER_SIZES = (1, 2, 3)  # 0 needs no bound: soft transfer can send the same
PAPERS_MODEL = "The paper's"
MODELS = {PAPERS_MODEL: {}, "Distinct requests": {"distinct": True}, "Channels over √paths": {"normalised": True}}


class Studies:
    def __init__(self, folder):
        self.load = functools.cache(lambda name: hp.load_results(folder / f"{name}.h5"))
        self.has = lambda name: any(folder.glob(f"{name}.h5*"))

    def rates(self, name, *point):
        """A series by draw."""
        return self.load(name).table["min_rate"].loc[point]

    def axis(self, name):
        labels = list(self.load(name).axes.values())[-1]
        return labels if isinstance(labels[0], str) else sorted(labels)


def interval(samples):
    found = mean_interval(np.asarray(samples, dtype=float))
    return float(found["mean"]), float(found["low"]), float(found["high"])


def shown(samples):
    mean, low, high = (round(number, 3) + 0.0 for number in interval(samples))
    return f"{mean:+.3f}" if np.isnan(low) else f"{mean:+.3f} [{low:+.3f}, {high:+.3f}]"


def higher(what, first, second):
    """A row for the claim that the first is higher."""
    _, low, high = interval(first - second)
    verdict = "holds" if low > ROUNDING else "**does not hold**" if high < ROUNDING else "undecided"
    return what, f"{first.mean():.2f} and {second.mean():.2f}", shown(first - second), verdict


def alike(what, first, second):
    """A row for the claim that the two are almost the same."""
    _, low, high = interval(first - second)
    margin = SAME * second.mean()
    is_apart = low > margin or high < -margin
    verdict = "holds" if -margin <= low and high <= margin else "**does not hold**" if is_apart else "undecided"
    return *higher(what, first, second)[:3], verdict


def fronthaul_claims(studies):
    two, four, eight = (functools.partial(studies.rates, name) for name in FRONTHAUL_STUDIES)
    by_size = functools.partial(studies.rates, "file_size")
    modes = {"soft": SOFT, "hard": HARD.format(2)}
    # The paper's figures differ in file size too, so the other side comes from the file-size study at S = 10.
    table_ii = {mode: by_size(BY_CACHE.format("Hybrid", mode, 0.5), 10) for mode in modes}
    yield (
        "More RF chains raise the rate",
        [higher(f"4 against 2, {mode}, S = 10, C = 5", table_ii[mode], two(curve, 5)) for mode, curve in modes.items()],
    )
    yield (
        "More users lower the rate",
        [higher(f"3 against 8, {mode}, S = 10, C = 5", table_ii[mode], eight(name, 5)) for mode, name in modes.items()],
    )
    yield (
        "Full caching is best",
        [
            higher(
                f"full cache against soft, {label}, C = 5", studies.rates(name, FULL, 5), studies.rates(name, SOFT, 5)
            )
            for name, label in FRONTHAUL_STUDIES.items()
        ],
    )
    *_, before, last = studies.axis("fronthaul_4rf")
    yield (
        "The rate rises with C",
        [higher(f"C = 13 against 1, {mode}", four(curve, 13), four(curve, 1)) for mode, curve in modes.items()],
    )
    yield (
        "The rate saturates at large C",
        [alike(f"C = {last} against {before}, {mode}", four(c, last), four(c, before)) for mode, c in modes.items()],
    )
    yield (
        "Soft beats hard below C = 13",
        [higher(f"soft against N_F = 2, C = {c}", four(SOFT, c), four(HARD.format(2), c)) for c in (1, 5, 9)],
    )
    yield (
        "Hard overtakes soft near C = 13",
        [higher(f"N_F = {n} against soft, C = 16", four(HARD.format(n), 16), four(SOFT, 16)) for n in (1, 2, 3)],
    )
    yield (
        "Hard can beat soft at large C",
        [
            higher(f"N_F = {n} against soft, C = {c}", four(HARD.format(n), c), four(SOFT, c))
            for n in (2, 3)
            for c in (25, last)
        ],
    )
    yield (
        "The best N_F depends on C",
        [
            higher("N_F = 1 against 3, C = 5", four(HARD.format(1), 5), four(HARD.format(3), 5)),
            higher(f"N_F = 3 against 1, C = {last}", four(HARD.format(3), last), four(HARD.format(1), last)),
        ],
    )


def file_size_claims(studies):
    def rate(mode, share, size, precoder="Hybrid"):
        return studies.rates("file_size", BY_CACHE.format(precoder, mode, share), size)

    every = [(mode, share) for share in (0.5, 0) for mode in ("soft", "hard")]
    yield (
        "The rate rises with S up to about 11",
        [higher(f"S = 10 against 7, {mode}, ξ = {xi}", rate(mode, xi, 10), rate(mode, xi, 7)) for mode, xi in every],
    )
    yield (
        "There, S is the limit",
        [alike(f"rate against S = {s}, soft, ξ = 0.5", r := rate("soft", 0.5, s), 0 * r + s) for s in (2, 10)],
    )
    yield (
        "The rate saturates at large S",
        [alike(f"S = 30 against 20, {mode}, ξ = {xi}", rate(mode, xi, 30), rate(mode, xi, 20)) for mode, xi in every],
    )
    yield (
        "Soft beats hard at large S",
        [higher(f"S = 30, ξ = {xi}", rate("soft", xi, 30), rate("hard", xi, 30)) for xi in (0.5, 0)],
    )
    yield (
        "Larger caches raise the rate",
        [
            higher(f"ξ = 0.5 against 0, {mode}, S = 20", rate(mode, 0.5, 20), rate(mode, 0, 20))
            for mode in ("soft", "hard")
        ],
    )
    yield (
        "Hybrid beats fully digital under soft transfer",
        [higher(f"S = 20, ξ = {xi}", rate("soft", xi, 20), rate("soft", xi, 20, "Digital")) for xi in (0, 0.5)],
    )


def power_claims(studies):
    rate, powers = functools.partial(studies.rates, "power"), studies.axis("power")
    rows = []
    for hybrid in (name for name in studies.load("power").curves if name.startswith("Hybrid")):
        digital = hybrid.replace("Hybrid", "Digital")
        worst = max(powers, key=lambda power: rate(digital, power).mean() / rate(hybrid, power).mean())
        what = f"{hybrid.removeprefix('Hybrid ').replace('xi=', 'ξ = ')}, at its widest gap ({worst})"
        rows.append(alike(what, rate(hybrid, worst), rate(digital, worst)))
    yield "Hybrid is almost as good as fully digital at every P", rows
    *_, before, last = powers
    curves = {f"{mode}, ξ = 0": BY_CACHE.format("Hybrid", mode, 0) for mode in ("hard", "soft")}
    yield (
        "More power need not help when the fronthaul limits",
        [alike(f"{last} against {before}, {what}", rate(c, last), rate(c, before)) for what, c in curves.items()],
    )


def publish(tables, names, arguments):
    """Measure and print the named tables one by one, and put each in the page `arguments.write`, if there is one."""
    for name in names:
        table = tables[name](arguments)
        print(table, flush=True)
        if arguments.write:
            rewrite(arguments.write, {name: table})


def markdown(header, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def verdicts(claims):
    rows = [(claim if number == 0 else "", *row) for claim, own in claims for number, row in enumerate(own)]
    return markdown(["Claim", "Comparison", "Means", "Difference", "Verdict"], rows)


def sizes(studies):
    loaded = [studies.load(name) for name in (*FRONTHAUL_STUDIES, "file_size", "power")]
    draws = " or ".join(f"{count:,}" for count in sorted({results.draws for results in loaded}))
    total, absent = sum(len(r.table) for r in loaded), sum(r.table["min_rate"].isna().sum() for r in loaded)
    unconverged = sum(results.summary()["unconverged"].sum() for results in loaded)
    return (
        f"**{draws} draws** a point. Of {total:,} results, {absent:,} are missing and {unconverged:,} ended at a limit."
    )


def crossover(studies):
    rate = functools.partial(studies.rates, "fronthaul_4rf")
    rows = [
        (c, f"{rate(SOFT, c).mean():.2f}", *(shown(rate(HARD.format(n), c) - rate(SOFT, c)) for n in (1, 2, 3)))
        for c in studies.axis("fronthaul_4rf")
    ]
    return markdown(["C", "Soft", *(f"N_F = {n} minus soft" for n in (1, 2, 3))], rows)


def with_the_papers_method(studies, name, figure=None, value=None):
    """Two curves on the draws that the paper's method has finished, beside the figure's results for those draws."""
    if not studies.has(name):
        return f"Not run yet: `{name}.toml`."
    table = studies.load(name).table
    curves = list(studies.load(name).curves)
    is_whole = table["min_rate"].notna().groupby("draw").all()
    draws = is_whole.index[is_whole]
    sides = {
        "`alternating`": [studies.rates(name, curve, "alternating")[draws] for curve in curves],
        "`joint`, continued from it": [studies.rates(name, curve, "joint")[draws] for curve in curves],
    }
    if figure:
        sides["`joint`, as in the figure"] = [studies.rates(figure, curve, value).reindex(draws) for curve in curves]
    rows = [
        (method, f"{one.mean():.2f}", f"{other.mean():.2f}", shown(one - other), (one - other > 1e-3).sum())
        for method, (one, other) in sides.items()
    ]
    gains = [shown(after - before) for before, after in zip(*list(sides.values())[:2])]
    rows.append(("Gain from continuing", *gains, "", ""))
    return markdown([f"Draws: {len(draws)}", *curves, "First minus second", "Draws with the first ahead"], rows)


def network_past_the_crossover(seed, distinct=False, normalised=False):
    """The paper's network at C = 16; with a file for each user, or with channels of unit mean gain over the paths."""
    net = hp.random_network(seed, fronthaul=16)
    for number, user in enumerate(net.users):
        if distinct:
            net.graph.nodes[user]["request"] = number  # caches are uniform, so which files does not matter
        for errh in net.errhs if normalised else ():
            net.set_channel(user, errh, net.channel(user, errh) / np.sqrt(DEFAULTS["paths"]))
    return net


def solved_past_the_crossover(draws):
    """By model: soft transfer's [draw] rates, and hard transfer's [cluster size, draw] rates and upper bounds."""
    sweep = functools.partial(hp.sweep, network=network_past_the_crossover, draws=draws, starts=1, jobs=1)
    solved = {}
    for model, settings in MODELS.items():
        soft = sweep(transfer="soft", **settings).table["min_rate"].to_numpy()
        hard = sweep({"cluster_size": CLUSTER_SIZES}, transfer="hard", keep=["upper_bound"], **settings).table
        solved[model] = (
            soft,
            *(np.array([hard[key].loc[n] for n in CLUSTER_SIZES]) for key in ("min_rate", "upper_bound")),
        )
    return solved


def leads_of_hard(soft, hard):
    """Hard minus soft by draw, for each cluster size and for each draw's best."""
    return dict(zip([*CLUSTER_SIZES, "best of each draw"], [*hard, hard.max(axis=0)] - soft))


def bounded_crossover(solved):
    usual, rows = leads_of_hard(*solved[PAPERS_MODEL][:2]), []
    for model, (soft, rates, bounds) in solved.items():
        at_most = leads_of_hard(soft, bounds)
        for size, lead in leads_of_hard(soft, rates).items():
            title = f"{model} (soft: {soft.mean():.2f})" if size == CLUSTER_SIZES[0] else ""
            change = "" if model == PAPERS_MODEL else shown(lead - usual[size])
            rows.append((title, size, shown(at_most[size]), shown(lead), change))
    header = ["N_F", "Hard's bound minus soft", "Hard's rate minus soft", "Change from the paper's model"]
    return markdown([f"Model, {len(soft)} draws", *header], rows)


def blocks(studies):
    return {
        "sizes": sizes(studies),
        "fronthaul": verdicts(fronthaul_claims(studies)),
        "file-size": verdicts(file_size_claims(studies)),
        "power": verdicts(power_claims(studies)),
        "crossover": crossover(studies),
        "alternating-crossover": with_the_papers_method(studies, "alternating_crossover", "fronthaul_4rf", 16),
        "alternating-digital": with_the_papers_method(studies, "alternating_digital"),
    }


def rewrite(page, tables):
    text = page.read_text("utf-8")
    for name, table in tables.items():
        found = re.search(rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", text)
        if found is None:
            raise SystemExit(f"{page} has no block <!-- {name} --> ... <!-- end -->")
        text = f"{text[: found.start()]}\n{table}\n\n{text[found.end() :]}"
    with replacing(page) as temporary:
        temporary.write_text(text, "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", help="where `hybridprec figures` wrote its results")
    parser.add_argument("--draws", type=int, help="without a folder: how many to solve (default 96)")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="also replace the tables in this page")
    args = parser.parse_args()
    if args.folder and args.draws:
        parser.error("a folder's results have their own number of draws; give a folder or --draws")
    if args.folder:
        tables = blocks(Studies(args.folder))
    else:
        tables = {"bounded-crossover": bounded_crossover(solved_past_the_crossover(args.draws or 96))}
    print("\n\n".join(tables.values()))
    if args.write:
        rewrite(args.write, tables)
