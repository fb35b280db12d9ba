"""Check and report the conic back ends. Nothing slow is imported until MOSEK is asked about."""

from __future__ import annotations

from importlib import metadata

from ..model.options import SOLVERS
from ..support import values
from ..support.errors import SolverError
from ..support.tables import Table

_AGREEMENT = 1e-5  # bit/symbol; the tolerance of a last retry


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


def reference_report() -> tuple[str, bool]:
    """Solve the builders' references on each usable back end. Gives a table, and whether all agree with them."""
    from ..builders.licence import mosek_obstacle
    from ..builders.references import NAMES

    solvers = ["cvxopt"] if mosek_obstacle() else ["cvxopt", "mosek"]
    rows = [_compared(name, solver) for solver in solvers for name in NAMES]
    failed = sum(row["Result"] != "agrees" for row in rows)
    verdict = f"{len(rows) - failed} of {len(rows)} solves agree with the stored optimum to {_AGREEMENT:g} bit/symbol."
    untested = "" if "mosek" in solvers else " MOSEK was not tested."
    return f"{Table.of(rows, text=('Builder', 'Result')).as_text()}\n\n{verdict}{untested}", not failed


def _compared(name: str, solver: str) -> dict[str, str]:
    from ..builders.references import read_reference

    builder, stored = read_reference(name)
    row = {"Back end": solver, "Builder": type(builder).__name__, "Stored": f"{stored:.8f}"}
    try:
        found = builder.solve(solver)
    except SolverError as error:
        return row | {"Found": "", "Difference": "", "Result": f"FAILED: {error}"}
    result = "agrees" if abs(found - stored) <= _AGREEMENT else "DIFFERS"
    return row | {"Found": f"{found:.8f}", "Difference": f"{found - stored:.1e}", "Result": result}


def _with_version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return package
