"""Matrices in a problem file: written out, or kept in a file beside it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import InputError
from ..channels.cells import is_cells
from ..channels.containers import contents_of
from ..channels.text_matrix import complex_number
from ..paths import relative_path
from .toml_file import check_keys


@dataclass
class Matrices:
    """Reads the matrices of one problem, and remembers the files that they came from."""

    folder: Path
    files: list[Path] = field(default_factory=list)

    def in_tables(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        """The tables with every codebook, link, limit and held analog precoder as numbers."""
        read = dict(tables)
        for name in tables.keys() & {"all_errhs", "random"}:
            read[name] = self.with_codebook(tables[name])
        read["errh"] = [self.with_codebook(errh) for errh in tables.get("errh", [])]
        read["link"] = [
            {**link, "channel": self.matrix(link["channel"], f"the channel from {link['errh']!r} to {link['user']!r}")}
            for link in tables.get("link", [])
        ]
        read["limit"] = [self.with_through(limit) for limit in tables.get("limit", [])]
        read["solve"] = self.with_analog(tables.get("solve", {}))
        return read

    def with_through(self, limit: Mapping[str, Any]) -> dict[str, Any]:
        return {**limit, "through": self._by_errh(limit["through"], f"limit {limit['name']!r}: through")}

    def with_analog(self, options: Mapping[str, Any]) -> dict[str, Any]:
        written = options.get("analog")
        return dict(options) if written is None else {**options, "analog": self._by_errh(written, "analog")}

    def with_codebook(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        written = settings.get("codebook")
        is_named = isinstance(written, list) and all(entry is None or isinstance(entry, str) for entry in written)
        if written is None or is_named or (isinstance(written, str) and "." not in written):
            return dict(settings)
        return {**settings, "codebook": self.matrix(written, "codebook")}

    def matrix(self, written: Any, what: str) -> Any:
        """From rows of entries, a file's name, or a table with `file` and `variable`."""
        if isinstance(written, str) and "." in written and complex_number(written) is None:
            written = {"file": written}
        if not isinstance(written, Mapping):
            return _complex_entries(written, what)
        check_keys(written, ("file", "variable"), what, required=("file",))
        self.files.append(relative_path(written["file"], self.folder, f"{what}: file"))
        contents = contents_of(self.files[-1])
        data = contents.read(contents.names(written.get("variable")))
        if is_cells(data):
            raise InputError(f'{what}: {written["file"]} gives cells; take one matrix, as in variable = "G[0]".')
        return np.array(data[()])

    def _by_errh(self, written: Any, what: str) -> dict[str, Any]:
        if not isinstance(written, Mapping):
            raise InputError(f'{what} needs a matrix for each eRRH by name, such as {{ north = "matrix.npy" }}.')
        return {errh: self.matrix(matrix, f"{what}.{errh}") for errh, matrix in written.items()}


def _complex_entries(written: Any, what: str) -> Any:
    """TOML has no complex numbers, so they are text: "1+2j", or "1+2i" as MATLAB prints them."""
    if isinstance(written, list):
        return [_complex_entries(entry, what) for entry in written]
    if not isinstance(written, str):
        return written
    if (number := complex_number(written)) is None:
        raise InputError(f'{what} holds {written!r}; give numbers, or text like "0.5-2j".')
    return number
