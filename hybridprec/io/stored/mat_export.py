"""Export a solution for MATLAB's and Octave's `load`."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.design import stacked
from ...model.instance import Instance
from ...model.record import SolutionRecord
from ...support.values import Array
from ..atomic import replacing
from ..channels.variables import cells_of
from ..paths import PathLike


def export_mat(solution: SolutionRecord, path: PathLike) -> None:
    """Write the design and its network as MATLAB (v5) variables. File and subfile numbers count from 1 there.

    docs/file-format.md lists the variables. Only `Solution.save` writes files that hybridprec loads again.
    """
    from scipy.io import savemat  # slow to import

    instance = Instance.of(solution.network, solution.options)
    variables = _network_variables(solution, instance) | _design_variables(solution, instance)
    image = io.BytesIO()
    savemat(image, variables, do_compression=True, oned_as="row")
    with replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def _network_variables(solution: SolutionRecord, instance: Instance) -> dict[str, Any]:
    library, errhs, users = solution.network.library, instance.errhs, instance.users
    grid, table = (len(users), len(errhs)), (library.files, library.subfiles)
    return {
        "H": cells_of([instance.channel(user, errh) for user, errh in np.ndindex(grid)], grid),
        "errh_names": _row([errh.name for errh in errhs]),
        "user_names": _row([user.name for user in users]),
        "power_limit": instance.power,
        "fronthaul": instance.fronthaul,
        "noise": instance.noise,
        "requests": np.array([user.request + 1.0 for user in users]),
        "file_size": library.file_size,
        "cached": _mask([errh.cache for errh in errhs], table),
        "sent_hard": _mask([solution.assignment.get(errh.name, ()) for errh in errhs], table),
    }


def _design_variables(solution: SolutionRecord, instance: Instance) -> dict[str, Any]:
    precoders = stacked(instance, solution)
    options = {key: value for key, value in vars(solution.options).items() if key != "assignment"}
    return {
        **{kind: _row(matrices) for kind, matrices in precoders._asdict().items()},
        "stream_subfiles": np.array(instance.subfiles)[instance.subfile_of_stream] + 1.0,
        "rates": solution.rates,
        "min_rate": solution.min_rate,
        "upper_bound": solution.upper_bound,
        "status": str(solution.status),
        "history": np.asarray(solution.history, dtype=float),
        "options": {key: np.zeros((0, 0)) if value is None else value for key, value in options.items()},
    }


def _row(entries: Sequence[Any]) -> Array:
    return cells_of(entries, (1, len(entries)))


def _mask(subfiles_by_errh: Sequence[Any], table: tuple[int, int]) -> Array:
    mask = np.zeros((*table, len(subfiles_by_errh)), dtype=bool)
    for errh, subfiles in enumerate(subfiles_by_errh):
        for file, part in subfiles:
            mask[file, part, errh] = True
    return mask
