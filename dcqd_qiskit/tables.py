"""Results as small titled tables, shown alike in a terminal, in Jupyter and in reports."""

from collections.abc import Sequence
from html import escape
from textwrap import fill
from typing import Any

Tables = dict[str, Sequence[tuple[str, ...]]]


class Tabular:
    """Gives a class ``str()`` and a Jupyter display from its `_tables`."""

    def _tables(self) -> Tables:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._tables())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return as_html(self._tables())


def as_text(tables: Tables) -> str:
    """Return the tables that have rows, with their columns aligned."""
    blocks = []
    for title, rows in tables.items():
        if rows:
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
            if len(widths) == 1:
                lines = [fill(line, 100, subsequent_indent="    ") for line in lines]
            blocks.append("\n".join([title, *lines]))
    return "\n\n".join(blocks)


def as_html(tables: Tables) -> str:
    """Return the tables that have rows, with all text escaped."""
    parts = []
    for title, rows in tables.items():
        cells = (
            "".join(f'<td style="text-align:left">{escape(c)}</td>' for c in row) for row in rows
        )
        body = "".join(f"<tr>{row}</tr>" for row in cells)
        parts += [f"<p><b>{escape(title)}</b></p><table>{body}</table>"] if rows else []
    return "".join(parts)


def listing(qubits: Sequence[int]) -> str:
    """Return a list of qubits, or only their number if they are many."""
    return str(list(qubits)) if len(qubits) <= 12 else f"{len(qubits)} of them"


def tables_of(result: Tabular) -> Tables:
    """Return the tables that a result shows of itself."""
    return result._tables()  # noqa: SLF001
