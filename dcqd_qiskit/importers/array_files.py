"""The arrays in .npz, HDF5 and NetCDF files, and in xarray's objects. Nothing is unpickled."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from posixpath import basename, join
from typing import Any

import numpy as np

from dcqd_qiskit.importers.arrays import npy_header, read_npy
from dcqd_qiskit.importers.named_arrays import Stored, array_name

ZIP_MAGIC = b"PK\x03\x04"
HDF5_MAGIC = b"\x89HDF"
CLASSIC_NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")

Arrays = dict[str, Stored]


def holds_arrays(path: Path, opening: bytes) -> bool:
    """Return whether a file that begins with these bytes is of one of the formats."""
    if opening.startswith(ZIP_MAGIC):
        try:
            with zipfile.ZipFile(path) as archive:
                return all(member.endswith(".npy") for member in archive.namelist())
        except zipfile.BadZipFile:
            return path.suffix.lower() == ".npz"
    return opening.startswith((HDF5_MAGIC, *CLASSIC_NETCDF_MAGIC))


@contextmanager
def arrays_in(path: Path, opening: bytes) -> Iterator[Arrays]:
    """Open a file, and give its arrays by their paths in it."""
    try:
        with ExitStack() as stack:
            if opening.startswith(ZIP_MAGIC):
                yield _of_npz(str(path), stack.enter_context(zipfile.ZipFile(path)))
            elif opening.startswith(CLASSIC_NETCDF_MAGIC):
                yield _of_netcdf(path, "scipy", stack)
            else:
                file = stack.enter_context(_library("h5py", path).File(path, "r"))
                is_netcdf = "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")
                yield _of_netcdf(path, "h5netcdf", stack) if is_netcdf else _of_hdf5(path, file)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise _damaged(path, error) from None


def is_xarray(source: Any) -> bool:
    return type(source).__module__.startswith("xarray.")


def arrays_of_xarray(source: Any, group: str = "") -> Arrays:
    """Return the arrays of a ``Dataset`` or a ``DataArray``."""
    if not hasattr(source, "data_vars"):
        source = source.to_dataset(name=source.name or "counts")
    stacked = [
        dim for dim, index in source.indexes.items() if index.nlevels > 1 and dim in source.dims
    ]
    source = source.reset_index(stacked)
    arrays = _attributes(group, source.attrs)
    for name, variable in source.variables.items():
        key = join(group, str(name))
        dims = tuple(map(str, variable.dims))
        is_label = name in source.coords
        arrays[key] = Stored(variable.shape, variable.dtype, variable, dims, is_label)
        arrays |= _attributes(key, variable.attrs)
    return arrays


def _library(module: str, path: Path) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"{path} is an HDF5 or NetCDF file, and reading it needs the package {module}. Install "
            "the libraries of the extra 'formats': pip install h5py xarray h5netcdf"
        ) from None


def _of_npz(name: str, archive: zipfile.ZipFile) -> Arrays:
    def load(key: str, member: str, size: int) -> np.ndarray:
        with archive.open(member) as file:
            return read_npy(array_name(name, key), file.read(size))

    arrays = {}
    for member in archive.namelist():
        key = member.removesuffix(".npy")
        with archive.open(member) as file:
            shape, _, dtype = npy_header(array_name(name, key), file)
            size = file.tell() + dtype.itemsize * int(np.prod(shape, dtype=object))
        arrays[key] = Stored(shape, dtype, partial(load, key, member, size))
    return arrays


def _of_netcdf(path: Path, engine: str, stack: ExitStack) -> Arrays:
    xarray = _library("xarray", path)
    _library(engine, path)
    options = {"engine": engine, "decode_times": False, "decode_timedelta": False}
    try:
        if engine == "scipy":
            groups = {"": xarray.open_dataset(path, mmap=False, **options)}
        else:
            groups = xarray.open_groups(path, phony_dims="sort", **options)
    except (ValueError, TypeError, IndexError, KeyError) as error:
        raise _damaged(path, error) from None
    arrays: Arrays = {}
    for group, dataset in groups.items():
        arrays |= arrays_of_xarray(stack.enter_context(dataset), group.strip("/"))
    return arrays


def _of_hdf5(path: Path, file: Any) -> Arrays:
    arrays = _attributes("", file.attrs)

    def visit(key: str, node: Any) -> None:
        if "pandas_type" in node.attrs:
            raise ValueError(
                f"{path} was written by pandas, whose HDF5 files may hold pickles, which could run "
                "code. If you trust it, pass pandas.read_hdf(file) to analyze()."
            )
        arrays.update(_attributes(key, node.attrs))
        if getattr(node, "shape", None) is None:
            return
        dims = []
        for dim in node.dims:
            dims.append(dim.label or (basename(dim[0].name) if len(dim) else ""))
            # A dimension scale may lie anywhere in the file, so it is listed under its array.
            for k, scale in enumerate(dim.values()):
                heading = basename(scale.name) if k else dims[-1]
                labels = Stored(scale.shape, scale.dtype, scale, (dims[-1],), is_label=True)
                arrays[join(key, heading)] = labels
        own = (basename(key),) if node.is_scale else tuple(dims)
        arrays[key] = Stored(node.shape, node.dtype, node, own, is_label=node.is_scale)

    file.visititems(visit)
    return arrays


def _attributes(key: str, attributes: Mapping[str, Any]) -> Arrays:
    """Attributes may hold labels or the shots. Names in capitals are the format's own."""
    arrays = {}
    for name in attributes:
        if name.isupper() or name.startswith("_"):
            continue
        with suppress(OSError, TypeError):  # of a type that NumPy does not have
            value = np.asarray(attributes[name])
            arrays[join(key, name)] = Stored(value.shape, value.dtype, value, (), True)
    return arrays


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(
        f"{path} cannot be read ({error!s:.150}). Check that it is complete and that no program is "
        "writing to it. Of NetCDF, version 4 and the classic formats 1 and 2 are read."
    )
