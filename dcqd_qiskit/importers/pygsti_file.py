"""pyGSTi's data sets: a header that names the columns, and a gate sequence on each line.

A sequence is held as a string with one character for each layer, so that a power costs little.
"""

import re
from dataclasses import dataclass, field

from dcqd_qiskit.fitting.counts import MAX_COUNT
from dcqd_qiskit.importers.cells import read_number
from dcqd_qiskit.importers.table import MAX_POWER

# Round limits, each some times what the largest published data sets need.
MAX_CHARACTERS = 20_000_000
MAX_LINES = 200_000
MAX_TOTAL_LAYERS = 200_000_000
MAX_NESTING = 20
MAX_DISTINCT_LAYERS = 10_000
# How far comments may push the header down.
_OPENING = 20_000

_HEADER = re.compile(r"(?im)^[ \t\"]*##\s*columns\s*=(.*)$")
_OUTCOMES = re.compile(r"(?im)^[ \t\"]*##\s*outcomes\s*=")
_LABELLED_LINE = re.compile(r"(?m)^(?:\{\}|[G(\[])\S*[ \t]+[01]+:\d")
_COLUMN = re.compile(r"\(?'?([01]+|plus|minus)'?,?\)? (count|frequency)")
_GATE = r"G[a-z0-9_]+(?:;[-+\d.e]+)*(?::[Qq]?\d+)*"
_TOKEN = re.compile(
    rf"(?P<layer>{_GATE}|\[(?:{_GATE})*+\])|(?P<open>\()|(?P<close>\))|\^(?P<power>\d+)"
    r"|(?P<empty>\{\})|rho\d*|Mdefault|[\s*]+|(?P<other>.)"
)
# Counts begin at the first cell that is a number, or the mark of none.
_COUNTS = re.compile(r"[ \t](?=[-\d.]|(?i:bad|nan)\b)")
# What pyGSTi writes for a circuit that has no counts.
_NO_COUNTS = ("bad", "--")


@dataclass(eq=False)
class DataSet:
    """The lines of a data set.

    Attributes:
        layers: The character of each layer, by its name.
        line_labels: The qubits, in the order of an outcome's letters, if the file names them.
        counts: Each line's counts by outcome, as they are written; ``None`` is its total.
        num_skipped: The lines that name a circuit, but have no counts.
    """

    name: str
    layers: dict[str, str] = field(default_factory=dict)
    line_labels: tuple[str, ...] = ()
    line_numbers: list[int] = field(default_factory=list)
    sequences: list[str] = field(default_factory=list)
    counts: list[dict[str | None, float]] = field(default_factory=list)
    num_skipped: int = 0

    def parse(self, text: str, place: str) -> str:
        """Return a sequence. Its length is checked before any power of it is made."""
        groups: list[list[str]] = [[]]
        length = 0
        for token in _TOKEN.finditer(text):
            kind = token.lastgroup
            items = groups[-1]
            if kind == "layer":
                items.append(self._character(token[0], place))
                length += 1
            elif kind == "empty":
                items.append("")
            elif kind == "open" and len(groups) <= MAX_NESTING:
                groups.append([])
            elif kind == "close" and len(groups) > 1:
                groups.pop()
                groups[-1].append("".join(items))
            elif kind == "power" and items:
                power = int(token["power"][:20])
                length += len(items[-1]) * (power - 1)
                if length <= MAX_POWER:
                    items[-1] *= min(power, MAX_POWER)
            elif kind is not None:
                raise ValueError(
                    f"{place}: the sequence {text!r:.60} cannot be read at "
                    f"{text[token.start() :]!r:.20}. Write it as pyGSTi does, such as "
                    "Gx(GxGy)^4Gy, with few nested brackets."
                )
            if length > MAX_POWER:
                raise ValueError(
                    f"{place}: the sequence {text!r:.60} has more than {MAX_POWER:,} gates, which "
                    "is the limit. Check its powers."
                )
        if len(groups) > 1:
            raise ValueError(f"{place}: the sequence {text!r:.60} does not close its brackets.")
        return "".join(groups[0])

    def _character(self, layer: str, place: str) -> str:
        if layer not in self.layers:
            if len(self.layers) >= MAX_DISTINCT_LAYERS:
                raise ValueError(
                    f"{place}: there are more than {MAX_DISTINCT_LAYERS:,} different gates."
                )
            gates = gates_in(layer)
            alone = gates[0] if len(gates) == 1 else f"[{''.join(sorted(gates))}]"
            self.layers[layer] = self.layers.setdefault(alone, chr(len(self.layers)))
        return self.layers[layer]


def gates_in(layer: str) -> list[str]:
    return re.findall(_GATE, layer)


def is_data_set(text: str) -> bool:
    return any(mark.search(text, 0, _OPENING) for mark in (_HEADER, _OUTCOMES, _LABELLED_LINE))


def read_data_set(name: str, text: str) -> DataSet:
    """Return the sequences and the counts in a file's text."""
    if len(text) > MAX_CHARACTERS or text.count("\n") > MAX_LINES:
        raise ValueError(
            f"{name} is past the limit of a pyGSTi data set, which is {MAX_CHARACTERS:,} "
            f"characters and {MAX_LINES:,} lines. Keep only the lines with the gate's own powers."
        )
    header = _HEADER.search(text, 0, _OPENING)
    columns = _columns(name, header[1]) if header else []
    data = DataSet(name)
    total_layers = 0
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.partition("#")[0].strip(' \t"')
        if not content:
            continue
        place = f"{name}, line {number}"
        circuit, *cells = _COUNTS.split(content)
        gates, _, labels = circuit.partition("@")
        _note_labels(data, tuple(re.findall(r"\w+", labels)), place)
        sequence = data.parse(gates, place)
        cells = " ".join(cells).split()
        if all(cell.lower() in _NO_COUNTS for cell in cells):
            data.num_skipped += 1
            continue
        data.sequences.append(sequence)
        data.counts.append(_line_counts(cells, columns, place))
        data.line_numbers.append(number)
        total_layers += len(data.sequences[-1])
        if total_layers > MAX_TOTAL_LAYERS:
            raise ValueError(
                f"{place}: the sequences have more than {MAX_TOTAL_LAYERS:,} gates in all, which "
                "is the limit. Keep only the lines with the gate's own powers."
            )
    if not data.sequences:
        raise ValueError(f"{name} holds no counts below its header.")
    return data


def _columns(name: str, header: str) -> list[tuple[str | None, bool]]:
    """Each column's outcome, and whether it is a frequency."""
    columns: list[tuple[str | None, bool]] = []
    for heading in re.split(r",(?!\))", header.lower().strip(' \t",')):
        words = " ".join(heading.split())
        if match := _COLUMN.fullmatch(words):
            columns.append((match[1], match[2] == "frequency"))
        elif words in ("count total", "total"):
            columns.append((None, False))
        else:
            raise ValueError(
                f"{name}: the column {words!r:.40} is not one such as '0 count', 'plus count', "
                "'1 frequency' or 'count total'. Name each outcome by its bits."
            )
    outcomes = [outcome for outcome, _ in columns]
    if len(set(outcomes)) < len(outcomes):
        raise ValueError(f"{name}: a column appears twice in the header.")
    if any(is_frequency for _, is_frequency in columns) and None not in outcomes:
        raise ValueError(f"{name} has frequencies, which need a column 'count total'.")
    return columns


def _note_labels(data: DataSet, labels: tuple[str, ...], place: str) -> None:
    if labels and data.line_labels not in ((), labels):
        raise ValueError(
            f"{place} is of the qubits {labels!s:.40}, and earlier lines of "
            f"{data.line_labels!s:.40}. Give each set of qubits its own file."
        )
    data.line_labels = labels or data.line_labels


def _line_counts(
    cells: list[str], columns: list[tuple[str | None, bool]], place: str
) -> dict[str | None, float]:
    if cells and all(":" in cell for cell in cells):
        columns = [(cell.partition(":")[0], False) for cell in cells]
        cells = [cell.partition(":")[2] for cell in cells]
    # Older files pad their lines with further zeros.
    if len(cells) < max(len(columns), 1) or any(map(read_number, cells[len(columns) :])):
        raise ValueError(
            f"{place}: there are {len(cells)} counts, but the header has {len(columns)}."
        )
    counts = {}
    for (outcome, _), cell in zip(columns, cells, strict=False):
        number = 0.0 if cell == "--" else read_number(cell)
        is_doubtful = "," in cell
        if number is None or not number >= 0 or is_doubtful:
            raise ValueError(
                f"{place}: the count {cell!r:.40} is not a plain number from 0 to {MAX_COUNT:.0e}."
            )
        counts[outcome] = number
    for outcome, is_frequency in columns:
        if is_frequency:
            if counts[outcome] > 1:
                raise ValueError(f"{place}: the frequency {counts[outcome]:g} is above 1.")
            counts[outcome] = round(counts[outcome] * counts[None])
    return counts
