"""The table of circuits that Qiskit ran, from its results or from their JSON dumps.

A circuit's metadata say what it was. A dump is only searched, as plain lists and dictionaries.
Qiskit's decoders are not used, because they can import packages and unpickle.
"""

import base64
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import isnan
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import BitArray, PrimitiveResult, PubResult
from qiskit.result import Result

from dcqd_qiskit.designs.product import EFFECTS, STATES
from dcqd_qiskit.importers.arrays import INPUT_ORDERS, read_npy
from dcqd_qiskit.importers.cells import read_number
from dcqd_qiskit.importers.headings import roles_of
from dcqd_qiskit.importers.ignis import ignis_calibration, ignis_setting, with_ignis_states
from dcqd_qiskit.importers.labels import MAX_WIDTH
from dcqd_qiskit.importers.table import Entry, Table, table_of_entries
from dcqd_qiskit.private_parts import private_part

# Twice as deep as the counts lie in any of Qiskit's dumps.
MAX_DEPTH = 16
# A round limit on all shots of a dump together, at a byte for each eight bits of a shot.
MAX_UNPACKED_BYTES = 100_000_000
# The register that Qiskit's tomography measures into.
TOMOGRAPHY_REGISTER = "c_tomo"
# The bases of Qiskit's PauliMeasurementBasis, by index.
PAULI_BASES = "ZXY"
_KEYS_OF_DUMPS = frozenset({"__type__", "results", "pub_results", "data", "metadata"})
_OBJECTS = (Result, PrimitiveResult, PubResult)


class CircuitResult(NamedTuple):
    """One circuit's counts.

    Attributes:
        is_tomography_register: Whether the counts have no other bits than those of that register.
        name: The circuit's name, in which qiskit-ignis says what was run.
    """

    metadata: Mapping[str, Any]
    counts: Mapping[Any, Any]
    is_tomography_register: bool = False
    name: str = ""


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
        header = _members(node.get("header"))
        name = str(header.get("name", node.get("name", "")))
        if isinstance(data.get("counts"), Mapping) and ("success" in node or ignis_setting(name)):
            return CircuitResult(_members(header.get("metadata")), data["counts"], name=name)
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


def is_experiment_data(source: Any) -> bool:
    """``isinstance`` for ``ExperimentData``, whose package takes a second to import."""
    return hasattr(source, "block_for_results")


def table_of_experiment(data: Any) -> Table:
    """Return the table of an ``ExperimentData``, with its experiment's bases and target."""
    name = "the ExperimentData"
    results = circuit_results(name, data.block_for_results().data())
    if not results:
        raise ValueError("The data hold no counts. Check data.status() and data.errors().")
    experiment = data.experiment
    while hasattr(experiment, "component_experiment"):  # a batch, or MitigatedProcessTomography
        experiment = experiment.component_experiment()[-1]
    table = table_of_results(name, results, experiment)
    if experiment is not None and experiment.analysis:
        table.target = experiment.analysis.options.get("target")
    return table


def table_of_results(name: str, results: Sequence[CircuitResult], experiment: Any = None) -> Table:
    """Return the table of some circuits, with that of any readout calibration among them."""
    entries: dict[bool, list[Entry]] = {False: [], True: []}
    numbers: dict[bool, list[int]] = {False: [], True: []}
    components = set()
    is_indexed = False
    for number, result in enumerate(results):
        place = f"{name}, circuit {number}"
        metadata, component = _own_metadata(place, result.metadata)
        try:
            entry, is_calibration = _entry(place, result._replace(metadata=metadata), results)
        except (TypeError, AttributeError, OverflowError):
            raise ValueError(f"{place} has damaged metadata or counts.") from None
        entries[is_calibration].append(entry)
        numbers[is_calibration].append(number)
        is_indexed |= "p_idx" in metadata
        if not is_calibration:
            components.add(component)
    if len(components) > 1:
        raise ValueError(f"{name} is of several experiments. Give each one's child data by itself.")

    def table_of(is_calibration: bool) -> Table:
        table = table_of_entries(
            name,
            entries[is_calibration],
            lambda index: f"{name}, circuit {numbers[is_calibration][index]}",
            "Qiskit's results",
        )
        table.omits_zeros = True
        return table

    table = table_of(False)
    table.calibration = table_of(True) if entries[True] else None
    if is_indexed:
        _define_indices(table, experiment)
    elif any(ignis_setting(result.name) and not result.metadata for result in results):
        table.layout = "the results of qiskit-ignis"
        return with_ignis_states(table)
    return table


def _own_metadata(place: str, metadata: Mapping[str, Any]) -> tuple[Mapping[str, Any], str]:
    """The metadata within those of any batches, and which experiment of them it is."""
    component = ""
    while isinstance(inner := metadata.get("composite_metadata"), list):
        if len(inner) != 1 or not isinstance(inner[0], Mapping) or metadata.get("composite_clbits"):
            raise ValueError(
                f"{place} is of experiments that ran side by side. Give each one's child data."
            )
        component += str(metadata.get("composite_index"))
        metadata = inner[0]
    return metadata, component


def _entry(
    place: str, result: CircuitResult, results: Sequence[CircuitResult]
) -> tuple[Entry, bool]:
    """A circuit's setting and counts, and whether it calibrates the readout."""
    metadata = result.metadata
    label = str(metadata.get("label"))
    if "p_idx" in metadata or "m_idx" in metadata:
        return _indexed_entry(place, result), False

    def measured(prepared: str, bases: str) -> Entry:
        return Entry(prepared, bases, _of_bits(place, result.counts, range(len(bases))))

    if "state_label" in metadata:
        prepared = str(metadata["state_label"])
        return measured(prepared, "Z" * len(prepared)), True
    if setting := re.fullmatch(r"setting (\S+) ([XYZ]+)", label):
        return measured(setting[1], setting[2]), False
    if label in ("read 0", "read 1"):
        labels = (str(other.metadata.get("label")).split() for other in results)
        width = next((len(words[2]) for words in labels if len(words) == 3), 1)
        return measured(label[-1] * width, "Z" * width), True
    values = list(metadata.values())
    cells = {role: values[index] for role, index in roles_of(list(metadata)).items()}
    if {"prep", "basis"} <= set(cells):
        powers = cells.get("repetitions", "")
        return Entry(cells["prep"], cells["basis"], result.counts, repetitions=powers), False
    if named := ignis_setting(result.name):
        return Entry(*named, result.counts), False
    if prepared := ignis_calibration(result.name):
        return measured(prepared, "Z" * len(prepared)), True
    if "role" in metadata:
        raise ValueError(
            f"{place} is of this package's own experiments, whose counts alone do not say how "
            "they were taken. Give the run's folder, or its ExperimentData itself."
        )
    raise ValueError(
        f"{place}: its metadata do not say what was prepared and measured, and its name "
        f"{result.name!r:.60} is not one of qiskit-ignis's process tomography. Run circuits with "
        'metadata such as {"prep": "0", "basis": "Z"}, or list the counts with their settings.'
    )


def _indexed_entry(place: str, result: CircuitResult) -> Entry:
    """Name each qubit's input and basis by its index in Qiskit's basis."""
    metadata = result.metadata
    inputs = metadata.get("p_idx")
    bases = metadata.get("m_idx") or ()
    if not inputs or len(inputs) != len(bases) or metadata.get("cond_clbits"):
        raise ValueError(
            f"{place} is not of a ProcessTomography that prepares and measures the same qubits "
            "without conditioning."
        )
    own_bits = range(len(bases))
    clbits = own_bits if result.is_tomography_register else metadata.get("clbits", own_bits)
    words = (
        " ".join(str(int(index)) for index in reversed(indices)) for indices in (inputs, bases)
    )
    return Entry(next(words), next(words), _of_bits(place, result.counts, clbits))


def _of_bits(place: str, counts: Mapping[Any, Any], clbits: Sequence[int]) -> dict[str, float]:
    """The counts with qubit k read from bit ``clbits[k]``."""
    if len(clbits) > MAX_WIDTH or not all(0 <= clbit < MAX_WIDTH for clbit in clbits):
        raise ValueError(f"{place} names classical bits that no circuit has.")
    kept: defaultdict[str, float] = defaultdict(float)
    for key, cell in counts.items():
        count = read_number(cell)
        if count is None or isnan(count):
            raise ValueError(f"{place}: the count {cell!r:.40} is not a possible number of shots.")
        text = str(key).replace(" ", "")
        if not re.fullmatch("0x[0-9a-fA-F]+|[01]+", text) and isinstance(key, str):
            raise ValueError(f"{place}: the outcome {key!r:.40} is not a string of bits.")
        number = int(text, 16 if text.startswith("0x") else 2) if isinstance(key, str) else int(key)
        kept["".join(str(number >> int(clbit) & 1) for clbit in reversed(clbits))] += count
    return dict(kept)


def _define_indices(table: Table, experiment: Any) -> None:
    """Give the table the states and effects that its indices stand for."""
    inputs, bases = (
        {word for label in table.labels(column) for word in label.split()}
        for column in ("input", "measurement")
    )
    if experiment is not None:
        # ProcessTomography has no public way to read back the bases of its circuits.
        preparation = private_part(experiment, "qiskit-experiments", "_prep_circ_basis")
        measurement = private_part(experiment, "qiskit-experiments", "_meas_circ_basis")
        table.inputs = {word: preparation.matrix([int(word)], [0]) for word in inputs}
        table.effects = {word: measurement.matrix([int(word)], 0, [0]) for word in bases}
        return
    # Qiskit's PauliPreparationBasis and Pauli6PreparationBasis have the order of a bare array.
    letters = INPUT_ORDERS[4 if inputs <= set("0123") else 6]
    table.inputs = {str(index): STATES[letter] for index, letter in enumerate(letters)}
    table.effects = {str(index): EFFECTS[letter] for index, letter in enumerate(PAULI_BASES)}
    table.remarks.append(
        f"the indices are taken for Qiskit's Pauli bases, {' '.join(letters)} and Z X Y, unless "
        "inputs= or effects= define them"
    )
