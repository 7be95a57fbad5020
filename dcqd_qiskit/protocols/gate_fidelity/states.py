"""Few input states for a gate's fidelity (Reich, Gualdi and Koch, Phys. Rev. A 88, 042309 (2013)).

The states are the computational basis, and the totally rotated state |+…+⟩ or its whole basis.
A user's own states may take their place.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Statevector

from dcqd_qiskit.channels.bases import PAULIS, basis_paulis
from dcqd_qiskit.channels.sites import apply_sites, to_sites
from dcqd_qiskit.checks import checks_keywords, warn
from dcqd_qiskit.designs.inputs import read_amplitude

# Eigenvalues this close are equal, and overlaps this small are zero: well above round-off.
_TOLERANCE = 1e-8
# Rounding gains to this many decimals lets the order of the bases, and not round-off, break ties.
_TIE_DECIMALS = 9


class StateCheck(NamedTuple):
    """The result of `check_states`. A set with both properties tells any two unitaries apart.

    Attributes:
        complete: Whether the set singles out an orthonormal basis.
        totally_rotating: Whether it also singles out a state that overlaps every vector of that
            basis.
    """

    complete: bool
    totally_rotating: bool


@checks_keywords
def check_states(
    states: Sequence[ArrayLike | Statevector | DensityMatrix | QuantumCircuit],
) -> StateCheck:
    """Check whether some input states let `GateFidelity` detect every wrong unitary.

    A state singles out those of its eigenvectors whose eigenvalues are not degenerate, so a pure
    state singles out itself. The set is *complete* if these vectors include an orthonormal basis,
    which fixes a unitary up to the phase of each column. It is *totally rotating* if one more of
    them overlaps every vector of that basis, which fixes the phases.

    Args:
        states: Vectors, density matrices, or circuits that prepare them, all of one size.

    Returns:
        Whether the set has each of the two properties.

    Example:
        >>> check_states([[1, 0], [0, 1], [0.6, 0.8]])
        StateCheck(complete=True, totally_rotating=True)
    """
    matrices = [DensityMatrix(state).data for state in states]
    if not matrices or len({matrix.shape for matrix in matrices}) > 1:
        raise ValueError("states must be one or more vectors or density matrices of one size.")
    vectors = []
    for matrix in matrices:
        values, columns = np.linalg.eigh(matrix)
        alone = (np.abs(values[:, None] - values) < _TOLERANCE).sum(axis=1) == 1
        vectors += list(columns.T[alone])
    size = len(matrices[0])
    stack = np.reshape(vectors, (-1, size))
    overlapping = np.abs(stack.conj() @ stack.T) > _TOLERANCE

    def bases(chosen: list[int], candidates: list[int]) -> Iterator[list[int]]:
        if len(chosen) == size:
            yield chosen
        # A later candidate would leave too few after it to fill the basis.
        num_viable = max(len(candidates) + len(chosen) + 1 - size, 0)
        for place, index in enumerate(candidates[:num_viable]):
            later = candidates[place + 1 :]
            orthogonal = [other for other in later if not overlapping[index, other]]
            yield from bases([*chosen, index], orthogonal)

    complete = False
    for basis in bases([], list(range(len(stack)))):
        complete = True
        if overlapping[:, basis].all(axis=1).any():
            return StateCheck(True, True)
    return StateCheck(complete, False)


def input_labels(num_qubits: int, states: str) -> list[str]:
    """Return the computational basis in order, and then the rotated states."""
    basis = ["".join(letters) for letters in product("01", repeat=num_qubits)]
    rotated = ["".join(letters) for letters in product("+-", repeat=num_qubits)]
    return basis + (rotated if states == "bounds" else rotated[:1])


def ideal_output(unitary: np.ndarray, ket: np.ndarray) -> np.ndarray:
    """Return ⟨P⟩ of all 4ⁿ Paulis after the gate acts on a pure state."""
    output = unitary @ ket
    state = np.outer(output, output.conj())
    count = len(ket).bit_length() - 1
    traces = PAULIS.transpose(0, 2, 1).reshape(4, 4)
    return apply_sites([traces] * count, to_sites(state, (2, 2), count)).real


def compared_outputs(
    unitary: np.ndarray, kets: Mapping[str, np.ndarray], mixtures: Mapping[str, Mapping[str, float]]
) -> dict[str, np.ndarray]:
    """Return, for each input that runs, the ideal output of the state that it is a part of."""
    ideals: dict[str, np.ndarray] = {}
    for weights in mixtures.values():
        parts = [weight * ideal_output(unitary, kets[label]) for label, weight in weights.items()]
        ideals |= dict.fromkeys(weights, np.sum(parts, axis=0))
    return {label: ideals[label] for label in kets}


def all_bases(num_qubits: int) -> list[str]:
    return ["".join(letters) for letters in product("ZXY", repeat=num_qubits)]


def covering_bases(expectations: np.ndarray, num_qubits: int) -> list[str]:
    """Return few product bases that together measure every Pauli with a nonzero value."""
    bases = all_bases(num_qubits)
    paulis = np.array([basis_paulis(basis) for basis in bases])
    uncovered = expectations**2
    uncovered[0] = 0
    chosen = []
    while uncovered.max() > _TOLERANCE**2:
        gains = uncovered[paulis].sum(axis=1)
        best = int((gains / gains.max()).round(_TIE_DECIMALS).argmax())
        chosen.append(bases[best])
        uncovered[paulis[best]] = 0
    return chosen


def basis_shares(coefficients: np.ndarray, bases: Sequence[str]) -> np.ndarray:
    """Split Σ c_P P, less its identity term, evenly among the bases that measure each P."""
    paulis = np.array([basis_paulis(basis) for basis in bases])
    shares = coefficients[paulis] / np.bincount(paulis.ravel())[paulis]
    shares[:, 0] = 0
    return shares


def basis_chances(expectations: np.ndarray, bases: Sequence[str], power: float) -> np.ndarray:
    """Return chances that go as a power of the part of a perfect fidelity that each basis has."""
    paulis = np.array([basis_paulis(basis) for basis in bases])
    weights = (basis_shares(expectations, bases) * expectations[paulis]).sum(axis=1) ** power
    return weights / weights.sum()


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
            f"states[{index}] is fully mixed, and no unitary changes that state. Leave it out. To "
            "check that the process keeps it, use purities=True."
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
