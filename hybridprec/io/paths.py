"""Find the files that users name."""

from __future__ import annotations

import difflib
import os
import unicodedata
from pathlib import Path
from typing import Any, TypeAlias

from ..support.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# What TOML makes of the backslashes in "data\new.npy", and the slashes that were meant.
_WINDOWS_SEPARATORS = str.maketrans({"\\": "/", "\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r"})


def existing_file(path: PathLike) -> Path:
    """The path of a file that exists, or an error that names the nearest one."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not a {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    if file.is_dir():
        raise InputError(f"{path} is a folder; name a file in it.")
    if not file.exists():
        neighbours = os.listdir(file.parent) if file.parent.is_dir() and os.access(file.parent, os.R_OK) else []
        nearest = difflib.get_close_matches(file.name, neighbours, n=1, cutoff=0.7)
        mend = f"Did you mean {file.with_name(nearest[0])}?" if nearest else "Check the name and the folder."
        raise InputError(f"there is no file {path}. {mend}")
    return file


def resolved(path: PathLike) -> Path:
    """The file behind `~` and symbolic links, whether or not it exists."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def journal_path(output: Path) -> Path:
    """Where a study keeps the results that are not yet in `output`."""
    return output.with_name(output.name + ".journal")


def relative_path(written: Any, folder: Path, what: str) -> Path:
    """A path written in a file that lies in `folder`, with either kind of slash and either form of accents."""
    if not isinstance(written, str) or not written.strip() or "\0" in written:
        raise InputError(f"{what} is {written!r}; give a file name in quotes.")
    portable = written.strip().translate(_WINDOWS_SEPARATORS)
    spellings = [portable, written, unicodedata.normalize("NFD", portable)]
    candidates = [folder / os.path.expanduser(spelling) for spelling in spellings]
    return next((candidate for candidate in candidates if candidate.exists()), candidates[0])
