"""Write tables as CSV in which names stay text."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from ..io.atomic import replacing
from ..io.paths import PathLike

_FORMULA = re.compile(r"\s*[-+=@]")
# Such as "-10 dB": it starts like a formula, but can run nothing, and is a value that scripts will parse.
_QUANTITY = re.compile(r"[-+]?[\d.]+ ?[A-Za-z]{0,3}")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    flat = table.reset_index(drop=table.index.names == [None])
    for name in flat.columns:
        if not pd.api.types.is_numeric_dtype(flat[name]):
            flat[name] = flat[name].astype(object).map(_cell)
    with replacing(path) as temporary:
        # Without the byte-order mark, Excel garbles accents.
        text = flat.rename(columns=_cell).to_csv(index=False, lineterminator="\n")
        temporary.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _cell(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return json.dumps(value.tolist())
    is_formula = isinstance(value, str) and _FORMULA.match(value) and not _QUANTITY.fullmatch(value)
    return f"'{value}" if is_formula else value
