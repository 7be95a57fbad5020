"""`Table`: what every source of counts becomes, and where its cells are checked and added up."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from dcqd_qiskit.fitting.counts import MAX_COUNT
from dcqd_qiskit.importers.cells import doubtful_mark, read_label, read_number, read_outcome

# What an entry's input and measurement name: a state and a basis; a state and the one projection
# that was counted; a setting of DCQD and nothing; or the gate sequences around a gate's powers.
Kind = Literal["standard", "projections", "dcqd", "sequences"]

# Whether a grid's corner says what its rows are; says nothing; or says something not understood.
Direction = Literal["stated", "assumed", "unknown"]

# The counts of DCQD on six qubits, the widest process that is fitted.
MAX_ENTRIES = 4**12
# A count this near to a whole number is one.
ROUND_OFF = 1e-6
# A rough allowance for the arrays that a fit holds for each entry of its table of counts.
FIT_BYTES_PER_ENTRY = 200
# Far beyond the 8192 of the longest published gate-set tomography.
MAX_POWER = 10**6
EXPECTED_LAYOUTS = (
    "A table needs the columns prep, basis and one for each outcome, such as 0 and 1; or prep, "
    "basis, outcome, count; or input, projection, count; or for DCQD setting, outcome, count. Say "
    "what other headings mean with columns=, or --columns."
)

# The cells of one column, as a list, an array or a column of pandas.
Cells = Any

# The most distinct values of each column, as powers of two, which together fit one 64-bit key.
# Six qubits have 46 656 inputs.
KEY_BITS = {"input": 16, "measurement": 16, "repetitions": 11, "outcome": 20}
# A choice of time against memory: repeats are added up whenever this many entries have come in.
MERGE_EVERY = 2**22
# A round limit on the cells that are kept as they came, so that repeats can be compared.
MAX_LISTED = 2**22
# A choice of time against memory: the cells that are read at once.
BATCH_CELLS = 2**18
LISTS = (list, tuple, np.ndarray)
_LISTED = ("key", "count", "shots", "place")


@dataclass
class CellSummary:
    """What the cells of counts were like before they were added up.

    Attributes:
        first_fraction: The place and the value of such a cell, if any; likewise ``first_negative``.
        are_relative: Whether their heading calls them probabilities or intensities.
    """

    num_counted: int = 0
    num_fractions: int = 0
    first_fraction: str = ""
    first_negative: str = ""
    are_relative: bool = False


@dataclass(eq=False)
class Table:
    """Counts, with one row for each input, measurement, outcome and number of repetitions.

    Attributes:
        name: What messages call the source.
        rows: Those four columns, of which ``repetitions`` is −1 where it is not stated. Besides:
            ``count``; ``shots``, which is 0 where it is not stated; ``times``, the number of cells
            that were added up, which is 0 for a blank; and ``place``, for ``describe_place``.
        layout: How the source was laid out, in words.
        remarks: What else the line about the reading should say.
        inputs: The states that the source defines, by label; likewise ``effects``.
        omits_zeros: Whether the source is known to leave out the outcomes that never came.
        is_wide: Whether each outcome has a column of its own.
        needs_shots: Why the counts cannot be trusted unless the shots are known, if they cannot.
        is_unlabelled: Whether the order of the settings had to be assumed.
        target: The ideal process, if the source states it.
        calibration: Counts without the process, if the source has any.
        listed: If any cells were added up, each of them with the label of its ``row``, its
            ``count``, ``shots`` and ``place``. It is empty if they were too many to keep.
        doubt_of_repeats: The warning to give if any setting is repeated.
        repetitions_heading: The heading of that column, unless the user said what it means.
        direction: For a grid, what its ``corner`` says.
        qubit_columns: The headings of the inputs from qubit 0 up, if each qubit has its own.
        qubit_order: Which qubit is qubit 0, in words.
        has_bit_columns: Whether each bit of an outcome has a column, which settles their order.
    """

    name: str
    kind: Kind
    rows: pd.DataFrame
    describe_place: Callable[[int], str]
    layout: str
    cells: CellSummary
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: dict[str, Any] = field(default_factory=dict)
    effects: dict[str, Any] = field(default_factory=dict)
    omits_zeros: bool = False
    is_wide: bool = False
    needs_shots: str = ""
    is_unlabelled: bool = False
    target: Any = None
    calibration: "Table | None" = None
    listed: pd.DataFrame | None = None
    doubt_of_repeats: str = ""
    repetitions_heading: str = ""
    direction: Direction | None = None
    corner: str = ""
    qubit_columns: list[str] = field(default_factory=list)
    has_bit_columns: bool = False
    qubit_order: str = "the rightmost letter is qubit 0"

    def listed_cells(self) -> pd.DataFrame | None:
        """Return the cells of the present rows in the source's order, by each row's position."""
        listed = self._listed()
        positions = self.rows.index.get_indexer(listed["row"])
        return listed.assign(row=positions)[positions >= 0] if len(listed) else None

    def forget_repetitions(self) -> None:
        """Add up the rows that differ only in their repetitions."""
        listed = self._listed()
        groups = self.rows.groupby(["input", "measurement", "outcome"], observed=True, sort=False)
        self.listed = listed.assign(row=groups.ngroup().loc[listed["row"]].to_numpy())
        sums = groups.agg({"count": "sum", "shots": "sum", "times": "sum", "place": "first"})
        rows = sums.reset_index().assign(repetitions=-1)
        for column in ("input", "measurement", "outcome"):
            rows[column] = rows[column].cat.set_categories(self.labels(column))
        self.rows = rows

    def _listed(self) -> pd.DataFrame:
        if self.listed is not None:
            return self.listed
        filled = self.rows.loc[self.rows["times"] > 0, ["count", "shots", "place"]]
        return filled.rename_axis("row").reset_index()

    def labels(self, column: str) -> list[str]:
        """Return the distinct labels of a column, in the order in which they first came."""
        return list(self.rows[column].cat.categories)

    def codes(self, column: str) -> np.ndarray:
        """Return each row's index into `labels`."""
        return self.rows[column].cat.codes.to_numpy()

    def check_shots(self, shots: int | None) -> None:
        """Refuse a table that needs its shots, if neither it nor the user states them."""
        if self.needs_shots and shots is None and not self.rows["shots"].all():
            raise ValueError(self.needs_shots)

    def place(self, row: int) -> str:
        return self.describe_place(int(self.rows["place"].iloc[row]))

    def place_of(self, column: str, label: str) -> str:
        """Return where a label first stands."""
        return self.place(int((self.rows[column] == label).to_numpy().argmax()))


class TableBuilder:
    """Takes the cells of a source a batch at a time, so that a large file needs little memory."""

    def __init__(self, name: str, describe_place: Callable[[int], str]) -> None:
        self._name = name
        self._describe = describe_place
        self._labels: dict[str, dict[Any, int]] = {column: {} for column in KEY_BITS}
        self._parts: list[dict[str, np.ndarray]] = []
        self._listed: list[dict[str, np.ndarray]] = []
        self._num_listed = 0
        self._num_unmerged = 0
        self._cells = CellSummary()
        self._doubts: dict[str, str] = {}
        self._decimal_marks: set[str] = set()

    def add(
        self,
        places: np.ndarray,
        inputs: Cells | str,
        entries: Sequence[tuple[Cells | str, Cells | str, Cells]],
        *,
        shots: Cells | None = None,
        repetitions: Cells | None = None,
    ) -> None:
        """Add lines with these ``entries`` of (measurement, outcome, count) on each.

        A text in place of a column stands for all of its cells.
        """
        if not len(places):
            return
        keys = self._keys("input", inputs, places)
        keys = keys + self._keys("repetitions", "" if repetitions is None else repetitions, places)
        stated = np.zeros(len(places)) if shots is None else self._shots(shots, places)
        entry_keys = []
        counts = []
        previous = measured = None
        for measurement, outcome, cells in entries:
            if measurement is not previous:
                previous = measurement
                measured = keys + self._keys("measurement", measurement, places)
            entry_keys.append(measured + self._keys("outcome", outcome, places))
            counts.append(self._numbers("count", cells, places))
        values = np.column_stack(counts).ravel()
        part = {
            "key": np.column_stack(entry_keys).ravel(),
            "count": np.nan_to_num(values),
            "shots": stated.repeat(len(entries)),
            "times": (~np.isnan(values)).astype(np.int32),
            "place": places.astype(np.int32).repeat(len(entries)),
        }
        self._summarize(part["count"], part["place"])
        is_filled = part["times"] > 0
        self._num_listed += int(is_filled.sum())
        if self._num_listed <= MAX_LISTED:
            self._listed.append({name: part[name][is_filled] for name in _LISTED})
        else:
            self._listed.clear()
        self._parts.append(_added_up(part))
        self._num_unmerged += len(self._parts[-1]["key"])
        if self._num_unmerged > MERGE_EVERY:
            self._merge()

    def table(self, kind: Kind, layout: str) -> Table:
        """Return the table of all that was added."""
        if not any(part["count"].any() for part in self._parts):
            raise ValueError(f"{self._name} holds no counts. {EXPECTED_LAYOUTS}")
        for mark, message in self._doubts.items():
            if mark not in self._decimal_marks:
                raise ValueError(message)
        columns: dict[str, Any] = self._merge()
        keys = columns.pop("key")
        for column, bits in KEY_BITS.items():
            codes = keys >> _shift(column) & 2**bits - 1
            labels = list(self._labels[column])
            if column == "repetitions":
                columns[column] = np.array(labels, dtype=np.int32)[codes]
            else:
                columns[column] = pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object))
        rows = pd.DataFrame(columns, copy=False)
        table = Table(self._name, kind, rows, self._describe, layout, self._cells)
        if rows["times"].max() > 1:
            parts = [pd.DataFrame(part) for part in self._listed]
            listed = pd.concat(parts) if parts else pd.DataFrame(columns=_LISTED, dtype=int)
            table.listed = listed.assign(row=pd.Index(keys).get_indexer(listed.pop("key")))
        return table

    def _summarize(self, counts: np.ndarray, places: np.ndarray) -> None:
        def first(mask: np.ndarray) -> str:
            if not mask.any():
                return ""
            return f"{self._describe(places[mask.argmax()])}: the count {counts[mask.argmax()]:g}"

        cells = self._cells
        is_fraction = np.abs(counts - counts.round()) > ROUND_OFF * np.minimum(
            np.abs(counts).max(), 1
        )
        cells.num_counted += int(np.count_nonzero(counts))
        cells.num_fractions += int(is_fraction.sum())
        cells.first_fraction = cells.first_fraction or first(is_fraction)
        cells.first_negative = cells.first_negative or first(counts < -ROUND_OFF)

    def _merge(self) -> dict[str, np.ndarray]:
        parts = self._parts
        if len(parts) > 1:
            names = list(parts[0])
            joined = {name: np.concatenate([part.pop(name) for part in parts]) for name in names}
            self._parts = [_added_up(joined)]
        self._num_unmerged = 0
        if len(self._parts[0]["key"]) > MAX_ENTRIES:
            raise ValueError(
                f"{self._name} has more than {MAX_ENTRIES:,} different settings and outcomes, "
                "which is the limit. Characterize fewer qubits."
            )
        return self._parts[0]

    def _keys(self, column: str, cells: Cells | str, places: np.ndarray) -> np.ndarray:
        """What each cell adds to the key of its entry."""
        codes, values = self._distinct(column, cells, places)
        read = {"outcome": read_outcome, "repetitions": _read_power}.get(column, read_label)
        known = self._labels[column]
        numbers = np.empty(len(values), dtype=np.int64)
        for code, value in enumerate(values):
            label = read(value)
            if label is None:
                raise ValueError(
                    f"{self._first(code, codes, places)}: repetitions must be a whole number from "
                    f"0 to {MAX_POWER:,}, not {value!r:.40}."
                )
            numbers[code] = known.setdefault(label, len(known))
            if len(known) > 2 ** KEY_BITS[column]:
                raise ValueError(
                    f"{self._first(code, codes, places)}: the {column} has taken more than "
                    f"{2 ** KEY_BITS[column]:,} values, which is the limit. Check that column."
                )
        return (numbers << _shift(column))[codes]

    def _shots(self, cells: Cells, places: np.ndarray) -> np.ndarray:
        shots = np.nan_to_num(self._numbers("number of shots", cells, places))
        if (wrong := shots < 0).any():
            raise ValueError(f"{self._describe(places[wrong][0])}: the shots are below zero.")
        return shots

    def _numbers(self, what: str, cells: Cells, places: np.ndarray) -> np.ndarray:
        codes, values = self._distinct(what, cells, places)
        numbers = np.empty(len(values))
        for code, value in enumerate(values):
            number = read_number(value)
            if number is None:
                raise ValueError(
                    f"{self._first(code, codes, places)}: the {what} {value!r:.40} is not a whole "
                    f"number of shots up to {MAX_COUNT:.0e}, a probability or an intensity."
                )
            numbers[code] = number
            if not isinstance(value, str) or value.isdigit():
                continue
            if mark := doubtful_mark(value):
                if mark not in self._doubts:
                    self._doubts[mark] = (
                        f"{self._first(code, codes, places)}: the {what} {value!r} may have a "
                        "thousands separator or a decimal mark. Write whole numbers without either."
                    )
            elif number % 1 > 0:
                self._decimal_marks.add(max(".,", key=value.rfind))
        return numbers[codes]

    def _distinct(
        self, what: str, cells: Cells | str, places: np.ndarray
    ) -> tuple[np.ndarray, list[Any]]:
        """Each distinct cell is read only once, which is what makes a large file quick."""
        if isinstance(cells, str):
            return np.zeros(len(places), dtype=np.int8), [cells]
        column = pd.Series(cells, dtype=object) if isinstance(cells, list | tuple) else cells
        try:
            codes, values = pd.factorize(column, use_na_sentinel=False)
        except TypeError:
            row = next(row for row, cell in enumerate(cells) if type(cell).__hash__ is None)
            raise ValueError(
                f"{self._describe(places[row])}: the {what} is a list or an object, not one value."
            ) from None
        return codes, [None if value is pd.NA else value for value in values.tolist()]

    def _first(self, code: int, codes: np.ndarray, places: np.ndarray) -> str:
        return self._describe(places[(codes == code).argmax()])


def _read_power(cell: Any) -> int | None:
    if isinstance(cell, str) and not cell:
        return -1
    number = read_number(cell)
    is_valid = number is not None and 0 <= number <= MAX_POWER and number.is_integer()
    return int(number or 0) if is_valid and not doubtful_mark(cell) else None


def _shift(column: str) -> int:
    return sum(list(KEY_BITS.values())[: list(KEY_BITS).index(column)])


def _added_up(part: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add up the entries of one key. Each keeps the place where it first stood."""
    groups, keys = pd.factorize(part["key"])
    if len(keys) == len(groups):
        return part
    places = np.empty(len(keys), dtype=np.int32)
    places[groups[::-1]] = part["place"][::-1]
    names = ("count", "shots", "times")
    sums = {name: np.bincount(groups, part[name]).astype(part[name].dtype) for name in names}
    return {"key": keys, **sums, "place": places}


class Entry(NamedTuple):
    """The counts of one circuit. ``measurement`` is ``None`` for a setting of DCQD.

    ``counts`` are by outcome, or in the order of the outcomes, or one number for a projection.
    """

    input: Any
    measurement: Any
    counts: Any
    shots: Any = None
    repetitions: Any = ""

    @property
    def kind(self) -> Kind:
        if self.measurement is None:
            return "dcqd"
        return "standard" if is_several(self.counts) else "projections"

    def by_outcome(self) -> Iterable[tuple[Any, Any]]:
        if isinstance(self.counts, Mapping):
            return self.counts.items()
        if is_several(self.counts):
            return [(hex(outcome), count) for outcome, count in enumerate(self.counts)]
        return [("", self.counts)]


def table_of_entries(
    name: str, entries: Iterable[Entry], describe: Callable[[int], str], layout: str
) -> Table:
    """Return the table of some circuits, each of which has the place of its index."""
    builder = TableBuilder(name, describe)
    kind: Kind | None = None
    lines: list[tuple[Any, ...]] = []

    def flush() -> None:
        places, inputs, measurements, outcomes, counts, shots, powers = zip(*lines, strict=True)
        cells = [(measurements, outcomes, counts)]
        builder.add(np.array(places), inputs, cells, shots=shots, repetitions=powers)
        lines.clear()

    for place, entry in enumerate(entries):
        kind = kind or entry.kind
        if entry.kind != kind:
            raise ValueError(f"{describe(place)} is of another kind of counts than the first.")
        for outcome, count in entry.by_outcome():
            setting = (place, entry.input, entry.measurement)
            lines.append((*setting, outcome, count, entry.shots, entry.repetitions))
            if len(lines) >= BATCH_CELLS:
                flush()
    if lines:
        flush()
    return builder.table(kind or "standard", layout)


def is_several(counts: Any) -> bool:
    return isinstance(counts, (Mapping, *LISTS))
