"""Counts as a bare array, whose shape has to say what its settings are, and NumPy's file format."""

import io
from collections.abc import Sequence
from itertools import product
from math import prod
from tokenize import TokenError
from typing import IO

import numpy as np
import pandas as pd

from dcqd_qiskit.fitting.counts import MAX_COUNT
from dcqd_qiskit.importers.gaps import ROUNDING, STEADY_SHARE
from dcqd_qiskit.importers.table import MAX_ENTRIES, MERGE_EVERY, Kind, Table, TableBuilder

# The order of the inputs, and of the projections of a grid, by how many there are for each qubit.
INPUT_ORDERS = {4: "01+r", 6: "01+-rl"}
GRID_ORDERS = {4: "HVDR", 6: "HVDARL"}
MAX_QUBITS = 6
# Three columns with no more rows than this may as well be the bases of each input.
LEAST_DCQD_LINES = 6

NPY_MAGIC = b"\x93NUMPY"
_HEADER_READERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}


def table_of_array(name: str, array: np.ndarray, *, is_dcqd: bool = False) -> Table:
    """Return the table of an array. ``is_dcqd`` says that other arguments are those of DCQD."""
    if array.size > MAX_ENTRIES:
        raise ValueError(f"{name} has {array.size:,} entries, and the limit is {MAX_ENTRIES:,}.")
    if (too_large := np.abs(array) > MAX_COUNT).any():
        raise ValueError(
            f"{name}, entry {np.argwhere(too_large)[0].tolist()}: the count "
            f"{array[too_large][0]:g} is too large for a number of shots."
        )
    shape = array.shape
    for count in range(1, MAX_QUBITS + 1):
        bases = _words("XYZ", count)
        bits = _words("01", count)
        for size, letters in INPUT_ORDERS.items():
            if shape in ((size**count, 3**count, 2**count), ((3 * size) ** count, 2**count)):
                layout = f"an array by input ({' '.join(letters)}), basis (X Y Z) and outcome"
                axes = (_words(letters, count), bases, bits)
                return _table(name, array, axes, "standard", layout)
        is_square = shape == (4**count, 4**count)
        if shape == (8**count, 3**count) or (is_square and (is_dcqd or _is_level(array.sum(1)))):
            return table_by_setting(name, array)
        if is_square and not _has_steady_brightness(array, count):
            raise ValueError(
                f"{name} could be DCQD counts with unequal shots, or a grid of inputs and "
                "projections. Label its rows and columns. If it is of DCQD, reconstruct() takes it "
                "as it is."
            )
        for rows, columns in product(GRID_ORDERS, repeat=2):
            if shape == (rows**count, columns**count):
                inputs, projections = GRID_ORDERS[rows], GRID_ORDERS[columns]
                layout = (
                    f"a grid with inputs {' '.join(inputs)} as rows and projections "
                    f"{' '.join(projections)} as columns"
                )
                axes = (_words(inputs, count), _words(projections, count), [""])
                return _table(name, array, axes, "projections", layout)
    if array.ndim == 2 and shape[1] == 3 and shape[0] > LEAST_DCQD_LINES:
        return table_of_rows(name, array)
    raise ValueError(
        f"{name} has the shape {shape}, and no header that names its columns. Bare numbers must be "
        "(inputs, bases, outcomes) such as (4, 3, 2), a 6 × 6 or 4 × 4 grid of inputs and "
        "projections, or DCQD's (settings, outcomes). For qudits give dimension=, or --dimension."
    )


def table_by_setting(name: str, array: np.ndarray) -> Table:
    """Return the table of DCQD's counts with a row for each setting."""
    settings, outcomes = ([str(k) for k in range(length)] for length in array.shape)
    return _table(
        name, array, (settings, [""], outcomes), "dcqd", "an array by setting and outcome"
    )


def table_of_rows(name: str, array: np.ndarray) -> Table:
    """Return the table of DCQD's counts with the columns setting, outcome and count."""
    builder = TableBuilder(name, lambda row: f"{name}, row {row}")
    builder.add(np.arange(len(array)), array[:, 0], [("", array[:, 1], array[:, 2])])
    return builder.table("dcqd", "rows of setting, outcome and count")


def _words(letters: str, count: int) -> list[str]:
    return list(map("".join, product(letters, repeat=count)))


def _is_level(sums: np.ndarray, share: float = ROUNDING) -> bool:
    return bool(np.ptp(sums) <= share * sums.max())


def _has_steady_brightness(grid: np.ndarray, count: int) -> bool:
    """Whether the projections on H and V add up to about the same for every input."""
    is_h_or_v = [set(word) <= set("HV") for word in _words(GRID_ORDERS[4], count)]
    return _is_level(grid[:, is_h_or_v].sum(axis=1), STEADY_SHARE)


def _table(
    name: str, array: np.ndarray, axes: Sequence[list[str]], kind: Kind, layout: str
) -> Table:
    def describe(place: int) -> str:
        return f"{name}, entry {list(map(int, np.unravel_index(place, array.shape)))}"

    builder = TableBuilder(name, describe)
    flat = array.ravel()
    for start in range(0, flat.size, MERGE_EVERY):
        places = np.arange(start, min(start + MERGE_EVERY, flat.size))
        indices = np.unravel_index(places, tuple(map(len, axes)))
        inputs, measurements, outcomes = map(pd.Categorical.from_codes, indices, axes)
        builder.add(places, inputs, [(measurements, outcomes, flat[places].astype(float))])
    table = builder.table(kind, layout)
    table.is_unlabelled = True
    table.direction = "assumed" if kind == "projections" else None
    return table


def as_text(array: np.ndarray) -> np.ndarray:
    """Return an array with its bytes decoded. HDF5 gives text of varying length as objects."""
    if array.dtype.kind not in "SO":
        return array
    cells = [
        c.decode(errors="replace") if isinstance(c, bytes) else c for c in array.ravel().tolist()
    ]
    return np.fromiter(cells, dtype=object).reshape(array.shape)


def npy_header(name: str, stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Return the shape of a .npy file, whether it is in Fortran's order, and its type."""
    try:
        major, _ = np.lib.format.read_magic(stream)
        return _HEADER_READERS[min(major, 2)](stream)
    except (ValueError, KeyError, TypeError, SyntaxError, TokenError, RecursionError, MemoryError):
        raise ValueError(
            f"{name} has a damaged or oversized .npy header. Save the array again."
        ) from None


def read_npy(name: str, data: bytes) -> np.ndarray:
    """Return the array in a .npy file, never unpickling, and not trusting the stated size."""
    stream = io.BytesIO(data)
    shape, is_fortran, dtype = npy_header(name, stream)
    if dtype.hasobject:
        raise ValueError(
            f"{name} holds pickled Python objects, which could run code and are never loaded. "
            "Save an array of numbers or of text (dtype=str), or write the counts as JSON or CSV."
        )
    available = len(data) - stream.tell()
    if min(shape, default=1) < 1 or not dtype.itemsize or prod(shape) * dtype.itemsize > available:
        raise ValueError(
            f"{name} states the shape {shape!s:.60}, but has {available:,} bytes of data. "
            "It is empty or cut short: save the array again."
        )
    array = np.frombuffer(data, dtype, count=prod(shape), offset=stream.tell())
    return array.reshape(shape, order="F" if is_fortran else "C")
