"""The errors and the warning that hybridprec raises."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable


class HybridprecError(Exception):
    """A failure whose message names the cause and the mend."""


class InputError(HybridprecError, ValueError):
    """A network, option or file that cannot be used as given."""


class InfeasibleError(InputError):
    """No design was found that meets the rate target and the limits, or a user's own method returned none.

    Attributes:
        best_rate: the highest minimum rate found, in bit/symbol; NaN for a user's own method.
        proven: a bound shows that no design can meet them.
    """

    def __init__(self, message: str, best_rate: float = math.nan, proven: bool = False) -> None:
        super().__init__(message)
        self.best_rate, self.proven = best_rate, proven


class SolverError(HybridprecError, RuntimeError):
    """A back end that is missing, unlicensed or unable to solve a problem."""


class HybridprecWarning(UserWarning):
    """Input that is valid but probably not what was meant."""


def suggestion(given: object, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or else lists the known ones."""
    words = list(known)
    folded = {word.casefold(): word for word in words}
    nearest = difflib.get_close_matches(str(given).casefold(), folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {folded[nearest[0]]!r}?"
    if not words:
        return "There are none yet."
    return f"Choose from {', '.join(map(repr, words[:20]))}{', ...' if len(words) > 20 else ''}."
