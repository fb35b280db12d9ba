"""Solutions with stacks, limits, arrays and the other objectives, in files and in the MATLAB export."""

import dataclasses
import math
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from wide_solutions import NORTH, wide_solution

import hybridprec as hp
from hybridprec.model.options import Options
from hybridprec.network.channel_errors import channel_errors_of
from hybridprec.verification import differences, faults

# Written once from `wide_solution`. Never write them again: they stand for the files that users already have.
FROZEN = {
    "energy-efficiency": Path(__file__).parents[1] / "data" / "solution_v2.h5",
    "min-power": Path(__file__).parents[1] / "data" / "solution_v2_min_power.h5",
}


def contents(solution):
    net, errors = solution.network, channel_errors_of(solution.network)
    links = {(user, errh): net.channel(user, errh) for user in net.users for errh in net.errhs}
    network = [vars(net.library), net.errhs, net.users, [vars(limit) for limit in net.limits.values()]]
    fields = {field.name: getattr(solution, field.name) for field in dataclasses.fields(solution)}
    shapes = {link: channel.shape for link, channel in links.items()}
    return fields | {"network": network, "links": links, "shapes": shapes, "errors": errors and vars(errors)}


def layout(path):
    with h5py.File(path) as file:
        names = ["/"]
        file.visit(names.append)
        return {name: set(file[name].attrs) for name in names}


def version(solution, path):
    solution.save(path)
    with h5py.File(path) as file:
        return file.attrs["format_version"]


@pytest.mark.parametrize("objective", FROZEN)
def test_a_round_trip_loses_nothing(objective, tmp_path):
    solution = wide_solution(objective)
    assert version(solution, tmp_path / "run.h5") == 2
    loaded = hp.load_solution(tmp_path / "run.h5")
    np.testing.assert_equal(contents(loaded), contents(solution))
    assert (loaded.value, loaded.fresh_rate) == (solution.value, solution.fresh_rate)
    assert layout(tmp_path / "run.h5") == layout(FROZEN[objective]), "a new layout needs a new format version"


@pytest.mark.parametrize("objective", FROZEN)
def test_the_frozen_files_still_load_and_verify(objective):
    frozen, expected = hp.load_solution(FROZEN[objective]), wide_solution(objective)
    assert faults(frozen) == differences(frozen, expected, rtol=1e-9) == []
    found, right = contents(frozen), contents(expected)
    for key in ("options", "shapes", "combiners", "limit_prices", "promised_gain", "stated_gap", "bound"):
        np.testing.assert_equal(found[key], right[key])
    assert (frozen.network.errhs, frozen.network.users) == (expected.network.errhs, expected.network.users)
    assert (frozen.network.bandwidth, frozen.network.carrier) == (1e8, 28e9)
    assert frozen.fresh_rate == pytest.approx(expected.fresh_rate)


def test_the_samples_of_both_versions_set_every_option():
    old = hp.load_solution(FROZEN["min-power"].with_name("solution_v1.h5")).options
    both = zip(vars(Options()).items(), vars(old).values(), vars(wide_solution().options).values())
    assert [key for (key, default), first, second in both if first == second == default] == ["precoder"]


@pytest.mark.parametrize(
    ("settings", "options", "expected"),
    [
        ({}, {}, 1),
        ({}, {"objective": "min-rate", "receiver": "digital"}, 1),
        ({"carrier": "28 GHz"}, {}, 2),
        ({"user_array": "1x1"}, {}, 2),
        ({"codebook": "dft"}, {}, 2),
        ({"nmse": 0.1, "error_samples": 1}, {}, 2),
        ({}, {"rate_target": 0.0}, 2),
        ({}, {"objective": "sum-rate"}, 2),
        ({}, {"analog": {"errh0": [1, 1j]}}, 2),
        ({}, {"method": "own"}, 2),
    ],
)
def test_the_oldest_format_that_holds_the_solution_is_written(settings, options, expected, tmp_path):
    plain = hp.solve(hp.network_from_channels([[[[1, 1j]]]], rf_chains=1, cache=[0]), method="zero-forcing")
    net = hp.network_from_channels([[[[1, 1j]]]], rf_chains=1, cache=[0], **settings)
    changes = {"network": net, "options": Options.checked(options), "promised_gain": 1e-4, "stated_gap": 0.01}
    assert version(dataclasses.replace(plain, **changes), tmp_path / "run.h5") == expected
    loaded = hp.load_solution(tmp_path / "run.h5")
    assert (loaded.options, loaded.promised_gain, loaded.stated_gap) == (changes["options"], 1e-4, 0.01)


@pytest.mark.parametrize(
    ("objective", "change", "message"),
    [
        ("min-power", lambda old: {"bound": old.value * 1.01}, "lies above the transmit power"),
        ("min-power", lambda old: {"history": old.history[::-1]}, "history of values rises"),
        ("min-power", lambda old: {"status": hp.Status.OPTIMAL}, "status is 'optimal'"),
        ("energy-efficiency", lambda old: {"bound": old.value * 0.99}, "lies below the energy efficiency"),
        ("energy-efficiency", lambda old: {"rates": old.rates * [[0.9], [1]], "min_rate": old.min_rate}, "is reported"),
    ],
)
def test_untrue_figures_are_found_for_other_objectives(objective, change, message):
    solution = wide_solution(objective)
    assert any(message in fault for fault in faults(dataclasses.replace(solution, **change(solution))))


def test_values_are_compared_in_the_direction_of_the_objective():
    reference = wide_solution("min-power")
    digital = {name: {key: 1.01 * block for key, block in own.items()} for name, own in reference.digital.items()}
    costlier = dataclasses.replace(reference, digital=digital)
    assert any("is above the stored" in line and " by " in line for line in differences(costlier, reference))
    assert any("save a new reference" in line for line in differences(reference, costlier))
    assert "the objective is 'energy-efficiency'" in differences(wide_solution(), reference)[-1]


def test_a_certified_reference_may_be_better_than_a_new_solve_and_optimal_within_its_gap():
    certified = wide_solution("min-power")
    certified = dataclasses.replace(certified, bound=0.96 * certified.value, status=hp.Status.OPTIMAL)
    quantization = {name: 1.001 * matrix for name, matrix in certified.quantization.items()}
    plain = dataclasses.replace(certified, quantization=quantization, stated_gap=None, status=hp.Status.CONVERGED)
    assert faults(certified) == []
    assert [line for line in differences(plain, certified, rtol=0) if "the stored" in line] == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: net.graph.graph["limits"].pop("beam"), "has the limits ['radar']"),
        (lambda net: net.graph.nodes["south"].update(codebook=None), "'south' has codebook None"),
        (lambda net: net.graph.nodes["bob"].update(array="1x2"), "'bob' has array"),
        (lambda net: net.graph.graph.update(carrier=30e9), "has carrier 3"),
        (lambda net: net.set_channel("bob", NORTH, net.channel("bob", NORTH)[::-1]), "to 'bob' is not that"),
        (lambda net: edit_radar(net, at_most=200.0), "limit 'radar' has at_most 200"),
        (lambda net: edit_radar(net, through={NORTH: np.ones((3, 1, 4))}), "the matrix of limit 'radar'"),
    ],
)
def test_networks_are_compared_in_full(change, message):
    changed = wide_solution("min-power")
    change(changed.network)
    assert any(message in line for line in differences(changed, wide_solution("min-power")))


def edit_radar(net, **changes):
    net.graph.graph["limits"]["radar"] = dataclasses.replace(net.limits["radar"], **changes)


def test_the_export_keeps_stacks_as_pages(tmp_path):
    solution = wide_solution()
    hp.export_mat(solution, tmp_path / "run.mat")
    mat, net = scipy.io.loadmat(tmp_path / "run.mat", simplify_cells=True), solution.network
    stacks = {"subcarrier": "all", "draw": "all"}
    channels = hp.load_channels(tmp_path / "run.mat", variable="H", axes="{user,errh},rx,tx,subcarrier,draw", **stacks)
    assert_array_equal(channels[1, 0], net.channel("bob", NORTH))
    assert_array_equal(mat["quantization"][0][..., 1], solution.quantization[NORTH][1])
    assert mat["subband_of_subcarrier"].tolist() == [1, 1, 2]
    assert [(limit["price"], np.size(limit["at_most"])) for limit in mat["limits"]] == [(0.25, 1), (0.0, 0)]
    assert_allclose(mat["options"]["rate_target"], [0.01, 0.02])
    assert (mat["value"], mat["bandwidth"], mat["errh_arrays"][0]["azimuth"]) == (solution.value, 1e8, 30)
    assert (mat["channel_errors"]["nmse"], mat["lower_bound"]) == (pytest.approx(0.1), 0)
    assert math.isclose(mat["options"]["power_model"]["rf_chain"], 0.1)
