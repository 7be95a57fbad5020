"""From a collection of named arrays to the one that holds the counts, with its axes' labels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from posixpath import basename, dirname
from typing import Any

import numpy as np
import pandas as pd

from dcqd_qiskit.checks import suggestion
from dcqd_qiskit.importers.arrays import GRID_ORDERS, INPUT_ORDERS, MAX_QUBITS, as_text
from dcqd_qiskit.importers.cells import read_label
from dcqd_qiskit.importers.headings import (
    Renaming,
    names_no_counts,
    names_setting,
    only_numbers,
    read_header,
    role_of,
    side_of,
    word_of,
)
from dcqd_qiskit.importers.labels import BASIS_NAMES, is_projection, split_label
from dcqd_qiskit.importers.records import read_frame, read_records
from dcqd_qiskit.importers.sheet import Batch, read_sheet
from dcqd_qiskit.importers.table import MAX_ENTRIES, Table

# A round limit on one array in memory.
MAX_ARRAY_BYTES = 200_000_000
# The most arrays that a message lists.
MAX_NAMED = 20
# The usual order of the axes.
_ROLES = ("repetitions", "setting", "prep", "basis", "outcome", "shots")


@dataclass(frozen=True)
class Stored:
    """An array that has not been read yet.

    Attributes:
        array: What reads it when it is called, or indexed with ``()``.
        dims: The name of each axis, where the format has such names.
        is_label: Whether the format says that it only describes another array.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    array: Any
    dims: tuple[str, ...] = ()
    is_label: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iuf"

    def read(self, name: str) -> np.ndarray:
        size = prod(self.shape)
        if size > MAX_ENTRIES or size * self.dtype.itemsize > MAX_ARRAY_BYTES:
            raise ValueError(
                f"{name} has the shape {self.shape}, and the limit is {MAX_ENTRIES:,} entries and "
                f"{MAX_ARRAY_BYTES:,} bytes. Choose the array that holds the counts."
            )
        return as_text(np.asarray(self.array() if callable(self.array) else self.array[()]))


def array_name(source: str, key: str) -> str:
    """Return what messages call one array of a source."""
    return f"{source}[{key!r}]"


def read_named(
    name: str, arrays: Mapping[str, Stored], wanted: str | None, rename: Renaming, *, matrices: bool
) -> Table | np.ndarray:
    """Return the table of the counts; or their array, if nothing labels it.

    With ``matrices``, a square array is a confusion matrix, and is returned as it is.
    """
    offered = {key: each for key, each in arrays.items() if not each.is_label}
    if wanted is not None:
        offered = _matching(name, arrays, wanted)
    tables = [key for key, each in offered.items() if _may_be_counts(each)]
    if not tables:
        return _of_columns(name, arrays, offered, rename)
    if len(tables) > 1:
        raise _choose(name, offered, "holds several arrays")
    (key,) = tables
    stored = arrays[key]
    place = array_name(name, key)
    values = stored.read(place)
    if not stored.is_numeric or (matrices and values.shape[-1] == values.shape[-2]):
        return values
    beside = _beside(arrays, key)
    return _Axes(place, key, stored, values, rename).table(beside)


def _may_be_counts(stored: Stored) -> bool:
    return len(stored.shape) > 1 or bool(stored.dtype.names and stored.shape)


def _matching(name: str, arrays: Mapping[str, Stored], wanted: str) -> dict[str, Stored]:
    """The array of this name, or all the arrays of a group."""
    path = wanted.strip("/")
    for matches in (
        lambda key: key == path,
        lambda key: key.startswith(f"{path}/") and not arrays[key].is_label,
        lambda key: key.endswith(f"/{path}"),
    ):
        if found := {key: each for key, each in arrays.items() if matches(key)}:
            return found
    raise _choose(name, arrays, f"has no array {wanted!r}.{suggestion(path, arrays)}".rstrip("."))


def _choose(name: str, arrays: Mapping[str, Stored], problem: str) -> ValueError:
    ranked = sorted(arrays.items(), key=lambda item: not _may_be_counts(item[1]))
    listed = [f"{key!r} {_shape_words(each)}" for key, each in ranked if not each.is_label]
    more = f" and {len(listed) - MAX_NAMED} more" if len(listed) > MAX_NAMED else ""
    return ValueError(
        f"{name} {problem}{'' if problem.endswith('?') else '.'} Name the one with the counts as "
        "array=, or --array (for a calibration, calibration_array=). Its arrays and their shapes "
        f"are: {', '.join(listed[:MAX_NAMED]) or 'none'}{more}."
    )


def _shape_words(stored: Stored) -> str:
    is_pickled = stored.dtype.hasobject and callable(stored.array)
    return "(pickled, and so never loaded)" if is_pickled else str(stored.shape)


def _beside(arrays: Mapping[str, Stored], key: str) -> dict[str, Stored]:
    """The scalars and lists that may describe an array: its own, then those of its groups."""
    found: dict[str, Stored] = {}
    group = key
    while True:
        for other, each in arrays.items():
            if dirname(other) == group and len(each.shape) <= 1 and not each.dtype.names:
                found.setdefault(basename(other), each)
        if not group:
            return found
        group = dirname(group)


def _of_columns(
    name: str, arrays: Mapping[str, Stored], offered: Mapping[str, Stored], rename: Renaming
) -> Table | np.ndarray:
    """Lists alone are the columns of a table, or each the counts of the setting that it names."""
    lists = {key: each for key, each in offered.items() if len(each.shape) == 1}
    counted = [key for key in lists if role_of(rename(basename(key))) == "count"]
    if lists and len(counted) <= 1 and len(set(map(dirname, lists))) == 1:
        key = next(iter(counted or lists))
        beside = _beside(arrays, key)
        headings = [head for head, each in beside.items() if each.shape == lists[key].shape]
        if names_setting({role_of(rename(heading)) or "" for heading in headings}):
            headings += [head for head in beside if _is_shots(head, beside[head], rename)]
            columns = {head: beside[head].read(array_name(name, head)) for head in headings}
            if len(offered) == 1:  # the user's choice among several columns of counts
                columns = {h: c for h, c in columns.items() if role_of(rename(h)) != "count"}
                chosen = basename(key) if counted else "count"
                columns[chosen] = lists[key].read(array_name(name, key))
            return read_frame(name, pd.DataFrame(columns), rename)
    group = dirname(dirname(next(iter(lists), "")))
    settings = {key: re.split("[/_]", key.removeprefix(group).strip("/"))[-2:] for key in lists}
    if lists and all(
        len(parts) == 2 and is_projection(parts[0]) and split_label(parts[1], BASIS_NAMES)
        for parts in settings.values()
    ):
        by_setting = {
            tuple(parts): lists[key].read(array_name(name, key)).tolist()
            for key, parts in settings.items()
        }
        if len(by_setting) == len(lists):
            return read_records(name, by_setting)
    raise _choose(name, arrays, "has no one array or table of counts")


def _is_shots(heading: str, stored: Stored, rename: Renaming) -> bool:
    is_named = word_of(rename(heading)) in ("shots", "nshots", "numshots")
    return is_named and stored.is_numeric and prod(stored.shape) == 1


def _role(heading: str, *, by_any_word: bool = True) -> str | None:
    """Unlike a heading, an axis's name may be a plural, or a word such as initial_state."""
    word = re.sub("(label|name)s?$", "", word_of(heading))
    singular = "basis" if word == "bases" else word.removesuffix("s")
    role = role_of(word) or role_of(singular) or ("shots" if singular[1:] == "shot" else None)
    return role or (side_of(heading) if by_any_word and not only_numbers(heading) else None)


def _role_of_labels(labels: np.ndarray) -> str | None:
    texts = [read_label(label) for label in labels.tolist()]
    if all(re.fullmatch("[01 ]+", text) for text in texts):
        return "outcome"
    if all(split_label(text, {"x": "x", "y": "y", "z": "z"}) for text in texts):
        return "basis"
    return "prep" if all(map(is_projection, texts)) else None


@dataclass
class _Column:
    """The labels along one axis."""

    heading: str
    role: str | None
    axis: int
    labels: np.ndarray | None = None


class _Axes:
    """Finds what each axis of an array of counts stands for."""

    def __init__(
        self, name: str, key: str, stored: Stored, values: np.ndarray, rename: Renaming
    ) -> None:
        self._name = name
        self._key = key
        self._dims = stored.dims
        self._values = values
        self._shape = values.shape
        self._rename = rename
        self._columns: list[_Column] = []
        self._assumed: list[str] = []
        self._is_order_assumed = False
        self._num_qubits = 0

    def table(self, beside: Mapping[str, Stored]) -> Table | np.ndarray:
        lists = {h: each for h, each in beside.items() if prod(each.shape) > 1}
        self._attach_by_name(lists)
        self._attach_by_length({h: each for h, each in lists.items() if not any(each.dims)})
        if self._is_bare():
            return self._values
        self._fill_in_roles()
        for column in self._columns:
            self._fill_in_labels(column)
        shots = [each for head, each in beside.items() if _is_shots(head, each, self._rename)]
        return self._read(shots[0].read(self._name).item() if shots else None)

    def _role(self, heading: str) -> str | None:
        return _role(self._rename(heading))

    def _role_of_list(self, heading: str, stored: Stored) -> str | None:
        """Numbers such as measurement_times are no labels, whatever their name begins with."""
        is_doubtful = stored.is_numeric and heading not in self._dims
        return _role(self._rename(heading), by_any_word=not is_doubtful)

    def _attach_by_name(self, lists: Mapping[str, Stored]) -> None:
        """Named dimensions and their coordinates."""
        for axis, dim in enumerate(self._dims):
            own = {head: each for head, each in lists.items() if dim and each.dims == (dim,)}
            for heading, each in own.items():
                labels = each.read(array_name(self._name, heading))
                role = self._role_of_list(heading, each)
                if role is None and labels.dtype.kind in "UO" and heading not in self._rename:
                    role = None if self._role(dim) else _role_of_labels(labels)
                if len(labels) == self._shape[axis]:
                    self._columns.append(_Column(heading, role, axis, labels))
            roles = {column.role for column in self._columns if column.axis == axis}
            if dim and dim not in own and self._role(dim) not in roles - {None}:
                self._columns.append(_Column(dim, self._role(dim), axis))

    def _attach_by_length(self, lists: Mapping[str, Stored]) -> None:
        """Lists that lie beside the array, such as ``bases = ["Z", "X", "Y"]``."""
        found = []
        for heading, each in lists.items():
            role = self._role_of_list(heading, each)
            may_label = not each.is_numeric and each.shape[0] in self._shape
            if role in _ROLES or (may_label and heading not in self._rename):
                labels = each.read(array_name(self._name, heading))
                found.append(_Column(heading, role or _role_of_labels(labels), -1, labels))
        self._unflatten(found)
        # The four inputs of one qubit are as many as the outcomes of two.
        for count in range(2, MAX_QUBITS + 1):
            if {3**count, 2**count} <= set(self._shape):
                self._num_qubits = count
        for column in sorted(found, key=lambda each: (*_ROLES, None).index(each.role)):
            self._place(column)

    def _unflatten(self, found: list[_Column]) -> None:
        """Split a first axis that runs over every input with every basis."""
        sizes = {c.role: len(c.labels) for c in found if c.labels is not None}
        if len(self._shape) == 2 and not self._columns and {"prep", "basis"} <= set(sizes):
            for count in range(1, MAX_QUBITS + 1):
                if (sizes["prep"] * sizes["basis"]) ** count == self._shape[0]:
                    self._shape = (sizes["prep"] ** count, sizes["basis"] ** count, self._shape[1])
                    return

    def _place(self, column: _Column) -> None:
        labels = np.asarray(column.labels)
        lengths = {len(labels): 1}
        is_of_one_qubit = (
            len(labels) ** self._num_qubits in self._shape or len(labels) not in self._shape
        )
        if column.role in ("prep", "basis") and is_of_one_qubit:
            lengths = {len(labels) ** count: count for count in range(2, MAX_QUBITS + 1)}
        axes = [axis for axis, length in enumerate(self._shape) if length in lengths]
        named = [c for c in self._columns if c.role == column.role and c.labels is None]
        free = [axis for axis in axes if all(c.axis != axis for c in self._columns)]
        if not axes or (column.role is None and free):
            raise ValueError(
                f"{self._name} has the shape {self._shape}, and it is not clear which axis the "
                f"list {column.heading!r} beside it labels, or as what. Give columns={{"
                f"{column.heading!r}: 'ignore'}}, or its meaning, such as 'prep' or 'basis'."
            )
        if named and named[0].axis in axes:
            self._columns.remove(named[0])
            column.axis = named[0].axis
        else:
            column.axis = (free or axes)[-1 if column.role == "outcome" else 0]
            self._is_order_assumed |= len(free) > 1
        if (count := lengths[self._shape[column.axis]]) > 1:
            column.labels = _words([read_label(label) for label in labels.tolist()], count)
        self._columns.append(column)

    def _is_bare(self) -> bool:
        roles = [column.role for column in self._columns if column.role]
        is_numbered = all(_is_numbering(column.labels) for column in self._columns)
        # The settings of standard tomography, as in the shape (12, 2).
        is_flat = roles == ["setting", "outcome"] and self._shape[0] % 3 == 0 < self._shape[1] % 3
        has_trials = any(only_numbers(self._rename(dim)) for dim in self._dims if dim)
        return is_numbered and (is_flat or not (roles or has_trials))

    def _fill_in_roles(self) -> None:
        """Axes that nothing names take the roles that are left, in their usual order."""
        states = [c for c in self._columns if c.role == "prep" and not self._role(c.heading)]
        if len(states) == 2 and states[0].axis != states[1].axis:
            states[1].role = "basis"
            self._is_order_assumed = True
        roles = {column.role for column in self._columns}
        has_products = bool(roles & {"prep", "basis"})
        needed = ("prep", "basis") if has_products or "setting" not in roles else ("setting",)
        missing = [role for role in (*needed, "outcome") if role not in roles]
        known = {
            column.axis
            for column in self._columns
            if column.role or only_numbers(self._rename(column.heading))
        }
        free = [axis for axis, size in enumerate(self._shape) if axis not in known and size > 1]
        if missing == ["outcome"] and not free:
            return
        if missing and len(free) != len(missing):
            names = [*self._dims] if any(self._dims) else self._shape
            raise ValueError(
                f"{self._name} has the axes {names}, and it is not clear which are the "
                f"{' and the '.join(missing)}. Name the axes prep, basis and outcome, or setting "
                "and outcome, or say what they mean with columns=, or --columns."
            )
        for axis, role in zip(free, missing, strict=False):
            own = [column for column in self._columns if column.axis == axis]
            column = own[0] if own else _Column(f"axis {axis}", role, axis)
            column.role = role
            self._columns += [] if own else [column]
            self._assumed.append(f"{column.heading} is taken as the {role}")
        for axis in set(range(len(self._shape))) - {column.axis for column in self._columns}:
            self._columns.append(_Column(f"axis {axis}", None, axis))

    def _fill_in_labels(self, column: _Column) -> None:
        """An axis that is only numbered has the order of a bare array."""
        size = self._shape[column.axis]
        if column.role in ("prep", "basis") and _is_numbering(column.labels):
            is_grid = all(other.role != "outcome" for other in self._columns)
            usual = INPUT_ORDERS if column.role == "prep" else {3: "XYZ"}
            for letters, count in product(
                (GRID_ORDERS if is_grid else usual).values(), range(1, MAX_QUBITS + 1)
            ):
                if len(letters) ** count == size:
                    column.labels = _words(list(letters), count)
                    self._assumed.append(f"{column.heading} is in the order {' '.join(letters)}")
                    return
            raise ValueError(
                f"{self._name} has {size} entries along {column.heading!r}, and no labels for "
                "them. Store their labels as a coordinate or a list of that name."
            )
        if column.labels is None and column.role == "repetitions":
            column.role = None  # Powers would have to be stated, so these are trials.
            column.heading = "trial"
        if column.labels is None:
            column.labels = np.arange(size)

    def _read(self, shots: float | None) -> Table:
        places = np.arange(self._values.size)
        strides = [prod(self._shape[axis + 1 :]) for axis in range(len(self._shape))]
        cells: list[Any] = []
        for column in self._columns:
            codes, labels = pd.factorize(np.asarray(column.labels), use_na_sentinel=False)
            along = codes[places // strides[column.axis] % self._shape[column.axis]]
            cells.append(pd.Categorical.from_codes(along, pd.Index(labels).fillna("")))
        counted = basename(self._key) if names_no_counts(basename(self._key)) else "count"
        headings = [*map(self._heading, self._columns), counted]
        cells.append(self._values.ravel().astype(float))
        if shots is not None and "shots" not in headings:
            headings.append("shots")
            cells.append(np.full(len(places), shots))

        def describe(place: int) -> str:
            entry = list(map(int, np.unravel_index(max(place, 0), self._values.shape)))
            return self._name if place < 0 else f"{self._name}, entry {entry}"

        header = read_header(headings, self._name, self._rename)
        if header is None:
            raise ValueError(f"{self._name} has no axes for its inputs and bases, or its settings.")
        table = read_sheet(self._name, header, -1, [Batch(places, cells)], describe, self._rename)
        ordered = sorted(self._columns, key=lambda column: column.axis)
        table.layout = f"an array by {', '.join(column.heading for column in ordered)}"
        table.remarks += self._assumed
        table.is_unlabelled = bool(self._assumed)
        if self._is_order_assumed and table.kind == "projections":
            table.direction = "assumed"
        return table

    def _heading(self, column: _Column) -> str:
        """The heading under which a table would have this column."""
        is_understood = role_of(self._rename(column.heading)) == column.role
        return column.heading if is_understood else column.role or column.heading


def _is_numbering(labels: np.ndarray | None) -> bool:
    if labels is None:
        return True
    is_numeric = labels.dtype.kind in "iuf"
    return is_numeric and labels[0] in (0, 1) and bool((np.diff(labels) == 1).all())


def _words(letters: list[str], count: int) -> np.ndarray:
    return np.array([" ".join(word) for word in product(letters, repeat=count)])
