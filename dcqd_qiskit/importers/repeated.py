"""From counts with a repeated gate to the circuits that the ladder is fitted to."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from dcqd_qiskit.benchmarking.powers_fit import Freedom, Powers
from dcqd_qiskit.channels.forms import unitary_ptm
from dcqd_qiskit.designs.product import STATES, bloch_vector
from dcqd_qiskit.importers.confusion import Confusion
from dcqd_qiskit.importers.gaps import UNCOUNTED, Settled, Tally
from dcqd_qiskit.importers.labels import outcome_numbers
from dcqd_qiskit.importers.pygsti_powers import GatePowers
from dcqd_qiskit.importers.standard_counts import StandardCounts

MAX_QUBITS = 2
# Round limits on the fit, whose derivatives are a matrix of all parities by all parameters.
MAX_PARITIES = 30_000
MAX_SOURCES = 100
# From the chances of a bit's two values to their sum and their difference.
_PARITY = np.array([[1, 1], [1, -1]])
# The Paulis II, IZ, ZI and ZZ.
_Z_PARITIES = [0, 3, 12, 15]


def obstacle(counts: StandardCounts, unitary: np.ndarray | None) -> str:
    """Return why the ladder cannot be fitted to these counts, or nothing if it can."""
    if counts.num_qubits > MAX_QUBITS:
        return f"they are of more than {MAX_QUBITS} qubits"
    if unitary is None:
        return "the target is not unitary"
    return _obstacle(counts.settled)


def _obstacle(settled: Settled) -> str:
    if settled.exposure is not None:
        return UNCOUNTED
    return "the values are not counts, and no shots= was given" if settled.exact else ""


def powers_of_standard(
    parts: list[StandardCounts], unitary: np.ndarray, confusion: Confusion | None
) -> Powers:
    """Return the circuits of the counts, and of any further counts with the same qubits."""
    count = parts[0].num_qubits
    vectors, inputs = _shared([(bloch_vector(part.states), part.inputs) for part in parts])
    effects, bases = _shared([(bloch_vector(part.effects), part.bases) for part in parts])
    prepared, input_indices = np.unique(inputs, axis=0, return_inverse=True)
    measured, basis_indices = np.unique(bases, axis=0, return_inverse=True)
    # By basis, the rows that give the chance of 0 and of 1 from the means of the Paulis.
    chances = np.stack([effects / 2, np.eye(4)[0] - effects / 2], axis=1)
    readings = [np.eye(2)] * count if confusion is None else confusion.sites
    rows = [_PARITY @ reading @ chances for reading in readings]
    counts = np.vstack([part.settled.counts for part in parts])
    depths = np.concatenate([part.repetitions for part in parts])
    return _checked(
        parts[0].name,
        unitary=unitary,
        states=np.array([reduce(np.kron, vectors[digits[::-1]]) for digits in prepared]),
        effects=np.array(
            [
                reduce(np.kron, [rows[q][digits[q]] for q in range(count)][::-1])
                for digits in measured
            ]
        ),
        state_sources=prepared * count + np.arange(count),
        effect_sources=measured * count + np.arange(count),
        inputs=input_indices,
        measurements=basis_indices,
        depths=depths,
        counts=counts if confusion is None else confusion.decorrelated(counts),
    )


def powers_of_sequences(gate: GatePowers, shots: int | None) -> Powers:
    """Return the circuits of a gate of pyGSTi, which starts from |0…0⟩ and measures Z."""
    table = gate.table
    count = len(gate.qubits)
    columns = [table.codes("input"), table.codes("measurement"), table.rows["repetitions"]]
    settings, keys = pd.factorize(pd.MultiIndex.from_arrays(columns))
    inputs, measurements, depths = (keys.get_level_values(k).to_numpy(int) for k in range(3))
    outcomes = outcome_numbers(table, count, None)[table.codes("outcome")]
    settled = Tally(table, settings, outcomes, 0 * measurements, 2**count).settle(shots)
    if reason := _obstacle(settled):
        raise ValueError(f"The powers in {table.name} cannot be fitted, because {reason}.")
    before = np.array([unitary_ptm(table.inputs[label]) for label in table.labels("input")])
    after = np.array([unitary_ptm(table.effects[label]) for label in table.labels("measurement")])
    return _checked(
        table.name,
        unitary=gate.unitary,
        states=before @ reduce(np.kron, [bloch_vector(STATES["0"])] * count),
        effects=np.eye(4**count)[_Z_PARITIES[: 2**count]] @ after,
        state_sources=np.arange(len(before) * count).reshape(-1, count),
        effect_sources=np.arange(len(after) * count).reshape(-1, count),
        inputs=inputs,
        measurements=measurements,
        depths=depths,
        counts=settled.counts,
    )


def _shared(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Join lists of vectors, with the indices into each, so that equal vectors are one."""
    offsets = np.cumsum([0, *(len(vectors) for vectors, _ in parts)])
    joined = np.vstack([vectors for vectors, _ in parts]).round(12) + 0.0
    vectors, merged = np.unique(joined, axis=0, return_inverse=True)
    indices = [merged[own + offset] for (_, own), offset in zip(parts, offsets, strict=False)]
    return vectors, np.vstack(indices)


def _checked(name: str, **fields: Any) -> Powers:
    """The circuits that have shots, with as much freedom as their depths can determine."""
    taken = fields["counts"].sum(axis=1) > 0
    for key in ("inputs", "measurements", "depths", "counts"):
        fields[key] = fields[key][taken]
    fields["counts"] = fields["counts"].clip(min=0)
    if not fields["depths"].any():
        raise ValueError(f"{name} has no counts with 1 or more repetitions.")
    num_sources = max(fields[key].max() + 1 for key in ("state_sources", "effect_sources"))
    num_parities = fields["counts"].size - len(fields["counts"])
    if num_parities > MAX_PARITIES or num_sources > MAX_SOURCES:
        raise ValueError(
            f"{name} is past the limit for fitting a gate's powers, which is {MAX_PARITIES:,} "
            f"circuits of one qubit or a third as many of two, and {MAX_SOURCES} inputs or bases "
            "over all qubits. Keep fewer, with depths about a factor of two apart."
        )
    depths, sizes = np.unique(fields["depths"], return_counts=True)
    freedom: Freedom = "all"
    if len(depths) == 1:
        freedom = "none"
    elif len(depths) == 2 and depths[0] == 0 and 2 * sizes[0] < sizes[1]:
        freedom = "readout"
    return Powers(**fields, freedom=freedom)
