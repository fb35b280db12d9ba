"""Parse the command line, run a subcommand, and turn failures into one line each."""

from __future__ import annotations

import argparse
import difflib
import functools
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from ..support import values
from ..support.errors import HybridprecError, HybridprecWarning
from ..version import __version__

# Module names, in the order of the help text.
COMMANDS = (
    "solve",
    "inspect",
    "check",
    "certify",
    "new",
    "plot",
    "export",
    "sweep",
    "figures",
    "place",
    "solvers",
)  # fmt: skip

EXIT_ERROR = 2


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(**{"allow_abbrev": False, **settings})
        # argparse would take the value in `--noise -87dBm` for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")
        for number in (int, float):
            self.register("type", number, lambda text, number=number: number(values.plain(text)))

    def parse_known_args(self, *arguments: Any, **settings: Any) -> Any:
        args, unknown = super().parse_known_args(*arguments, **settings)
        for word in unknown:
            nearest = difflib.get_close_matches(word.partition("=")[0], self._option_string_actions, n=1)
            if "--power" in self._option_string_actions and re.match(r"--[\w-]*si?nr", word, re.IGNORECASE):
                nearest = ["--power, which with the default noise of 1 is the transmit SNR"]
            if word.startswith("-"):
                self.error(f"there is no flag {word}" + (f"; the nearest is {nearest[0]}" if nearest else ""))
            self.error(f"{word!r} is left over; put quotes round a value that has a space")
        return args, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_ERROR, f"error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hybridprec", description="Design hybrid precoders for cache-enabled mmWave networks.")
    parser.add_argument("--version", action="version", version=f"hybridprec {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in COMMANDS:
        importlib.import_module(f".{name}", __package__).register(subparsers)
    return parser


def dispatch(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    """Run a subcommand and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A node name that the terminal cannot show must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", HybridprecWarning)
        warnings.showwarning = functools.partial(_show_once, set())
        try:
            code = _run(parser, argv)
            sys.stdout.flush()
            return code
        except BrokenPipeError:
            # The reader, such as `head`, has left. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (HybridprecError, OSError, MemoryError) as error:
            print(f"error: {_described(error)}", file=sys.stderr)
            return EXIT_ERROR


def _run(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if "run" not in args:
        parser.print_help()
        return 0
    return int(args.run(args))


def _described(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use fewer nodes, antennas or streams."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error)


def _show_once(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print("warning:", *str(message).split(), file=sys.stderr)
