"""One matrix as text: CSV and its relatives, as spreadsheets, MATLAB, NumPy and pandas write them."""

from __future__ import annotations

import codecs
import csv
import re
import warnings
from pathlib import Path

import numpy as np

from ...support import values
from ...support.errors import HybridprecWarning, InputError
from .variables import Contents

_MAX_BYTES = 200_000_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
# The mark of UTF-32 LE begins with that of UTF-16 LE, so it comes first.
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_LIKE_A_NUMBER = re.compile(r"[(\s'=]*[-+]?\s*[.,]?\d[\d\s.,eEdDijIJ*()+-]*|#[A-Z/0]+[!?]?")
Row = tuple[int, list[str]]  # the number of a line, and its fields


def complex_number(text: str) -> complex | None:
    """The value of text such as "0.5-2j", "0.5 - 2i", "(1+2j)" or "1+2*I"; None if it is no number."""
    text = re.sub(r"\s*([-+])\s*", r"\1", values.plain(text).strip()).replace("+-", "-")
    text = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", re.sub(r"\s*\*?\s*(?:[iIJj]|(?<=\d)im)(?=\)?$)", "j", text))
    try:
        return None if "_" in text else complex(text)
    except ValueError:
        return None


def looks_like_a_matrix(head: bytes) -> bool:
    """Whether a file that begins so has a line of numbers, and no line of TOML."""
    lines = [line for _, line in _lines(_decoded(head))]
    has_keys = any(re.match(r"\s*(?:\[+\s*[A-Za-z_\"']|[\w\"'.-]+\s*=)", line) for line in lines)
    return not has_keys and any(re.match(r"[\s\"(\[]*[-+]?[.,]?\d", line) for line in lines)


def text_contents(file: Path, origin: str) -> Contents:
    if file.stat().st_size > _MAX_BYTES:
        raise InputError(f"{origin} is past the limit of {_MAX_BYTES:,} bytes of text; save it as .npy or .mat.")
    text = _decoded(file.read_bytes())
    if re.search(r"^# (?:Created by Octave|name: )", text, re.MULTILINE):
        raise InputError(f"{origin} is in Octave's own text format; in Octave, use save -v7 or save -hdf5.")
    lines = _lines(text)
    if "\0" in text or not any(re.search(r"\d", line) for _, line in lines):
        raise InputError(f"{origin} is not a .npy, .npz, HDF5, MATLAB (v5 to v7.3) or text file with numbers in it.")
    for number, line in lines:
        if re.fullmatch(r"\s*(?:[\d.e+-]+\s*\*|Columns? \d+.*)\s*", line):
            raise InputError(f"{origin}: line {number} is from MATLAB's display; save the matrix with writematrix.")
    separator = _separator([line for _, line in lines])
    header, rows = _table([(number, _fields(line, separator)) for number, line in lines], origin)
    _check_decimal_marks(rows, separator, origin)
    matrix = np.array([[_entry(field, number, origin) for field in fields] for number, fields in rows])
    names_parts = any(re.search(r"(?<![a-z])im(?:ag\w*)?(?![a-z])", title.lower()) for title in header)
    return Contents(origin, matrix if matrix.imag.any() else matrix.real, names_parts=names_parts)


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Only labels can be in a code page, and they are not used.
    return values.plain(data.decode(encoding, errors="replace").replace("\ufeff", "")).rstrip("\x1a\0")


def _lines(text: str) -> list[tuple[int, str]]:
    """The numbered lines that are not comments or blank, without the brackets of a printed array."""
    lines = enumerate(re.split(r"\r*\n|\r", text), start=1)
    kept = [(number, line) for number, line in lines if not re.match(r"\s*(?:#(?![A-Z/0]+[!?,;\t])|%|//|sep=)", line)]
    kept = [(number, re.sub(r"^\s*\[+(?=[\s\d(.+-])|\]+[,;]?\s*$|\s[#%]\s.*", "", line)) for number, line in kept]
    return [(number, line) for number, line in kept if line.strip(' \t,;|"`')]


def _separator(lines: list[str]) -> str:
    """The first that leaves the fewest digits outside numbers, judged on lines without words where there are any."""
    sample = [line for line in lines[-20:] if not re.search(r"[^\W\deEdDijIJ]", line)] or lines[-1:]

    def misfits(separator: str) -> int:
        others = [field for line in sample for field in _fields(line, separator) if _value(field) is None]
        return sum(map(str.isdigit, "".join(others)))

    present = [mark for mark in _SEPARATORS if any(mark in line.strip().rstrip(";") for line in sample)]
    return min([*present, ";"], key=misfits)


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        # "1 + 2i" is one entry, and "1 -2i" two.
        line = re.sub(r"\s+([-+])\s+", r"\1", " ".join(line.split()))
    line = line.rstrip("; ") if separator != ";" else line
    return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _table(rows: list[Row], origin: str) -> tuple[list[str], list[Row]]:
    """The header, and the rows of numbers without the titles above them and the labels beside them."""
    is_text = [not any(map(_LIKE_A_NUMBER.fullmatch, row)) and _value(row[-1]) is None for _, row in rows]
    first = is_text.index(False) if False in is_text else len(rows) - 1
    header, rows = rows[first - 1][1] if first else [], rows[first:]
    top = [field for field in rows[0][1] if field]
    if not header and _is_counting(top, [field for _, row in rows[1:] for field in row]):
        header, rows = rows[0][1], rows[1:]
        if header[0]:
            _warn(f"{origin}: the first row counts {', '.join(top[:3])}, ..., so it was left out as a header.")
    width = max(len(row) for _, row in rows)
    columns = [[row[place] if place < len(row) else "" for _, row in rows] for place in range(width)]
    # An empty column among the numbers, or under a title, is missing data. At a side it may be that, or a margin.
    used = [place for place, column in enumerate(columns) if any(column) or any(header[place : place + 1])]
    kept = [place for place in range(used[0], used[-1] + 1) if not all(map(_is_label, columns[place]))]
    if not kept:
        raise InputError(f"{origin} has no row of numbers; give a matrix with entries such as 0.5-2i.")
    if not header and (sides := [side for side, place in (("first", 0), ("last", width - 1)) if place not in used]):
        _warn(f"{origin}: the {sides[0]} column is empty, so it was left out. Check that {len(kept)} columns is right.")
    rest = [field for place in kept[1:] for field in columns[place]]
    if header and rest and kept[0] == 0 and (not header[0] or _is_counting(columns[0], rest)):
        kept = kept[1:]
        if header[0]:
            _warn(f"{origin}: the column {header[0]!r} counts the rows, so it was left out.")
    return header, [(number, [columns[place][row] for place in kept]) for row, (number, _) in enumerate(rows)]


def _is_label(field: str) -> bool:
    return field[:1].isalpha() and complex_number(field) is None and field.lower() not in ("na", "n/a", "null", "none")


def _is_counting(fields: list[str], others: list[str]) -> bool:
    """Whether fields run 0, 1, 2 or 1, 2, 3, beside others that are written in another way."""
    counts = [[str(number) for number in range(start, start + len(fields))] for start in (0, 1)]
    return (
        len(fields) > 1
        and fields in counts
        and 2 * sum(not field.lstrip("-").isdigit() for field in others) > len(others)
    )


def _check_decimal_marks(rows: list[Row], separator: str, origin: str) -> None:
    fields = [(number, field) for number, row in rows for field in row]
    comma, point = (next(((number, field) for number, field in fields if mark in field), None) for mark in ",.")
    if comma and point:
        raise InputError(
            f"{origin} has {comma[1]!r} on line {comma[0]} and {point[1]!r} on line {point[0]}; "
            "write all numbers with one decimal mark, and without a thousands separator."
        )
    if separator == "," and all(re.fullmatch(r"-?\d+,\d\d+", ",".join(row)) for _, row in rows):
        _warn(f"{origin} was read as two columns. If {','.join(rows[0][1])} is one number, write it with a point.")


def _value(field: str) -> complex | None:
    # Without an imaginary unit, parentheses mark a pair or a spreadsheet's negative. A lone letter is a label.
    return None if re.fullmatch(r"\([^ijIJ]*\)|[ijIJ]", field) else complex_number(field.replace(",", "."))


def _entry(field: str, line: int, origin: str) -> complex:
    value = complex_number(field) if field in ("i", "j") else _value(field)
    if value is None:
        found = f"holds {field[:40]!r}" if field else "has an empty field, or fewer than the other lines"
        raise InputError(f"{origin}: line {line} {found}; give a number such as 0.5-2i in every place.")
    return value


def _warn(message: str) -> None:
    warnings.warn(message, HybridprecWarning, stacklevel=2)
