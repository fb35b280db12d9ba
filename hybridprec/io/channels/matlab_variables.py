"""The variables of a MATLAB v5 to v7 file. They are listed here, because SciPy's `whosmat` fails on any object."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

from ...support.errors import InputError
from ..hdf5 import check_size
from .cells import MAX_CELLS
from .damage import damage_reported
from .nodes import Variable
from .variables import Contents

_COMPRESSED, _OPAQUE, _LOGICAL = 15, 17, 0x200
_KINDS = {1: "cell", 2: "struct", 4: "char", **dict.fromkeys(range(5, 16), "numeric"), 16: "function"}
_HEADER_BYTES = 4096  # more than the flags, the shape and the name of a variable take


def matlab_contents(file: Path, origin: str) -> Contents:
    with file.open("rb") as stream:
        variables = {
            name: Variable(kind, shape, cache(partial(_read, file.absolute(), origin, name, kind, shape)))
            for name, kind, shape in _headers(stream)
            if name
        }
    return Contents(origin, variables, matlab=True)


def _read(file: Path, origin: str, name: str, kind: str, shape: tuple[int, ...]) -> Any:
    from scipy.io import loadmat  # slow to import

    check_size(shape, f"{origin}: {name}")
    if kind != "numeric" and math.prod(shape) > MAX_CELLS:
        raise InputError(f"{origin}: {name} has {shape} cells, past the limit of {MAX_CELLS:,}; split it.")
    # Not with mat_dtype=True, which drops imaginary parts.
    with damage_reported(origin), file.open("rb") as stream:
        return loadmat(stream, variable_names=[name])[name]


def _headers(stream: IO[bytes]) -> Iterator[tuple[str, str, tuple[int, ...]]]:
    """The name, kind and shape of each variable."""
    order = {b"IM": "<", b"MI": ">"}[stream.read(128)[126:]]
    while tag := stream.read(8):
        element, length = struct.unpack(f"{order}II", tag)
        end, body = stream.tell() + length, stream.read(min(length, _HEADER_BYTES))
        fields = _fields(
            zlib.decompressobj().decompress(body, _HEADER_BYTES)[8:] if element == _COMPRESSED else body, order
        )
        (flags,) = struct.unpack_from(f"{order}I", next(fields))
        # A string, a table or any other new-style object has no shape before its name.
        lengths = b"" if flags & 0xFF == _OPAQUE else next(fields)
        kind = "logical" if flags & _LOGICAL else _KINDS.get(flags & 0xFF, "object")
        yield next(fields).decode("latin-1"), kind, struct.unpack(f"{order}{len(lengths) // 4}i", lengths)
        stream.seek(end)


def _fields(body: bytes, order: str) -> Iterator[bytes]:
    start = 0
    while True:
        element, length = struct.unpack_from(f"{order}II", body, start)
        # Up to four bytes are packed into the tag itself.
        packed = element >> 16
        yield body[start + 4 : start + 4 + packed] if packed else body[start + 8 : start + 8 + length]
        start += 8 if packed else 8 + length + -length % 8
