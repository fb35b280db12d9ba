"""Find damage in the HDF5 files that hybridprec writes. docs/reference/file-format.md describes the checksums.

They cover the content and not the bytes, so that a file may be repacked or annotated. The HDF5 library therefore
parses damaged files, and `check_structure` first looks at the parts on which it would hang or crash.
"""

from __future__ import annotations

import math
import mmap
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from ..support import limits

CHECKSUMS = "checksums"
_HEAP_SIGNATURE = b"GCOL\1"
_HEAP_HEADER = 16  # bytes, of a collection and of each object in it


def add_checksums(file: h5py.File) -> None:
    """List every attribute and dataset that the file has now, with the CRC-32 of its value."""
    lines = [f"{_checksum(value):08x} {name}".encode() for name, value in _values(file)]
    file.create_dataset(CHECKSUMS, data=np.array(lines), compression="gzip", fletcher32=True)


def changed_entries(file: h5py.File) -> list[str]:
    """The listed entries that are gone or have another value. What was added to the file since does not count."""
    listed = (line.decode().partition(" ") for line in file[CHECKSUMS][()])
    written = {name: int(checksum, 16) for checksum, _, name in listed}
    found = {name: _checksum(value) for name, value in _values(file) if name in written}
    return [name for name in written if found.get(name) != written[name]]


def check_structure(file: h5py.File) -> None:
    """Raise `ValueError` for damage in what HDF5 keeps without a checksum: its heaps of text and indices of chunks."""
    with open(file.filename, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as image:
        start = -1
        while (start := image.find(_HEAP_SIGNATURE, start + 1)) >= 0:
            _check_heap(image, start)
        for item in _objects(file):
            if isinstance(item, h5py.Dataset) and _is_readable(item):
                if item.chunks is None:
                    _check_text_lengths(item, image)
                elif item.fletcher32:
                    _check_chunks(item)


def _objects(file: h5py.File) -> list[Any]:
    found = [file["/"]]
    file.visititems(lambda _, item: found.append(item))
    return found


def _values(file: h5py.File) -> Iterator[tuple[str, Any]]:
    """Each entry's name, and a function that reads it."""
    for item in _objects(file):
        for key in item.attrs:
            yield f"{item.name}@{key}", lambda item=item, key=key: item.attrs[key]
        if isinstance(item, h5py.Dataset) and _is_readable(item):
            yield item.name, lambda item=item: item[()]


def _is_readable(dataset: h5py.Dataset) -> bool:
    return dataset.shape is not None and math.prod(dataset.shape) <= limits.MAX_ARRAY_ENTRIES


def _checksum(read: Any) -> int:
    value = np.asarray(read())
    shape = np.array(value.shape, dtype="<u8").tobytes()
    if value.dtype.kind in "OSU":
        texts = (text if isinstance(text, bytes) else str(text).encode(errors="surrogateescape") for text in value.flat)
        return zlib.crc32(b"\0".join(texts), zlib.crc32(shape))
    return zlib.crc32(np.ascontiguousarray(value, value.dtype.newbyteorder("<")).data, zlib.crc32(shape))


def _check_heap(image: mmap.mmap, start: int) -> None:
    """The library steps from object to object, for ever if a step is zero."""
    end = start + int.from_bytes(image[start + 8 : start + _HEAP_HEADER], "little")
    place = start + _HEAP_HEADER
    while place + _HEAP_HEADER <= min(end, len(image)):
        number, size = struct.unpack_from("<H6xQ", image, place)
        step = _HEAP_HEADER + (size + 7) // 8 * 8 if number else size  # object 0 is the free space
        if not 0 < step <= end - place:
            raise ValueError(f"the heap of texts at byte {start} is broken")
        place += step


def _check_text_lengths(dataset: h5py.Dataset, image: mmap.mmap) -> None:
    """The library allocates up to 4 GB for a text before it looks for it."""
    start = dataset.id.get_offset()
    if start is not None and dataset.dtype.kind == "O" and h5py.check_string_dtype(dataset.dtype):
        lengths = np.frombuffer(image[start : start + dataset.id.get_storage_size()], "<u4")[::4]
        if lengths.max(initial=0) > len(image):
            raise ValueError(f"a text in {dataset.name} is longer than the file")


def _check_chunks(dataset: h5py.Dataset) -> None:
    """A chunk that is lost from the index reads as zeros, and one that is too short crashes the library."""
    chunks: list[Any] = []
    dataset.id.chunk_iter(chunks.append)
    grid = [math.ceil(length / step) for length, step in zip(dataset.shape, dataset.chunks)]
    broken = ValueError(f"the index of {dataset.name} is broken")
    if len(chunks) != math.prod(grid):
        raise broken
    filters, size = dataset.id.get_create_plist().get_nfilters(), dataset.file.id.get_filesize()
    for chunk, place in zip(chunks, np.ndindex(*grid)):
        offset = tuple(number * step for number, step in zip(place, dataset.chunks))
        if filters == 1 and chunk.size != math.prod(dataset.chunks) * dataset.id.get_type().get_size() + 4:
            raise broken
        # The last of these finds the chunk as a read would, through the keys of the index.
        if chunk.filter_mask or not 4 < chunk.size < size or not dataset.id.read_direct_chunk(offset)[1]:
            raise broken
