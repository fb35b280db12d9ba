"""Save and load a solution with its network. docs/reference/file-format.md describes the layout."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import h5py
import numpy as np

from ...model.design import Precoders, named, stacked
from ...model.instance import Instance
from ...model.record import ShadowPrice, SolutionRecord, Status
from ...support.errors import InputError
from .. import hdf5
from ..paths import PathLike
from .network_group import (
    by_number,
    network_fields,
    numbered,
    option_fields,
    pair_table,
    read_fields,
    read_network,
    read_options,
    write_fields,
)

FORMAT = "hybridprec solution"
FORMAT_VERSION = 2
# What the first release reads. It refuses any other entry of these groups, and skips those of the rest.
_VERSION_1 = {
    "network": "files subfiles file_size streams channels errhs users",
    "errhs": "name antennas rf_chains power fronthaul cache position phase_bits connection antenna_power",
    "users": "name antennas request noise rf_chains position",
    "options": "transfer precoder method solver cluster_size cluster_rule assignment decoding weights seed starts "
    "tolerance max_iterations time_limit accelerated",
}
_OPTIONAL_FIGURES = ("polish_gain", "promised_gain", "stated_gap")
_METHODS_OF_VERSION_1 = ("auto", "joint", "alternating", "omp", "pe-altmin", "zero-forcing")


def write_solution(solution: SolutionRecord, path: PathLike) -> None:
    """Write the solution, its network, its options and its upper bound to an HDF5 file, atomically."""
    if str(path).lower().endswith(".mat"):
        raise InputError(f"{path} would be HDF5, which MATLAB's load cannot read; name it .h5, or use export_mat.")
    instance = Instance.of(solution.network, solution.options)
    groups = {
        "network": network_fields(solution.network),
        "options": option_fields(solution.options, [errh.name for errh in instance.errhs]),
        "solution": _solution_fields(solution, instance),
        "versions": solution.versions or hdf5.package_versions(),
    }
    with hdf5.writing(path, FORMAT, _oldest_version(groups["network"], groups["options"])) as file:
        write_fields(file, groups)
        hdf5.write_texts(file["solution"], "notes", solution.notes)


def read_solution(path: PathLike, on_change: Callable[[str], None] | None = None) -> SolutionRecord:
    """Read a file that `Solution.save` wrote. `on_change` is that of `hdf5.reading`."""
    with hdf5.reading(path, FORMAT, FORMAT_VERSION, on_change) as file:
        try:
            return _record_of(file)
        except InputError as error:
            raise InputError(f"{path} holds a solution that cannot be used: {error}") from None


def _oldest_version(network: Mapping[str, Any], options: Mapping[str, Any]) -> int:
    groups = [("network", network), ("options", options)]
    groups += [(kind, node) for kind in ("errhs", "users") for node in network[kind].values()]
    is_old = all(
        value is None or key in _VERSION_1[kind].split() for kind, fields in groups for key, value in fields.items()
    )
    return 1 if is_old and options["method"] in _METHODS_OF_VERSION_1 else 2


def _solution_fields(solution: SolutionRecord, instance: Instance) -> dict[str, Any]:
    errhs, precoders, bands = {}, stacked(instance, solution), slice(None) if instance.subcarriers > 1 else 0
    for number, (errh, (analog, digital, covariance)) in enumerate(zip(instance.errhs, precoders.by_errh())):
        assigned = solution.assignment.get(errh.name)
        errhs[str(number)] = {
            "analog": analog,
            "digital": digital[bands],
            "quantization": covariance[bands],
            "assignment": None if assigned is None else pair_table(assigned),
            "shadow_price": solution.shadow_prices.get(errh.name),
        }
    scalars = ("min_rate", "upper_bound", "status", "iterations", "seconds", "backend", *_OPTIONAL_FIGURES)
    return {
        **{key: getattr(solution, key) for key in scalars},
        "rates": solution.rates,
        "history": np.asarray(solution.history, dtype=float),
        "stream_subfiles": np.array(instance.subfiles, dtype=np.int64)[instance.subfile_of_stream],
        "errhs": errhs,
        "combiners": by_number(precoders.combiners),
        "limit_prices": [solution.limit_prices[name] for name in solution.network.limits]
        if solution.limit_prices
        else None,
        "value": None if solution.options.objective == "min-rate" else solution.value,
        "lower_bound": solution.lower_bound if instance.objective.is_minimised else None,
    }


def _record_of(file: h5py.File) -> SolutionRecord:
    net = read_network(file["network"])
    names = list(net.errhs)
    options = read_options(file["options"], names)
    instance = Instance.of(net, options)
    fields = read_fields(file["solution"])
    errhs = dict(zip(names, map(read_fields, numbered(file["solution/errhs"])), strict=True))
    streams = len(instance.subfile_of_stream)
    if any(errh["digital"].shape[-1] != streams for errh in errhs.values()):
        raise InputError(f"a digital precoder does not have the {streams} columns that the requests need.")
    digital, covariances = (
        [np.array(errh[kind], ndmin=3) for errh in errhs.values()] for kind in ("digital", "quantization")
    )
    combiners = numbered(read_fields(file["solution/combiners"])) if instance.hybrid_receivers else []
    design = named(instance, Precoders([errh["analog"] for errh in errhs.values()], digital, covariances, combiners))
    stacked(instance, design)  # refuses wrong shapes and NaN
    return SolutionRecord(
        **vars(design),
        network=net,
        options=options,
        rates=fields["rates"].astype(float).reshape(net.library.files, net.library.subfiles),
        min_rate=float(fields["min_rate"]),
        assignment={
            name: tuple((int(file), int(part)) for file, part in errh["assignment"])
            for name, errh in errhs.items()
            if "assignment" in errh
        },
        status=Status(fields["status"]),
        history=fields["history"].astype(float).reshape(-1),
        bound=float(fields["lower_bound" if instance.objective.is_minimised else "upper_bound"]),
        iterations=int(fields["iterations"]),
        seconds=float(fields["seconds"]),
        backend=str(fields["backend"]),
        **{key: fields[key] for key in _OPTIONAL_FIGURES if key in fields},
        notes=tuple(map(hdf5.text, fields["notes"])),
        shadow_prices={
            name: ShadowPrice(*map(float, errh["shadow_price"]))
            for name, errh in errhs.items()
            if "shadow_price" in errh
        },
        limit_prices=dict(zip(net.limits, map(float, fields.get("limit_prices", ())))),
        versions=read_fields(file["versions"]),
    )
