import dataclasses
import math
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import hybridprec as hp
from hybridprec.model.options import Options
from hybridprec.model.record import ShadowPrice
from hybridprec.verification import differences, faults

# Written once from `full_solution`. Never write it again: it stands for the files that users already have.
FROZEN = Path(__file__).parents[1] / "data" / "solution_v1.h5"
NORTH, SOUTH = "Nörd/../$1$", "0"


def full_solution():
    """A feasible design, written out, in which every optional field is set somewhere."""
    net = hp.Network(files=3, subfiles=2, file_size=math.inf, streams=[[1, 1], [1, 1], [2, 1]])
    hardware = {"phase_bits": 2, "connection": "partial", "antenna_power": [9, 8, 7, 6]}
    net.add_errh(NORTH, 4, 2, "10 dB", math.inf, [(0, 0), (2, 1)], position=(1, 2, 3), **hardware)
    net.add_errh(SOUTH, 1, 1, 2.0, 3.5)
    net.add_user("基站", antennas=2, request=2, noise=0.5, rf_chains=2, position=(-4, 5))
    net.add_user("bob", antennas=1, request=0)
    net.set_channel("基站", NORTH, [[1, 2j, 0.5, -1], [0.25j, 1, -2, 1j]])
    net.set_channel("bob", NORTH, [[1, 1j, -1, 0.5]])
    net.set_channel("bob", SOUTH, [[2 - 1j]])
    assignment = {NORTH: (), SOUTH: ((0, 1),)}
    problem = {"transfer": "mixed", "assignment": assignment, "decoding": "successive", "weights": (1.0, 3.0, 0.5)}
    north = {(0, 0): [[0.5], [0.25j]], (0, 1): [[0], [0.5]], (2, 0): [[0.5j, 0], [0, 0.75]], (2, 1): [[0.25], [1]]}
    south = {(0, 0): [[0]], (0, 1): [[1j]], (2, 0): [[0, 0]], (2, 1): [[0]]}
    design = hp.Design(
        analog={NORTH: np.array([[1, 0], [1j, 0], [0, -1], [0, -1j]]), SOUTH: np.ones((1, 1))},
        digital={NORTH: north, SOUTH: south},
        quantization={NORTH: np.array([[0.125, 0.03125j], [-0.03125j, 0.0625]]), SOUTH: np.zeros((1, 1))},
    )
    evaluation = hp.evaluate(net, design, **problem)
    run = {"method": "alternating", "solver": "cvxopt", "cluster_size": 1, "cluster_rule": "uncached"}
    run |= {"seed": 2**63 - 1, "starts": 3, "tolerance": 1e-4, "max_iterations": 7, "time_limit": math.inf}
    return hp.Solution(
        **vars(design),
        network=net,
        options=Options.checked({**problem, **run, "accelerated": True}),
        rates=evaluation.rates,
        min_rate=evaluation.min_rate,
        assignment=assignment,
        status=hp.Status.ITERATION_LIMIT,
        history=np.array([0.0, 0.25, evaluation.min_rate]),
        bound=lambda: 12.5,
        iterations=7,
        seconds=0.75,
        backend="cvxopt",
        polish_gain=0.0,
        notes=("first", "zwölf"),
        shadow_prices={NORTH: ShadowPrice(0.0, 0.25), SOUTH: ShadowPrice(0.5, 0.125)},
        versions={"hybridprec": "0.1.0", "numpy": "2.0.0"},
    )


def contents(solution):
    net = solution.network
    fields = {field.name: getattr(solution, field.name) for field in dataclasses.fields(solution)}
    links = {(user, errh): net.channel(user, errh) for user in net.users for errh in net.errhs}
    network = [vars(net.library), list(net.errhs.values()), list(net.users.values()), links]
    return fields | {"network": network, "bound": solution.upper_bound}


def tree(path):
    with h5py.File(path) as file:
        names = ["/"]
        file.visit(names.append)
        return {
            name: (dict(file[name].attrs), file[name][()] if hasattr(file[name], "shape") else None) for name in names
        }


@pytest.fixture
def saved(tmp_path):
    full_solution().save(tmp_path / "run.h5")
    return tmp_path / "run.h5"


def test_a_round_trip_loses_nothing(saved, tmp_path):
    loaded = hp.load_solution(saved)
    np.testing.assert_equal(contents(loaded), contents(full_solution()))
    assert loaded.options.accelerated is True
    loaded.save(tmp_path / "again.h5")
    np.testing.assert_equal(tree(tmp_path / "again.h5"), tree(saved))


def test_the_frozen_file_of_version_1_still_loads_and_verifies(saved):
    frozen, expected = contents(hp.load_solution(FROZEN)), contents(full_solution())
    for key in ("rates", "min_rate", "history"):
        np.testing.assert_allclose(frozen.pop(key), expected.pop(key), rtol=1e-9)
    np.testing.assert_equal(frozen, expected)
    assert faults(hp.load_solution(FROZEN)) == []
    layouts = [{name: set(attributes) for name, (attributes, _) in tree(path).items()} for path in (saved, FROZEN)]
    assert layouts[0] == layouts[1] | {"checksums": set()}, "a new layout needs a new format version"


@pytest.mark.parametrize("options", [{"transfer": "hard", "cluster_size": "optimize"}, {"precoder": "digital"}])
@pytest.mark.parametrize("size", [1, 2])
def test_solved_networks_round_trip_with_axes_of_length_one(size, options, tmp_path):
    sizes = dict.fromkeys(("errhs", "users", "antennas", "user_antennas", "files", "subfiles"), size)
    solution = hp.solve(
        hp.random_network(1, fronthaul=math.inf, cache_fraction=1 / size, **sizes), method="joint", starts=1, **options
    )
    solution.save(tmp_path / "run.h5")
    loaded = hp.load_solution(tmp_path / "run.h5")
    np.testing.assert_equal(contents(loaded) | {"versions": {}}, contents(solution))
    assert loaded.versions["numpy"] == np.__version__
    assert faults(loaded) == []


def test_only_types_that_matlab_reads_are_used(saved):
    plain = (h5py.h5t.INTEGER, h5py.h5t.FLOAT, h5py.h5t.STRING)
    with h5py.File(saved) as file:
        assert file.id.get_create_plist().get_version()[0] <= 2  # the superblock of HDF5 1.8
        for item in (file[name] for name in tree(saved)):
            assert all(item.attrs.get_id(key).get_type().get_class() in plain for key in item.attrs)
            if isinstance(item, h5py.Dataset):
                assert item.id.get_type().get_class() in plain or item.dtype == complex


def test_truncated_files_are_refused(saved):
    whole = saved.read_bytes()
    for length in (0, 7, 100, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:length])
        with pytest.raises(hp.InputError, match=r"truncated|not an HDF5 file"):
            hp.load_solution(saved)


def replace_dataset(file, name, **settings):
    del file[name]
    file.create_dataset(name, **settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.attrs.modify("format_version", 3), "format version 3.*upgrade"),
        (lambda file: file.attrs.pop("format"), "from another program"),
        (lambda file: file.attrs.modify("format", "hybridprec study"), "is a hybridprec study file"),
        (lambda file: file.pop("solution/errhs/1"), "damaged"),
        (lambda file: file["solution"].attrs.pop("min_rate"), "damaged"),
        (lambda file: file["network/users/0"].attrs.modify("noise", 0), "'基站': noise is 0"),
        (lambda file: file.update(extra=h5py.ExternalLink("other.h5", "/")), "external link"),
        (lambda file: replace_dataset(file, "solution/errhs/1/analog", data=[[np.nan]]), "'0': analog holds nan"),
        (lambda file: replace_dataset(file, "solution/errhs/1/digital", data=np.ones((1, 9))), "5 columns"),
        (
            lambda file: replace_dataset(file, "solution/history", shape=(10**12,), dtype=float, chunks=(9,)),
            "the limit",
        ),
    ],
)
def test_foreign_newer_and_edited_files_are_refused(change, message, saved):
    with h5py.File(saved, "r+") as file:
        change(file)
    with pytest.raises(hp.InputError, match=message):
        hp.load_solution(saved)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda old: {"min_rate": old.min_rate * 1.01}, "min_rate is reported"),
        (lambda old: {"min_rate": old.min_rate / 2, "rates": old.rates / 2}, "the matrices give"),
        (lambda old: {"quantization": {**old.quantization, NORTH: 9 * np.eye(2)}}, "exceeds its limit"),
        (lambda old: {"bound": old.min_rate / 2}, "lies below the rate"),
        (lambda old: {"bound": math.nan}, "upper bound nan"),
        (lambda old: {"status": hp.Status.OPTIMAL}, "status is 'optimal'"),
        (lambda old: {"history": old.history[::-1]}, "history of rates falls"),
    ],
)
def test_untrue_figures_are_found(change, message):
    solution = full_solution()
    assert any(message in fault for fault in faults(dataclasses.replace(solution, **change(solution))))


def test_a_changed_network_does_not_match_its_reference():
    reference, changed = full_solution(), full_solution()
    changed.network.set_channel("bob", SOUTH, [[(2 - 1j) * (1 + 1e-13)]])
    assert differences(changed, reference) == []
    changed.network.set_channel("bob", SOUTH, [[2 + 1j]])
    assert "the channel from '0' to 'bob' is not that of the reference" in differences(changed, reference)
    changed.network.graph.nodes[SOUTH]["power"] = 3.0
    assert "'0' has power 3.0, but 2.0 in the reference" in differences(changed, reference)


def test_the_assertion_helper(tmp_path):
    net = hp.network_from_channels([[[[1, 1j]]]], cache=[0], rf_chains=1)
    best = hp.solve(net, method="joint")
    rate = math.log2(1 + 2 * 0.81)
    weaker = {"errh0": {(0, 0): 0.9 * best.digital["errh0"][0, 0]}}
    worse = dataclasses.replace(
        best, digital=weaker, rates=np.array([[rate]]), min_rate=rate, history=[rate], status=hp.Status.CONVERGED
    )
    best.save(tmp_path / "best.h5")
    worse.save(tmp_path / "worse.h5")
    hp.testing.assert_matches_reference(tmp_path / "best.h5")
    hp.testing.assert_matches_reference(tmp_path / "best.h5", worse, rtol=0.2)
    with pytest.raises(AssertionError, match="below the stored"):
        hp.testing.assert_matches_reference(tmp_path / "best.h5", worse)
    with pytest.raises(AssertionError, match="above the stored"):
        hp.testing.assert_matches_reference(tmp_path / "worse.h5")


def test_the_matlab_export_gives_the_rate_by_its_own_variables(tmp_path):
    solution = full_solution()
    hp.export_mat(solution, tmp_path / "run.mat")
    mat = scipy.io.loadmat(tmp_path / "run.mat")
    assert [name.item() for name in mat["errh_names"][0]] == [NORTH, SOUTH]
    assert mat["requests"].tolist() == [[3, 1]]
    assert np.argwhere(mat["sent_hard"]).tolist() == [[0, 1, 1]]
    # Bob has one antenna, and decodes subfile (1, 1) first.
    links = [mat["H"][1, errh] @ mat["analog"][0, errh] for errh in range(2)]
    heard = abs(sum(link @ mat["digital"][0, errh] for errh, link in enumerate(links)))[0] ** 2
    floor = mat["noise"][0, 1] + (links[0] @ mat["quantization"][0, 0] @ links[0].conj().T).real.item()
    own = heard[(mat["stream_subfiles"] == [1, 1]).all(axis=1)].item()
    assert mat["rates"][0, 0] == pytest.approx(math.log2(1 + own / (heard.sum() - own + floor)))
    channels = hp.load_channels(tmp_path / "run.mat", variable="H", axes="user,errh,rx,tx")
    np.testing.assert_array_equal(channels[0, 0], solution.network.channel("基站", NORTH))
