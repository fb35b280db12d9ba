"""Size limits, far above real use, so that a slip is refused before it takes the machine's memory."""

import math

from .errors import InputError

MAX_ANTENNAS = 16_384
MAX_NODES = 4_000  # eRRHs and users together
MAX_FILES = 100_000
MAX_SUBFILES = 64
MAX_STREAMS = 256  # of one subfile
MAX_PHASE_BITS = 16
MAX_STARTS = 10_000
MAX_ARRAY_ENTRIES = 250_000_000  # in any one array that a network, a file or a method needs
MAX_SNR_DB = 150.0  # beyond this, the noise drowns in double-precision rounding


def check_entries(shape: tuple[int, ...], what: str, mend: str) -> None:
    """Refuse an array of this shape before it is made."""
    if math.prod(shape) > MAX_ARRAY_ENTRIES:
        raise InputError(f"{what} would have shape {shape}, past the limit of {MAX_ARRAY_ENTRIES:,} entries; {mend}.")
