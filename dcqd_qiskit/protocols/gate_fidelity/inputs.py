"""The input states of a run: one of the paper's sets, or the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Statevector

from dcqd_qiskit.checks import warn
from dcqd_qiskit.designs.qudits import read_amplitude
from dcqd_qiskit.protocols.gate_fidelity.states import check_states, input_labels

# A label such as "0+", a vector, a density matrix, or a circuit that prepares the state.
StateLike: TypeAlias = str | ArrayLike | Statevector | DensityMatrix | QuantumCircuit
# The paper's three sets, and any other.
SetKind: TypeAlias = Literal["bounds", "reduced", "minimal", "other"]

# Amplitudes that are typed to four digits are good to this.
TYPED = 1e-3


@dataclass
class InputSet:
    """Pure states to run, in the order of `input_labels` if they are one of the paper's kinds.

    Attributes:
        kets: The vector of each label.
        mixtures: For each state of the set, the weights of the labels that it is made of.
        circuits: The user's own preparations, by label.
    """

    kind: SetKind
    kets: dict[str, np.ndarray] = field(default_factory=dict)
    mixtures: dict[str, dict[str, float]] = field(default_factory=dict)
    circuits: dict[str, QuantumCircuit] = field(default_factory=dict)


def named_set(kind: SetKind, num_qubits: int) -> InputSet:
    """Return one of the paper's sets, on the computational basis and |+…+⟩."""
    labels = input_labels(num_qubits, kind)
    kets = {label: Statevector.from_label(label).data for label in labels}
    if kind != "minimal":
        return InputSet(kind, kets, {label: {label: 1.0} for label in labels})
    *basis, rotated = labels
    weights = np.arange(len(basis), 0, -1) / (len(basis) * (len(basis) + 1) / 2)
    mixed = dict(zip(basis, weights.tolist(), strict=True))
    return InputSet(kind, kets, {"mixed": mixed, rotated: {rotated: 1.0}})


def own_set(states: Sequence[StateLike], num_qubits: int) -> InputSet:
    """Return the user's states. A mixed one is made by weighting runs of its eigenvectors."""
    if not hasattr(states, "__iter__") or isinstance(states, QuantumCircuit) or not len(states):
        raise ValueError(
            "states must be 'bounds', 'reduced', 'minimal' or a list of your own states, "
            f"not {states!r:.60}."
        )
    inputs = InputSet("other")
    matrices = []
    for index, state in enumerate(states):
        matrices.append(_density_matrix(state, index, num_qubits))
        weights, vectors = np.linalg.eigh(matrices[-1])
        is_pure = weights[-1] > 1 - TYPED
        name = state if isinstance(state, str) else f"{'ψ' if is_pure else 'ρ'}{index}"
        if name in inputs.mixtures:
            raise ValueError(f"states has {name!r} twice. Give each state once.")
        if is_pure:
            inputs.kets[name] = vectors[:, -1]
            inputs.mixtures[name] = {name: 1.0}
            if isinstance(state, QuantumCircuit):
                inputs.circuits[name] = state
        else:
            labels = [f"{name}.{rank}" for rank in range(len(weights))]
            inputs.kets |= dict(zip(labels, vectors.T[::-1], strict=True))
            inputs.mixtures[name] = dict(zip(labels, weights[::-1].tolist(), strict=True))
    _sort_into_kind(inputs, 2**num_qubits)
    is_basis_simple = inputs.kind != "minimal" or check_states(matrices).complete
    if not is_basis_simple:
        inputs.kind = "other"
    if inputs.kind == "other" and not all(check_states(matrices)):
        warn(
            "These states are not complete and totally rotating, so some wrong gates give them all "
            "a fidelity of 1. Give a whole basis, and a state that overlaps each of its vectors."
        )
    return inputs


def _density_matrix(state: Any, index: int, num_qubits: int) -> np.ndarray:
    size = 2**num_qubits
    expected = (
        f"states[{index}] must be a state of {num_qubits} qubit(s): a label of 0 1 + - r l, a unit "
        f"vector, a density matrix or a circuit of gates, not {state!r:.60}."
    )
    width = len(state) if isinstance(state, str) else getattr(state, "num_qubits", num_qubits)
    if width != num_qubits:
        raise ValueError(expected)
    try:
        if isinstance(state, str):
            state = Statevector.from_label(state)
        elif isinstance(state, list | tuple):
            state = np.vectorize(read_amplitude, [complex])(np.array(state, dtype=object))
        matrix = DensityMatrix(state)
    except (QiskitError, TypeError, ValueError):
        raise ValueError(expected) from None
    is_finite = matrix.dim == size and np.isfinite(matrix.data).all()
    if not is_finite or not matrix.is_valid(atol=TYPED, rtol=0):
        raise ValueError(expected)
    if np.allclose(matrix.data, np.eye(size) / size, atol=TYPED):
        raise ValueError(
            f"states[{index}] is fully mixed, which every unitary keeps. Leave it out; "
            "purities=True checks that the process is unital."
        )
    return matrix.data / matrix.trace().real


def _sort_into_kind(inputs: InputSet, size: int) -> None:
    """Recognize one of the paper's kinds of set in any basis, and put that basis first."""
    labels = list(inputs.kets)
    kets = np.array(list(inputs.kets.values()))
    overlaps = np.abs(kets.conj() @ kets.T)
    is_pure = len(inputs.mixtures) == len(labels)
    if len(labels) == size + 1 and (is_pure or len(inputs.mixtures) == 2):
        kind: SetKind = "reduced" if is_pure else "minimal"
        bases = [list(basis) for basis in combinations(range(size + 1), size)]
    elif len(labels) == 2 * size and is_pure:
        kind = "bounds"
        bases = [[0, *np.flatnonzero(overlaps[0] < TYPED)]]
    else:
        return
    for basis in bases:
        others = [index for index in range(len(labels)) if index not in basis]
        across = overlaps[np.ix_(basis, others)]
        are_orthonormal = len(basis) == size and all(
            np.allclose(overlaps[np.ix_(part, part)], np.eye(len(part)), atol=TYPED)
            for part in (basis, others)
        )
        # Hofmann's bounds hold for unbiased bases only.
        is_rotated = is_unbiased(across) if kind == "bounds" else across.min() > TYPED
        if are_orthonormal and is_rotated and labels[others[0]] in inputs.mixtures:
            inputs.kind = kind
            inputs.kets = {labels[index]: kets[index] for index in (*basis, *others)}
            return


def is_unbiased(overlaps: np.ndarray) -> bool:
    """Return whether states overlap all vectors of a basis, along the first axis, equally."""
    return np.allclose(np.abs(overlaps), len(overlaps) ** -0.5, atol=TYPED)
