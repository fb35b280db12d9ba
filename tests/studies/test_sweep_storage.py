import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import hybridprec as hp
from hybridprec.studies import store

FROZEN = Path(__file__).parents[1] / "data" / "study_format_1.h5"
STUDY = {"vary": {"power": [1, 10]}, "jobs": 1, "starts": 1, "keep": ["history"]}


def network(seed, power, radius=100):
    return hp.random_network(seed, errhs=2, users=1, antennas=2, user_antennas=2, radius=radius, power=power)


def numbers(results):
    table = results.table.drop(columns="seconds")
    return table.assign(history=table["history"].map(list)).reset_index().to_dict("list")


def leave_only_a_journal(output, monkeypatch, draws):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(hp.HybridprecError, match=r"No space left.*resume"):
        patch.setattr(store, "write_records", full_disk)
        hp.sweep(network=network, draws=draws, output=output, **STUDY)
    return Path(f"{output}.journal")


def test_more_draws_extend_a_study_and_fewer_lose_nothing(tmp_path):
    output = tmp_path / "results.h5"
    first = hp.sweep(network=network, draws=2, output=output, **STUDY)
    longer = hp.sweep(network=network, draws=4, output=output, **STUDY)
    assert numbers(longer) == numbers(hp.sweep(network=network, draws=4, **STUDY))
    # Equal clock readings show that the first draws were not solved again.
    assert longer.table.query("draw < 2")["seconds"].tolist() == first.table["seconds"].tolist()
    assert numbers(hp.sweep(network=network, draws=2, output=output, **STUDY)) == numbers(first)
    assert numbers(hp.load_results(output)) == numbers(longer)
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize("in_journal", [False, True])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"transfer": "hard"}, "transfer was not given, and is now hard"),
        ({"vary": {"power": [1, 10, 100]}}, r"vary.power was \[1, 10\]"),
        ({"warm_start": "power"}, "warm_start"),
        ({"network": None}, "kind of network"),
        ({"network": lambda seed, power: network(seed, power, radius=101)}, "network of draw 0"),
        ({"network": lambda seed, power, draw: network(seed, power + (draw == 2))}, "network of draw 2"),
    ],
)
def test_a_changed_study_is_refused_and_the_stored_one_is_untouched(tmp_path, monkeypatch, change, message, in_journal):
    output = tmp_path / "results.h5"
    if in_journal:
        leave_only_a_journal(output, monkeypatch, 3)
    else:
        hp.sweep(network=network, draws=3, output=output, **STUDY)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(hp.InputError, match=f"another study.*{message}"):
        hp.sweep(**{"network": network, **STUDY, **change}, draws=4, output=output)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_journal_cut_or_damaged_anywhere_resumes_to_the_same_numbers(tmp_path, monkeypatch):
    output, expected = tmp_path / "results.h5", numbers(hp.sweep(network=network, draws=3, **STUDY))
    journal = leave_only_a_journal(output, monkeypatch, 3)
    whole = journal.read_bytes()
    assert numbers(hp.load_results(output)) == expected
    digit = whole.index(b".", whole.index(b"\n")) + 1
    wrong_rate = whole[:digit] + (b"1" if whole[digit] != ord("1") else b"2") + whole[digit + 1 :]
    cuts = [0, 20, whole.index(b"\n"), len(whole) - 1, *np.random.default_rng(0).integers(len(whole), size=4)]
    for damaged in [wrong_rate, whole[:-30] + bytes(30), *(whole[:cut] for cut in cuts)]:
        output.unlink(missing_ok=True)
        journal.write_bytes(damaged)
        leave_only_a_journal(output, monkeypatch, 3)  # appends after the damage
        assert numbers(hp.load_results(output)) == expected
        assert numbers(hp.sweep(network=network, draws=3, output=output, **STUDY)) == expected
        assert not journal.exists()


def test_failed_draws_are_tried_again(tmp_path):
    output, is_mounted = tmp_path / "results.h5", False

    def from_a_share(seed, power, draw):
        if draw == 1 and not is_mounted:
            raise FileNotFoundError("channels\udce9\0")
        return network(seed, power)

    with pytest.warns(hp.HybridprecWarning, match="2 of 4 results failed"):
        hp.sweep(network=from_a_share, draws=2, output=output, **STUDY)
    assert hp.load_results(output).failed == 2
    is_mounted = True
    mended = hp.sweep(network=from_a_share, draws=2, output=output, **STUDY)
    assert numbers(mended) == numbers(hp.sweep(network=network, draws=2, **STUDY))


def test_a_second_run_on_the_same_output_is_refused(tmp_path):
    output, alias = tmp_path / "results.h5", tmp_path / "alias.h5"
    alias.symlink_to(output)
    study = hp.sweep(network=network, draws=1, **STUDY)._study
    with store.opened(study, 1, output):
        for path in (output, alias):
            with pytest.raises(hp.HybridprecError, match="another run is writing"):
                hp.sweep(network=network, draws=1, output=path, **STUDY)


def test_other_files_are_never_overwritten(tmp_path):
    output = tmp_path / "notes.h5"
    output.write_text("my notes")
    with pytest.raises(hp.InputError, match="not an HDF5 file"):
        hp.sweep(network=network, draws=1, output=output, **STUDY)
    assert output.read_text() == "my notes" and list(tmp_path.iterdir()) == [output]


def test_rebuilding_a_stored_draw_needs_the_same_function(tmp_path):
    output = tmp_path / "results.h5"
    results = hp.sweep(network=network, draws=1, **STUDY)
    results.save(output)
    assert hp.load_results(output, network).solution(0, power=1).min_rate == results.table["min_rate"].iloc[0]
    with pytest.raises(hp.InputError, match="give it again"):
        hp.load_results(output).solution(0, power=1)
    with pytest.raises(hp.InputError, match="not the one that was solved"):
        hp.load_results(output, lambda seed, power: network(seed, 2)).solution(0, power=1)


def test_the_first_format_is_still_read(tmp_path):
    # One link with |h| = draw + 1, so the rate is log2(1 + power |h|^2) or the file size. Draw 1 failed. The journal
    # holds draw 2.
    table = hp.load_results(FROZEN).table
    assert table.index.names == ["curve", "power", "draw"]
    assert table.loc[("Free", "10 dB"), "min_rate"].tolist() == pytest.approx(np.log2([11, np.nan, 91]), nan_ok=True)
    assert table.loc[("a/b", "0 dB"), "upper_bound"].tolist() == pytest.approx([1, np.nan, 2], nan_ok=True, rel=1e-5)
    assert table.loc[("Free", "0 dB", 1), ["status", "message"]].tolist() == ["failed", "KeyError: 'lost'"]
    assert table.loc[("Free", "0 dB", 0), "history"][-1] == pytest.approx(1)

    newer = shutil.copy(FROZEN, tmp_path)
    with h5py.File(newer, "r+") as file:
        assert file["min_rate"].shape == (2, 2, 2)
        file.attrs["format_version"] = 3
    with pytest.raises(hp.InputError, match="upgrade"):
        hp.load_results(newer)


def test_a_journal_that_a_reader_holds_as_on_windows_costs_nothing(tmp_path, monkeypatch):
    output, unlink = tmp_path / "results.h5", Path.unlink

    def held(path, **settings):
        if path.suffix == ".journal":
            raise PermissionError(13, "The file is being used by another process")
        unlink(path, **settings)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", held)
        patch.setattr("hybridprec.io.atomic._PAUSES", ())
        expected = numbers(hp.sweep(network=network, draws=2, output=output, **STUDY))
    assert numbers(hp.load_results(output)) == expected
    assert numbers(hp.sweep(network=network, draws=2, output=output, **STUDY)) == expected
    assert list(tmp_path.iterdir()) == [output]
