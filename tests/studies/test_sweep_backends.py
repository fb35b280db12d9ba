"""A sweep says what ran, and when nothing can."""

import dataclasses
import threading
import warnings
from pathlib import Path

import h5py
import pytest

import hybridprec as hp
from hybridprec.studies import engines, store, tasks

NOTE = "MOSEK failed, so CVXOPT took over"
STUDY = {"vary": {"power": [1, 2]}, "network": hp.network_from_channels([[[[1, 1j]]]]), "starts": 1}


@pytest.mark.parametrize("in_journal", [False, True])
def test_the_back_end_and_its_reason_are_stored_and_shown(in_journal, tmp_path, monkeypatch):
    solve = tasks.Worker._solve

    def falling_back(self, net, case, *rest):
        solution = solve(self, net, case, *rest)
        return dataclasses.replace(solution, backend="cvxopt", notes=(NOTE,)) if case.points == [1] else solution

    monkeypatch.setattr(tasks.Worker, "_solve", falling_back)
    if in_journal:
        monkeypatch.setattr(store, "write_records", lambda *_: None)
        monkeypatch.setattr("hybridprec.studies.journal.discard", lambda _: None)
    hp.sweep(**STUDY, jobs=1, output=tmp_path / "s.h5")
    results = hp.load_results(tmp_path / "s.h5")
    assert results.table[["backend", "notes", "message"]].to_numpy().tolist() == [["", "", ""], ["cvxopt", NOTE, ""]]
    assert f"Back end of 1 of 2 results: cvxopt\nNote of 1 of 2 results: {NOTE}" in results.text()
    if not in_journal:
        with h5py.File(tmp_path / "s.h5") as file:
            assert file.attrs["format_version"] == 1


def test_the_frozen_journal_of_version_2_is_read():
    table = hp.load_results(Path(__file__).parents[1] / "data" / "journal_version_2.h5").table
    assert table["backend"].tolist() == ["", "cvxopt"]
    assert table["min_rate"].tolist() == pytest.approx([1.585, 1.585], abs=1e-3)


def test_a_cluster_without_workers_is_reported_and_waited_for(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(engines, "_SILENT_SECONDS", -1)
    settings = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, local_directory=tmp_path, **settings) as cluster:
        said = []

        def start_a_worker(message, *_, **__):
            if "no workers" in str(message):
                said.append(message)
                threading.Thread(target=cluster.scale, args=(1,)).start()

        with warnings.catch_warnings(action="always"):
            warnings.showwarning = start_a_worker
            results = hp.sweep(**STUDY, scheduler=cluster)
    assert said and results.table["min_rate"].notna().all()
