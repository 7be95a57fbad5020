"""Finding each circuit's metadata and counts in Qiskit's results, and in their JSON dumps.

A dump is only searched, as plain lists and dictionaries. Qiskit's decoders are not used, because
they can import packages and unpickle.
"""

import base64
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult, PubResult
from qiskit.result import Result

from dcqd_qiskit.importers.npy_file import read_npy

# Twice as deep as the counts lie in any of Qiskit's dumps.
MAX_DEPTH = 16
# A round limit on all shots of a dump together, at a byte for each eight bits of a shot.
MAX_UNPACKED_BYTES = 100_000_000
# The register that Qiskit's tomography measures into.
TOMOGRAPHY_REGISTER = "c_tomo"
_KEYS_OF_DUMPS = frozenset({"__type__", "results", "pub_results", "data", "metadata"})
_OBJECTS = (Result, PrimitiveResult, PubResult)


class CircuitResult(NamedTuple):
    """``is_tomography_register`` says that the counts have no other bits than those of it."""

    metadata: Mapping[str, Any]
    counts: Mapping[Any, Any]
    is_tomography_register: bool = False


def may_be_results(source: Any) -> bool:
    """Return whether a source, or the first item of a list, looks like one of Qiskit's."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    return isinstance(first, _OBJECTS) or (
        isinstance(first, Mapping) and not _KEYS_OF_DUMPS.isdisjoint(first)
    )


def circuit_results(name: str, source: Any) -> list[CircuitResult]:
    """Return the circuits in results of any kind, however they are wrapped."""
    return list(_Search(name).within(source, MAX_DEPTH))


class _Search:
    def __init__(self, name: str) -> None:
        self._name = name
        self._bytes_left = MAX_UNPACKED_BYTES

    def within(self, node: Any, depth: int) -> Iterator[CircuitResult]:
        if isinstance(node, Result):
            node = node.to_dict()
        if isinstance(node, PubResult):
            yield self._of_registers(node.metadata, dict(node.data.items()))
        elif isinstance(node, Mapping) and (result := self._of_dictionary(node)):
            yield result
        elif depth and isinstance(node, Mapping | list | tuple | PrimitiveResult):
            for child in node.values() if isinstance(node, Mapping) else node:
                if not isinstance(child, str | int | float):
                    yield from self.within(child, depth - 1)

    def _of_dictionary(self, node: Mapping[str, Any]) -> CircuitResult | None:
        data = _members(node.get("data"))
        if isinstance(node.get("counts"), Mapping) and "metadata" in node:
            return CircuitResult(_members(node["metadata"]), node["counts"])
        if isinstance(data.get("counts"), Mapping) and "success" in node:
            return CircuitResult(
                _members(_members(node.get("header")).get("metadata")), data["counts"]
            )
        if "fields" in data:
            return self._of_registers(_members(node.get("metadata")), _members(data["fields"]))
        return None

    def _of_registers(
        self, metadata: Mapping[str, Any], registers: Mapping[str, Any]
    ) -> CircuitResult:
        """Registers are read by name, since a result may list them in any order."""
        is_tomography = TOMOGRAPHY_REGISTER in registers
        if not is_tomography and len(registers) != 1:
            raise ValueError(
                f"{self._name} has the registers {list(registers)!s:.100}, and does not say which "
                "holds the outcome. Give that one's get_counts() for each setting."
            )
        register = registers[TOMOGRAPHY_REGISTER if is_tomography else next(iter(registers))]
        shots = register.array if isinstance(register, BitArray) else self._unpacked(register)
        if shots.dtype != np.uint8 or shots.ndim < 2 or shots.size != np.prod(shots.shape[-2:]):
            raise ValueError(
                f"{self._name} holds a sweep of parameters, or something other than bits. Give the "
                "counts of one circuit for each setting."
            )
        as_words = np.ascontiguousarray(shots).view(f"V{shots.shape[-1]}").ravel()
        words, counts = np.unique(shots if shots.shape[-1] == 1 else as_words, return_counts=True)
        keys = (f"0x{word.tobytes().hex()}" for word in words)
        by_key = dict(zip(keys, counts.tolist(), strict=True))
        return CircuitResult(_members(metadata.get("circuit_metadata")), by_key, is_tomography)

    def _unpacked(self, register: Any) -> np.ndarray:
        """`RuntimeEncoder` writes an array as a compressed .npy file in base 64."""
        array = _members(register).get("array")
        text = array.get("__value__") if isinstance(array, Mapping) else None
        try:
            data = zlib.decompressobj().decompress(
                base64.b64decode(text or ""), self._bytes_left + 1
            )
        except (ValueError, TypeError, zlib.error):
            raise ValueError(f"{self._name}: the bits of a result are damaged.") from None
        self._bytes_left -= len(data)
        if self._bytes_left < 0:
            raise ValueError(
                f"{self._name}: the shots unpack to more than {MAX_UNPACKED_BYTES:,} bytes, which "
                "is the limit. Save their counts instead."
            )
        return read_npy(f"{self._name}: a result", data)


def _members(node: Any) -> Mapping[str, Any]:
    """The members of a dictionary, without the wrapping that names its type."""
    if isinstance(node, Mapping) and "__type__" in node:
        node = node.get("__value__")
    return node if isinstance(node, Mapping) else {}
