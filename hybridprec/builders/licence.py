"""Whether MOSEK can be used here, and if not, why."""

from __future__ import annotations

import functools

_LICENCE_ERRORS = range(1000, 1029)
_LICENCE_MEND = (
    "put a licence at ~/mosek/mosek.lic or name one in MOSEKLM_LICENSE_FILE (academic ones are free at mosek.com)"
)
_NOT_INSTALLED = "the mosek package is not installed; run pip install 'mosek>=10.2,<12' and add a licence"
_NO_LICENCE = ("no MOSEK licence checks out", _LICENCE_MEND)
_NO_SERVER = ("MOSEK's licence server does not answer", "check that it runs, and that this machine can reach it")
_CAUSES_AND_MENDS = {
    "err_license_max": (
        "all tokens of the MOSEK licence are in use",
        "wait for one, or run fewer workers, as each process holds a token until it ends",
    ),
    "err_license_expired": ("the MOSEK licence has expired", f"renew it, and {_LICENCE_MEND}"),
    **dict.fromkeys(("err_license_server", "err_license_cannot_connect", "err_license_moseklm_daemon"), _NO_SERVER),
}


@functools.cache
def mosek_obstacle() -> str | None:
    """What keeps MOSEK from solving and how to mend it; None if a licence checks out. Asked once per process."""
    try:
        import mosek
    except ModuleNotFoundError:
        return _NOT_INSTALLED
    except (ImportError, OSError) as error:
        return f"the mosek package does not load ({error}); reinstall it"
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        return licence_fault(error) or f"MOSEK does not start ({error}); reinstall it"
    return None


def was_never_set_up(obstacle: str) -> bool:
    """Whether the package or the licence file is simply absent, so that nobody expects MOSEK to run."""
    return obstacle == _NOT_INSTALLED or "(err_missing_license_file)" in obstacle


def licence_fault(error: Exception) -> str | None:
    """The cause and the mend, if this is one of MOSEK's licence errors."""
    code = getattr(error, "errno", None)
    if code is None or type(error).__module__.partition(".")[0] != "mosek" or int(code) not in _LICENCE_ERRORS:
        return None
    name = str(code).removeprefix("rescode.")
    cause, mend = _CAUSES_AND_MENDS.get(name, _NO_LICENCE)
    return f"{cause} ({name}); {mend}"
