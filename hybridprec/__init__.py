"""Hybrid precoder design for cache-enabled millimeter-wave radio access networks."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__

if TYPE_CHECKING:
    from .io.channels.channel_file import load_channels
    from .io.problems.plan import network_from_channels
    from .io.problems.problem_file import load_problem
    from .io.stored.mat_export import export_mat
    from .model.design import Design
    from .model.evaluation import Evaluation, evaluate
    from .model.power_model import PowerModel
    from .model.record import Status
    from .network.arrays import LinearArray, PlanarArray
    from .network.channel_errors import with_channel_errors
    from .network.network import Network
    from .network.random_network import random_network
    from .network.urban.channels import with_urban_channels
    from .placement.search import place_caches
    from .results.solution import Interrupted, Solution, load_solution
    from .solvers.certify.certificate import certify
    from .solvers.own import make_feasible
    from .solvers.solve import solve
    from .studies.results import load_results
    from .studies.sweep import sweep
    from .support.errors import HybridprecError, HybridprecWarning, InfeasibleError, InputError, SolverError

# Imported on first use: the libraries behind them are slow to load, and the command line must first catch Ctrl-C.
_LAZY_NAMES = {
    "InfeasibleError": "support.errors",
    "with_channel_errors": "network.channel_errors",
    "Design": "model.design",
    "Evaluation": "model.evaluation",
    "evaluate": "model.evaluation",
    "Status": "model.record",
    "Network": "network.network",
    "LinearArray": "network.arrays",
    "PlanarArray": "network.arrays",
    "with_urban_channels": "network.urban.channels",
    "random_network": "network.random_network",
    "Interrupted": "results.solution",
    "Solution": "results.solution",
    "load_solution": "results.solution",
    "HybridprecError": "support.errors",
    "HybridprecWarning": "support.errors",
    "InputError": "support.errors",
    "SolverError": "support.errors",
    "export_mat": "io.stored.mat_export",
    "load_channels": "io.channels.channel_file",
    "load_problem": "io.problems.problem_file",
    "network_from_channels": "io.problems.plan",
    "load_results": "studies.results",
    "place_caches": "placement.search",
    "PowerModel": "model.power_model",
    "certify": "solvers.certify.certificate",
    "make_feasible": "solvers.own",
    "solve": "solvers.solve",
    "sweep": "studies.sweep",
}
_LAZY_MODULES = ("builders", "plotting", "testing")

__all__ = [
    "Design",
    "Evaluation",
    "HybridprecError",
    "HybridprecWarning",
    "InfeasibleError",
    "InputError",
    "Interrupted",
    "LinearArray",
    "Network",
    "PlanarArray",
    "PowerModel",
    "Solution",
    "SolverError",
    "Status",
    "__version__",
    "certify",
    "evaluate",
    "export_mat",
    "load_channels",
    "load_problem",
    "load_results",
    "load_solution",
    "make_feasible",
    "network_from_channels",
    "place_caches",
    "random_network",
    "solve",
    "sweep",
    "with_channel_errors",
    "with_urban_channels",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _LAZY_NAMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_LAZY_NAMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, *_LAZY_MODULES])
