"""Report a reader's failure as damage to the file."""

import contextlib
from collections.abc import Iterator

from ...support.errors import HybridprecError, InputError


@contextlib.contextmanager
def damage_reported(origin: str) -> Iterator[None]:
    try:
        yield
    except (HybridprecError, MemoryError):
        raise
    except Exception as error:  # NumPy, zipfile, zlib and SciPy raise a dozen types between them
        raise InputError(f"{origin} is truncated or damaged ({str(error)[:160]}); copy or write it again.") from error
