"""Size limits, far above real use, so that a slip is refused before it takes the machine's memory."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .errors import InputError

MAX_ANTENNAS = 16_384
MAX_NODES = 4_000  # eRRHs and users together
MAX_FILES = 100_000
MAX_SUBFILES = 64
MAX_STREAMS = 256  # of one subfile
MAX_PHASE_BITS = 16
MAX_STARTS = 10_000
MAX_ARRAY_ENTRIES = 250_000_000  # in any one array that a network, a file or a method needs
_BYTES_PER_ENTRY = 3 * 16
_ALWAYS_FREE = 5e7  # bytes
MAX_SNR_DB = 150.0  # beyond this, the noise drowns in double-precision rounding


def check_entries(shape: tuple[int, ...], what: str, mend: str) -> None:
    """Refuse an array of this shape before it is made."""
    if math.prod(shape) > (most := most_entries(math.prod(shape))):
        cause = "" if most == MAX_ARRAY_ENTRIES else " that the free memory sets"
        raise InputError(f"{what} would have shape {shape}, past the limit of {most:,} entries{cause}; {mend}.")


def most_entries(wanted: int) -> int:
    """How many one array may have, if it and a few working copies are to fit in memory."""
    return int(min(MAX_ARRAY_ENTRIES, free_memory(wanted * _BYTES_PER_ENTRY) / _BYTES_PER_ENTRY))


def free_memory(wanted: float) -> float:
    """The bytes that this process can still take, within its own and its container's caps. Small wants are granted."""
    if wanted < _ALWAYS_FREE:
        return math.inf
    import psutil  # slow to import

    room = [float(psutil.virtual_memory().available)]
    if hasattr(psutil, "RLIMIT_AS") and (cap := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - psutil.Process().memory_info().vms)
    for path in _container_caps():
        with suppress(OSError, ValueError):  # absent, or "max"
            room.append(int(path.read_text()) - psutil.Process().memory_info().rss)
    return max(min(room), 0.0)


def _container_caps() -> Iterator[Path]:
    """The files in which Linux keeps the memory caps of this process's control group, such as a cluster job's."""
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controller == "memory" else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                yield Path("/sys/fs/cgroup", controller, *folder.parts[1:], name)
