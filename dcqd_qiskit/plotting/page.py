"""The parts of a self-contained page. Every function here escapes the text that it is given."""

import base64
import csv
import hashlib
import io
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from dcqd_qiskit.plotting.canvas import Canvas

# A cell of the sortable table: its text, and what it is sorted by.
Cell = tuple[str, float | str]


def document(title: str, sections: Mapping[str, str], *, doubtful: bool) -> str:
    """Return the page. Its content policy lets it load nothing and run only its own script."""
    style, script = (Path(__file__).with_suffix(s).read_text("utf-8") for s in (".css", ".js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    body = "\n".join(
        f'<section id="{name.lower().replace(" ", "-")}" class="{"doubtful" * doubtful}">'
        f"<h2>{escape(name)}</h2>{content}</section>"
        for name, content in sections.items()
        if content
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n<script>{script}</script></body></html>\n"
    )


def paragraphs(*texts: str) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts if text)


def image(figure: Canvas, description: str) -> str:
    data, width = base64.b64encode(figure.png(dpi=150)).decode(), round(90 * figure.get_figwidth())
    return f'<img alt="{escape(description)}" width="{width}" src="data:image/png;base64,{data}">'


def table(rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if rows else ""


def sortable_table(rows: Sequence[Sequence[Cell]], header: Sequence[str]) -> str:
    head = "".join(f'<th><button type="button">{escape(name)}</button></th>' for name in header)
    cells = (
        "".join(f'<td data-key="{escape(str(key))}">{escape(text)}</td>' for text, key in row)
        for row in rows
    )
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    return f'<table class="sortable"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def csv_link(name: str, rows: Sequence[Sequence[object]]) -> str:
    """Return a link that saves the rows. Text that a spreadsheet would run is quoted."""

    def inert(cell: object) -> object:
        formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if formula else cell

    buffer = io.StringIO()
    csv.writer(buffer).writerows([inert(cell) for cell in row] for row in rows)
    data = base64.b64encode(buffer.getvalue().encode("utf-8-sig")).decode()
    return f'<p><a download="{escape(name)}" href="data:text/csv;base64,{data}">Save as CSV</a></p>'
