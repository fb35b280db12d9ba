"""Flags for the options of a solve, the settings of a network and the reading of a channel file."""

from __future__ import annotations

import argparse
import ast
import contextlib
import json
import os
import re
import unicodedata
from collections.abc import Mapping
from functools import partial
from typing import Any

from ..io.problems.toml_file import outside_strings, parsed_toml
from ..model.options import CHOICES, OPTION_NAMES, Options
from ..support import values

OPTIONS = {
    "transfer": "how uncached subfiles cross the fronthaul",
    "precoder": "with phase shifters, or fully digital",
    "method": "the algorithm",
    "solver": "the conic back end",
    "cluster_size": "eRRHs per user under hard transfer, or 'optimize'",
    "cluster_rule": "the strongest eRRHs of all, or of those that lack the subfile",
    "assignment": "the subfiles sent hard, such as '{north = [[0, 1]]}'",
    "decoding": "whether a user cancels its decoded subfiles",
    "weights": "one per file, such as 1,2,1",
    "seed": "of the starting points",
    "starts": "how many starting points to try",
    "tolerance": "of the stopping rule",
    "max_iterations": "the most steps to take",
    "time_limit": "in seconds",
    "accelerated": "speed up --method alternating",
    "subbands": "how many runs of subcarriers get their own digital precoders (default: one for each)",
    "receiver": "hybrid gives each user a combiner with its RF chains",
    "objective": "what to optimise",
    "rate_target": "a floor on each file's rate, such as 2 or 200Mbit/s; or one per file, such as 2,0,1",
    "power_model": "of energy-efficiency, such as rf_chain=100mW,amplifier_efficiency=0.3",
    "analog": "hold the phases of a saved solution, or of matrices by eRRH, such as north=F.npy",
}
NETWORK = {
    "power": "of an eRRH: linear, or like 20dB, 30dBm, 1W",
    "fronthaul": "of an eRRH, in bit/symbol, like 2Gbit/s, or inf",
    "rf_chains": "of an eRRH",
    "cache": "(file, subfile) pairs or whole files, such as '(0,1),(2,0)'",
    "cache_fraction": "fill each cache with this share of the library, at random",
    "cache_size": "or with this many subfiles",
    "cache_policy": "fill the caches by most-popular, distinct or random",
    "zipf": "draw the requests from a Zipf popularity with this exponent",
    "phase_bits": "the resolution of the phase shifters, or none",
    "connection": "full or partial",
    "antenna_power": "a limit on each antenna",
    "codebook": "dft, or a file with an (antennas, beams) matrix",
    "noise": "of a user, written like --power",
    "noise_figure": "in place of --noise, such as 7dB; needs a bandwidth",
    "array": "the panel of an eRRH, such as 8x8",
    "user_array": "likewise",
    "requests": "the file of each user, from 0",
    "user_rf_chains": "of a user",
    "files": "in the library",
    "subfiles": "of each file",
    "file_size": "in bit/symbol, or inf",
    "streams": "of a subfile",
    "bandwidth": "such as 400MHz",
    "carrier": "such as 28GHz",
    "nmse": "treat the channels as estimates with this error, such as -10dB",
    "error_samples": "how many samples of that error to design for",
    "error_seed": "of those samples",
    "errh_names": "such as north,south",
    "user_names": "such as alice,bob",
    "errh_positions": "such as '(0,0),(100,0)'",
    "user_positions": "likewise",
}
RANDOM = {
    "errhs": "how many",
    "users": "how many",
    "antennas": "of an eRRH",
    "user_antennas": "of a user",
    "errh_seed": "hold the eRRHs where this draw puts them",
    "channel_model": "clustered, umi or uma",
    "subcarriers": "how many, across the bandwidth",
    "delay_spread": "of the clustered model, such as 30ns",
    "paths": "per link",
    "radius": "of the disc, in metres",
    "reference_distance": "of the path loss, in metres",
    "path_loss_exponent": "of the path loss",
}
CHANNELS = {
    "variable": "which array of the file",
    "layout": "sionna-rt, sionna-cir, sionna-phy, deepmimo, quadriga or quadriga-lib",
    "axes": "the stored axes in order, such as rx,tx,user,errh",
    "sizes": "to split an axis like '(errh tx)', such as tx=4",
    "delays": "of the paths in seconds: a variable, a file or a list",
    "frequencies": "from the carrier: a variable, a file, a list, or like -200MHz:200MHz:25MHz",
    "subcarrier": "which to take, from 0; or several: all, 0,3,5 or 0:64:4",
    "snapshot": "likewise; several are samples",
    "user_indices": "the users to keep, such as 0,5,9",
    "errh_indices": "the eRRHs to keep",
    "conjugate": "the file is written for h^H x",
    "scale": "multiply every entry by this",
}
DRAW = {"draw": "the seed of random channels, or the draw of a channel file; several, or all, are samples"}
_SWITCHES = ("accelerated", "conjugate")
_TABLES = ("power_model", "analog", "limit")
_ALWAYS_LISTS = ("weights", "cache")


def add_flags(parser: argparse.ArgumentParser, title: str, helps: Mapping[str, str], description: str = "") -> None:
    """A group of flags, each of which is absent from the parsed arguments unless it was typed."""
    group = parser.add_argument_group(title, description or None)
    for key, text in helps.items():
        settings: dict[str, Any] = {"type": partial(parsed_value, key), "metavar": "X"}
        if key in _SWITCHES:
            settings = {"action": argparse.BooleanOptionalAction}
        elif key in CHOICES:
            settings = {"metavar": "|".join(CHOICES[key])}
        if key in OPTION_NAMES and key not in _SWITCHES and getattr(Options, key) is not None:
            text += f" (default: {getattr(Options, key)})"
        group.add_argument(flag(key), help=text, default=argparse.SUPPRESS, **settings)


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="let an output replace a file of another kind")


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def given(args: argparse.Namespace, keys: Mapping[str, str]) -> dict[str, Any]:
    """The values of those flags that were typed."""
    return {key: getattr(args, key) for key in keys if key in args}


def parsed_value(key: str, text: str) -> Any:
    """A number, a list with commas, a Python or TOML literal, `none`, or else the text itself."""
    # TOML would take the slice 10:20:05 for a time of day.
    if key == "axes" or (key in CHANNELS | DRAW and re.fullmatch(r"[^{\[]*[:=][^{]*", text)):
        return text
    if key in _TABLES and "=" in text:
        return _table(text)
    if key == "analog" and text.lower() != "none" and not text.startswith("{"):
        return text
    if key == "variable":
        return text.split(",") if "," in text and "[" not in text else text
    text = unicodedata.normalize("NFC", text.strip())
    if key.endswith("_names"):
        return [name.strip() for name in text.split(",")]
    if key in ("delays", "frequencies") and "." in text and os.path.isfile(text):
        return os.path.abspath(text)  # it lies where the command runs, and not beside the problem file
    text = outside_strings(text, values.plain).strip()
    # Brackets keep a lone "(0,1)" one pair, and not two files.
    value = _literal(f"[{text}]" if text.startswith("(") else text)
    if isinstance(value, str) and "," in value and not value.startswith(("[", "{")):
        value = [_literal(part.strip()) for part in value.split(",")]
    return [value] if key in _ALWAYS_LISTS and isinstance(value, int | float) else value


def _table(text: str) -> Any:
    """An inline TOML table, which may lack its braces, and the quotes round its texts."""
    inner = unicodedata.normalize("NFC", text.strip())
    inner = inner[1:-1] if inner.startswith("{") and inner.endswith("}") else inner

    def quoted(bare: re.Match[str]) -> str:
        return "=" + json.dumps(_literal(bare[1].strip()), ensure_ascii=False)

    for written in (outside_strings(inner, values.plain), re.sub(r"""=\s*+([^,=\[{"']+)(?=,|$)""", quoted, inner)):
        if isinstance(table := _literal(f"{{{written}}}"), dict):
            return table
    raise argparse.ArgumentTypeError(f"{text!r} is no table; write name=value,name=value with each name once")


def _literal(text: str) -> Any:
    if text.lower() == "none":
        return None
    with contextlib.suppress(ValueError, RecursionError):
        return parsed_toml(f"value = {text}")["value"]
    with contextlib.suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return ast.literal_eval(text) if text.startswith(("[", "{")) else float(text)
    return text
