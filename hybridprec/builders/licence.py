"""Whether MOSEK can be used here, and if not, why."""

from __future__ import annotations

import functools

_LICENCE_ERRORS = range(1000, 1029)
_LICENCE_MEND = (
    "put a licence at ~/mosek/mosek.lic or name one in MOSEKLM_LICENSE_FILE (academic ones are free at mosek.com)"
)


@functools.cache
def mosek_obstacle() -> str | None:
    """What keeps MOSEK from solving and how to mend it; None if a licence checks out. Asked once per process."""
    try:
        import mosek
    except ModuleNotFoundError:
        return "the mosek package is not installed; run pip install 'mosek>=10.2,<12' and add a licence"
    except (ImportError, OSError) as error:
        return f"the mosek package does not load ({error}); reinstall it"
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        return licence_fault(error) or f"MOSEK does not start ({error}); reinstall it"
    return None


def licence_fault(error: Exception) -> str | None:
    """The cause and the mend, if this is one of MOSEK's licence errors."""
    code = getattr(error, "errno", None)
    if code is None or type(error).__module__.partition(".")[0] != "mosek" or int(code) not in _LICENCE_ERRORS:
        return None
    return f"no MOSEK licence checks out ({str(code).removeprefix('rescode.')}); {_LICENCE_MEND}"
