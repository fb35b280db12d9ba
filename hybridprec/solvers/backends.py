"""Check and report the conic back ends. Nothing slow is imported until MOSEK is asked about."""

from __future__ import annotations

from importlib import metadata

from ..model.options import SOLVERS
from ..support import values


def check_solver(name: str) -> None:
    """Raise `SolverError`, with the cause and the mend, if this back end was asked for by name and cannot run."""
    if values.choice(name, "solver", SOLVERS) == "mosek":
        from ..builders.backend import Backend

        Backend(name)


def solver_report() -> str:
    """Which back ends can run here, why not, and which one solver="auto" takes."""
    from ..builders.backend import Backend
    from ..builders.licence import mosek_obstacle

    obstacle = mosek_obstacle()
    return "\n".join(
        [
            f"{_with_version('cvxopt')}: ready",
            f"{_with_version('mosek')}: {f'not usable: {obstacle}' if obstacle else 'ready, with a licence'}",
            f'solver="auto" uses {Backend().name}, through {_with_version("picos")}',
        ]
    )


def _with_version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return package
