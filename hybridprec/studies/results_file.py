"""The HDF5 file of a study's results. docs/reference/file-format.md describes its layout."""

from __future__ import annotations

import json

import h5py
import numpy as np

from ..io import hdf5
from ..io.paths import PathLike
from ..support.values import Array
from .records import INFEASIBLE, LATER_NUMBERS, STATUSES, TEXTS, Records
from .study import EXTRAS, Study

FORMAT, VERSION = "hybridprec study", 2
_NUMBERS = ("min_rate", "delivery_time", "iterations", "seconds", "checksum", "upper_bound")


def write_records(records: Records, path: PathLike) -> None:
    study = records.study
    shape = (*study.shape, records.draws)
    implied = _implied(records)
    later = [name for name in LATER_NUMBERS if not np.array_equal(records.rows[name], implied[name], equal_nan=True)]
    is_first_format = not (later or study.holds_objects or records.has_status(INFEASIBLE).any())
    with hdf5.writing(path, FORMAT, 1 if is_first_format else VERSION) as file:
        file.attrs["versions"] = json.dumps(hdf5.package_versions())
        hdf5.write_texts(file, "study", [study.to_json()])
        hdf5.write_texts(file, "axis_names", [*study.axes, "draw"])
        for number, labels in enumerate(study.axes.values()):
            if all(isinstance(label, int | float) for label in labels):
                file[f"axis_{number}"] = np.array(labels, dtype=float)
            else:
                hdf5.write_texts(file, f"axis_{number}", map(str, labels))
        file["draw_seed"] = study.draw_seed(np.arange(records.draws, dtype=np.uint64))
        hdf5.write_texts(file, "status_names", STATUSES[: STATUSES.index(INFEASIBLE)] if is_first_format else STATUSES)
        hdf5.write_texts(file, "messages", map(_storable, records.messages))
        for name in ("status", "message", *_NUMBERS, *later):
            if name != "upper_bound" or name in study.keep:
                file.create_dataset(name, data=records.rows[name].reshape(shape), fletcher32=True)
        for name in ("backend", "notes"):
            if records.rows[name].any():
                file.create_dataset(name, data=records.rows[name].reshape(shape), fletcher32=True, compression="gzip")
        if "history" in study.keep:
            lengths = np.zeros(records.rows.shape, dtype=int)
            for place, history in records.histories.items():
                lengths[place] = len(history)
            file["history_length"] = lengths.reshape(shape)
            file["history"] = np.concatenate([[], *(records.histories[place] for place in sorted(records.histories))])


def _implied(records: Records) -> dict[str, Array]:
    """What the later numbers are where a file lacks them."""
    return dict.fromkeys(LATER_NUMBERS, np.broadcast_to(np.nan, records.rows.shape)) | {
        "value": records.rows["min_rate"]
    }


def _storable(message: str) -> str:
    """An error may quote a NUL, or a file name that is not valid Unicode."""
    return message.replace("\0", " ").encode(errors="backslashreplace").decode()


def read_records(path: PathLike) -> Records:
    with hdf5.reading(path, FORMAT, VERSION) as file:
        study = Study.from_json(hdf5.read_texts(file["study"])[0])
        records = Records(study, len(file["draw_seed"]))
        rows = records.rows
        for name in (*TEXTS, *_NUMBERS):
            if name in file or name not in ("backend", "notes", *set(EXTRAS).difference(study.keep)):
                rows[name] = hdf5.read_array(file[name]).reshape(rows.shape)
        for name, implied in _implied(records).items():
            rows[name] = hdf5.read_array(file[name]).reshape(rows.shape) if name in file else implied
        statuses = np.array([STATUSES.index(name) for name in hdf5.read_texts(file["status_names"])])
        rows["status"] = statuses[hdf5.read_array(file["status"])].reshape(rows.shape)
        texts = hdf5.read_texts(file["messages"])
        places = np.array([records.messages.setdefault(text, len(records.messages)) for text in texts])
        for name in TEXTS:
            rows[name] = places[rows[name]]
        if "history" in study.keep:
            _read_histories(file, records)
    return records


def _read_histories(file: h5py.File, records: Records) -> None:
    lengths = hdf5.read_array(file["history_length"]).reshape(records.rows.shape)
    pieces = np.split(hdf5.read_array(file["history"]), np.cumsum(lengths[lengths > 0]))
    records.histories = {(point, draw): piece for (point, draw), piece in zip(np.argwhere(lengths).tolist(), pieces)}
