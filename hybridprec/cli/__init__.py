"""The `hybridprec` command.

Each subcommand is a module with `register(subparsers)`, which adds its parser and sets `run`, a function from the
parsed arguments to the exit code. Slow imports belong inside `run`.
"""

from .dispatch import main

__all__ = ["main"]
