"""Published designs to compare against. Each chooses beams; all share one allocation of power and fronthaul."""

from .run import run_baseline

__all__ = ["run_baseline"]
