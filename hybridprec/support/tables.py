"""Lay out a title, tables and labelled facts as plain text or as HTML."""

from __future__ import annotations

import html
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Rows of text under headings. Columns are aligned to the right, but for the first and those named in `text`."""

    headings: list[str]
    rows: list[list[str]]
    text: tuple[str, ...] = ()

    @classmethod
    def of(cls, records: list[dict[str, str]], text: tuple[str, ...] = ()) -> Table:
        """One row for each record. A column that is empty throughout is left out."""
        headings = [key for key in records[0] if any(record[key] for record in records)] if records else []
        return cls(headings, [[record[key] or "-" for key in headings] for record in records], text)

    def as_text(self) -> str:
        lines = [self.headings, *self.rows]
        widths = [max(map(_width, column)) for column in zip(*lines)]
        return "\n".join("  ".join(map(_padded, line, widths, self._sides())).rstrip() for line in lines)

    def as_html(self) -> str:
        body = "".join(_html_row("td", row, self._sides()) for row in self.rows)
        return f"<table><thead>{_html_row('th', self.headings, self._sides())}</thead><tbody>{body}</tbody></table>"

    def _sides(self) -> list[str]:
        return ["left" if key in (self.headings[0], *self.text) else "right" for key in self.headings]


@dataclass(frozen=True)
class Report:
    """What a network or a solution shows of itself."""

    title: str
    tables: list[Table]
    facts: list[tuple[str, str]]

    def as_text(self) -> str:
        width = max((len(label) for label, _ in self.facts), default=0)
        facts = "\n".join(f"{label:<{width}}  {value}" for label, value in self.facts)
        return "\n\n".join(filter(None, [self.title, *(table.as_text() for table in self.tables), facts]))

    def as_html(self) -> str:
        parts = [table.as_html() for table in self.tables if table.rows]
        if self.facts:
            rows = "".join(_html_row("td", list(fact), ["left", "left"]) for fact in self.facts)
            parts.append(f"<table><tbody>{rows}</tbody></table>")
        # These classes keep Jupyter's MathJax (versions 2 and 3) from reading a name's "$" as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(self.title)}</b>{"".join(parts)}</div>'


def _html_row(tag: str, cells: list[str], sides: list[str]) -> str:
    inner = "".join(f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>' for cell, side in zip(cells, sides))
    return f"<tr>{inner}</tr>"


def _width(text: str) -> int:
    """Terminal columns: none for a combining accent, and two for a wide character."""
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in text if not unicodedata.combining(sign))


def _padded(text: str, width: int, side: str) -> str:
    padding = " " * (width - _width(text))
    return text + padding if side == "left" else padding + text
