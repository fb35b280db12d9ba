"""Read TOML as editors save it, and check its keys."""

from __future__ import annotations

import codecs
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...support import units, values
from ...support.errors import HybridprecWarning, InputError
from ..paths import PathLike, existing_file

MAX_TEXT_BYTES = 16_000_000
MAX_KEY_PARTS = 32
_MAX_ACCENTS = 1000
_MAX_GUESSES_SHOWN = 5

# The mark of UTF-32 LE begins with that of UTF-16 LE, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING_OR_COMMENT = re.compile(r"""("{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|(?<!\\)"(?:\\.|[^"\\\n])*+"|'[^'\n]*+'|#.*)""")
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_KEY_PARTS}}}", re.MULTILINE)
# Python refuses to print or convert such a number, with an error that names no file.
_LONG_NUMBER = re.compile(r"[=\[,]\s*+[-+]?(?:0[xob][0-9a-fA-F_]{250}|[0-9][0-9_]{308})")
# What word processors and web pages put in the place of quotes.
_PLAIN_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_CODE_FENCE = re.compile(r"\A\s*```\w*$|^```\s*\Z", re.MULTILINE)
_HINTS = (
    (r'"[^"]*\\', "Write paths with forward slashes, or in single quotes."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, and lists in square brackets."),
    (r"=\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*(?:dB|[kmunp]?W)", 'A value with a unit needs quotes, such as "20 dB".'),
    (r"[=\[,]\s*[-+]?(?:\.\d|\d+\.(?!\d)|0\d)", "Write numbers like 0.5, 5.0 or 5."),
    (r"=\s*(?:true|false|inf)\s*$", ""),
    (r"=\s*(?i:true|false|inf)\b", "Write true, false and inf in lower case."),
    (r"=.*\(", "Write pairs in square brackets, such as [[0, 1], [2, 0]]."),
    (r"=\s*[^\W\d]", "Text needs quotes."),
    (r"^\s*(?:%|//|;)", "Comments start with #."),
    (r"^[^=]*:", "Write key = value."),
    (r"^[^=\"']*[^\x00-\x7f]", "A key with accents needs quotes."),
)


def read_toml(path: PathLike) -> dict[str, Any]:
    """The file's content, whatever its encoding and line ends. Accents come back composed (NFC)."""
    with existing_file(path).open("rb") as file:
        data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_TEXT_BYTES:,} bytes; keep channels in their own file.")
    text = _composed(_decoded(data, path), path)
    text = re.sub(r"(?<!\r)\r++\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\0")
    if not text.strip():
        raise InputError(f"{path} is empty; `hybridprec new` writes a problem file to start from.")
    if text.startswith("{\\rtf") or "\0" in text:
        raise InputError(f"{path} is not plain text; give a TOML file, saved as plain text.")
    try:
        try:
            return parsed_toml(text)
        except tomllib.TOMLDecodeError:
            text = outside_strings(_CODE_FENCE.sub("", text), lambda part: part.translate(_PLAIN_QUOTES))
            text = outside_strings(text, values.plain)
            return parsed_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {_explained(error, text)}") from None


def parsed_toml(text: str) -> dict[str, Any]:
    """`tomllib.loads`, whose time and memory grow with the square of a key's depth, for text of any origin."""
    for pattern, fault in (
        (_DEEP_KEY, f"a key with more than {MAX_KEY_PARTS} parts between dots"),
        (_LONG_NUMBER, "a number with hundreds of digits"),
    ):
        if found := pattern.search(text):
            line = text.count("\n", 0, found.end()) + 1
            raise InputError(f"line {line} has {fault}, which is past the limit; shorten it.")
    return tomllib.loads(text)


def outside_strings(text: str, change: Callable[[str], str]) -> str:
    """Change all but quoted text and comments."""
    parts = _STRING_OR_COMMENT.split(text)
    parts[::2] = map(change, parts[::2])
    return "".join(parts)


def check_keys(table: Any, known: Iterable[str], where: str, required: Iterable[str] = ()) -> None:
    """Refuse what is not a table, has an unknown key or lacks a required one. `where` names it, as in "[solve]"."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} is {table!r:.60}; give a table of key = value lines.")
    words = list(known)
    for key in table:
        if key not in words:
            typed = str(key).lower()
            mend = units.setting_suggestion(typed, ["power"] if "snr" in typed or "sinr" in typed else words)
            raise InputError(f"{where} has an unknown key {key!r}. {mend}")
    for key in required:
        if key not in table:
            raise InputError(f"{where} lacks the key {key!r}; add it.")


def _composed(text: str, path: PathLike) -> str:
    # Sorting the accents of one letter takes a time that grows with the square of their number.
    for run in re.findall(rf"[^\x00-\x7f]{{{_MAX_ACCENTS},}}", text):
        if sum(unicodedata.category(character) == "Mn" for character in run) > 0.9 * len(run) or len(run) > 20_000:
            raise InputError(f"{path} has a word of {len(run):,} characters, which is past the limit; shorten it.")
    return unicodedata.normalize("NFC", text)


def _decoded(data: bytes, path: PathLike) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:
        # TOML begins with an ASCII character, so a zero byte beside it is UTF-16 without its mark.
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"{path} is cut short or is not text; save it again as UTF-8.") from None
    return _with_western_bytes(data.decode("utf-8-sig", errors="surrogateescape"), path)


def _with_western_bytes(text: str, path: PathLike) -> str:
    """Read the bytes that are not UTF-8 as Windows-1252. The file does not name its code page, so this is a guess."""
    guesses = []
    for part in _STRING_OR_COMMENT.finditer("" if "\0" in text else text):
        guess = part[0].translate(_WESTERN)
        if guess == part[0] or guess.startswith("#"):
            continue
        # Western words have an accent here and there. Other scripts give runs of them.
        if re.search(r"[^\x00-\x7f]{3}", guess):
            line = text.count("\n", 0, part.start()) + 1
            raise InputError(f"{path}: line {line} is not UTF-8, and its code page is unknown; save the file as UTF-8.")
        guesses.append(guess)
    for guess in guesses[:_MAX_GUESSES_SHOWN]:
        message = f"{path} is not UTF-8, so it was read as Windows-1252. If {guess} is wrong, save it as UTF-8."
        warnings.warn(message, HybridprecWarning, stacklevel=4)
    return text.translate(_WESTERN)


def _explained(error: Exception, text: str) -> str:
    """The parser's complaint, the line that it is about, and the likely mend."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if re.match("Cannot (overwrite|declare)", str(error)):
        hint = "Give each key and table once; a table that repeats takes double brackets, such as [[user]]."
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:500].partition(" #")[0])), "")
    return f"{str(error)[:200]}: {line.strip()[:80]!r}. {hint}".rstrip()
