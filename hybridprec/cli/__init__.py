"""The `hybridprec` command.

Each subcommand is a module with `register(subparsers)`, which adds its parser and sets `run`, a function from the
parsed arguments to the exit code. Slow imports belong inside `run`.
"""

import sys
from collections.abc import Sequence

from .interrupts import EXIT_INTERRUPTED, ctrl_c_held

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    try:
        # NumPy is slow to import, and reports a Ctrl-C meanwhile as a broken installation.
        with ctrl_c_held(then_raise=True):
            from .dispatch import build_parser, dispatch

            parser = build_parser()
        return dispatch(parser, argv)
    except BaseException as error:
        if not _is_from_ctrl_c(error):
            raise
        print("interrupted", file=sys.stderr)
        return EXIT_INTERRUPTED


def _is_from_ctrl_c(error: BaseException | None) -> bool:
    """An import that is interrupted may raise another error in its place."""
    if error is None or isinstance(error, KeyboardInterrupt):
        return error is not None
    return _is_from_ctrl_c(error.__cause__ or error.__context__)
