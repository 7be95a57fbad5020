"""NumPy's file format, without ever unpickling and without trusting the size that it states."""

import io
from math import prod
from tokenize import TokenError

import numpy as np

NPY_MAGIC = b"\x93NUMPY"
_HEADER_READERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}


def read_npy(name: str, data: bytes) -> np.ndarray:
    """Return the array in the bytes of a .npy file."""
    stream = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(stream)
        shape, is_fortran, dtype = _HEADER_READERS[min(major, 2)](stream)
    except (ValueError, KeyError, TypeError, SyntaxError, TokenError, RecursionError, MemoryError):
        raise ValueError(
            f"{name} has a damaged or oversized .npy header. Save the array again."
        ) from None
    if dtype.hasobject:
        raise ValueError(
            f"{name} holds pickled Python objects, which could run code and are never loaded. "
            "Save an array of numbers, or write the counts as JSON or CSV."
        )
    available = len(data) - stream.tell()
    if min(shape, default=1) < 1 or not dtype.itemsize or prod(shape) * dtype.itemsize > available:
        raise ValueError(
            f"{name} states the shape {shape!s:.60}, but has {available:,} bytes of data. "
            "It is empty or cut short: save the array again."
        )
    array = np.frombuffer(data, dtype, count=prod(shape), offset=stream.tell())
    return array.reshape(shape, order="F" if is_fortran else "C")
