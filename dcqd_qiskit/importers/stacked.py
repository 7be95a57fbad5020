"""Tables whose columns have several levels of headings, as pandas writes a pivot table.

    basis     X       Y
    outcome   0   1   0   1
    prep
    0       498 502 510 490

Each level is a line that begins with its name. Below them stand the names of the label columns.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from dcqd_qiskit.importers.cells import is_blank, read_label
from dcqd_qiskit.importers.headings import Renaming, names_setting, role_of

# A line's number and its cells.
Line = tuple[int, Sequence[Any]]


def stacked_lines(
    top: Sequence[Line], rest: Iterable[Line], rename: Renaming
) -> tuple[list[Any], Iterator[Line]] | None:
    """If the lines ``top`` end in such headings, return a plain header and the lines below it."""
    names = list(top[-1][1])
    while names and is_blank(names[-1]):
        names.pop()
    start = len(names)
    levels: list[tuple[Any, list[Any]]] = []
    for _, cells in top[-2::-1] if start else ():
        name = [cell for cell in cells[:start] if not is_blank(cell)]
        if len(name) > 1 or len(cells) < start + 2 or is_blank(cells[start]):
            break
        # A merged cell has its value only in its first column.
        values = [cells[start]]
        for cell in cells[start + 1 :]:
            values.append(values[-1] if is_blank(cell) else cell)
        levels.insert(0, (name[0] if name else "", values))
    return unstacked(names, levels, rest, rename)


def unstacked(
    names: list[Any], levels: list[tuple[Any, list[Any]]], lines: Iterable[Line], rename: Renaming
) -> tuple[list[Any], Iterator[Line]] | None:
    """Return the header and the lines with one count on each, if the names say what was run."""
    # pandas gives what the cells hold, such as "count", a level without a name.
    titles = [values[0] for name, values in levels if is_blank(name) and len(set(values)) == 1]
    levels = [(name, values) for name, values in levels if not is_blank(name)]
    headings = [*names, *(name for name, _ in levels)]
    roles = [role_of(rename(read_label(heading))) or "" for heading in headings]
    if not any(roles[len(names) :]) or not names_setting(roles):
        return None
    count = next((title for title in titles if role_of(title) == "count"), "count")
    columns = list(zip(*(values for _, values in levels), strict=False))
    return [*headings, count], (
        (number, [*cells[: len(names)], *labels, cell])
        for number, cells in lines
        for labels, cell in zip(columns, cells[len(names) :], strict=False)
        if not is_blank(cell)
    )
