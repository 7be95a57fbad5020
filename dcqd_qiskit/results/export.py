"""A measured error as a noise model. It is that of one repetition, and acts after the target.

The registry names the function that gives that error for each kind of estimate.
"""

from functools import reduce
from typing import Any, Protocol, overload

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, Kraus, PauliLindbladMap
from qiskit_aer.noise import QuantumError
from scipy.linalg import expm, logm
from scipy.optimize import nnls

from dcqd_qiskit.channels.bases import COMMUTES, pauli_labels
from dcqd_qiskit.channels.forms import convert
from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.fitting.projection import project
from dcqd_qiskit.protocols import registry
from dcqd_qiskit.results.estimate import Estimate, FidelityEstimate
from dcqd_qiskit.results.terms import is_looked_for

# A choice: the fit of the rates holds a table of 4ⁿ × 4ⁿ signs, which is 8 MB at five qubits.
MAX_LINDBLAD_QUBITS = 5
# Noise can leave an eigenvalue at or below zero, where it has no logarithm.
LEAST_EIGENVALUE = 1e-6
# Choices. The infidelity is nearly linear in the scale, so few steps reach it. The cap keeps a
# noisy ``error_per_gate`` from blowing up a shape that is mostly noise itself.
SCALING_STEPS = 5
MAX_SCALE = 2
# Dissipation below this is round-off, and has no shape to scale.
ROUND_OFF = 1e-12


class _OfLayers(Protocol):
    """A survey or a circuit's noise, whose classes lie in a later layer of the package."""

    layers: list[Any]


@checks_keywords
def to_quantum_error(estimate: FidelityEstimate) -> QuantumError:
    """Turn a measured error into a noise channel, for Aer's ``NoiseModel.add_quantum_error``.

    A physical fit tends to overstate the noise. So its noise, but not its rotations, is scaled
    until the channel has the unbiased ``error_per_gate``.

    Args:
        estimate: A `Diagnosis`, or a `ProcessEstimate` of qubits that is near a unitary target.

    Returns:
        The error of one repetition, which acts after the ideal gate.

    Raises:
        ValueError: For any other estimate.

    Example:
        >>> from dcqd_qiskit import dcqd_design, reconstruct
        >>> design = dcqd_design(1)
        >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
        >>> error = to_quantum_error(reconstruct(design, counts))
        >>> print(convert(Choi(error).data, "choi", "chi").diagonal().real.round(2)[:2])
        [0.9 0.1]
    """
    generator = _generator(estimate, physical=True)
    levels = 2**estimate.num_qubits
    infidelity = max(estimate.error_per_gate.n * (1 + 1 / levels), 0)
    ptm = expm(_with_infidelity(generator, infidelity))
    choi, _ = project(convert(ptm, "ptm", "choi"), lossy=False)
    return QuantumError(Kraus(Choi(choi)))


@overload
def to_pauli_lindblad(estimate: FidelityEstimate) -> PauliLindbladMap: ...


@overload
def to_pauli_lindblad(
    estimate: _OfLayers, *, circuit: QuantumCircuit | None = ...
) -> dict[str, PauliLindbladMap]: ...


@checks_keywords
def to_pauli_lindblad(
    estimate: FidelityEstimate | _OfLayers, *, circuit: QuantumCircuit | None = None
) -> PauliLindbladMap | dict[str, PauliLindbladMap]:
    """Turn a measured error into a Pauli–Lindblad noise model, as error mitigation uses.

    The model is ``exp(L)`` with ``L(ρ) = Σ λ_P (P ρ P − ρ)``, and describes the Pauli twirl of one
    repetition's error. Its rates λ_P are the non-negative ones that best fit the unbiased Pauli
    eigenvalues. For more than three qubits, only Paulis on one or two qubits are used.

    A survey gives a model for each layer of gates, including the two pulses on each qubit that
    twirl it. No experiment can tell apart the rates of Paulis that a gate turns into each other,
    so they are taken as equal. A survey's models have no errors between gates or on waiting qubits.
    Those of a `CircuitNoise` do include idle qubits and crosstalk.

    Args:
        estimate: A `Diagnosis`, a `ProcessEstimate` near a unitary target, a
            `PopulationEstimate`, a `SurveyEstimate` or a `CircuitNoise`.
        circuit: With a survey or a circuit's noise, the transpiled circuit whose layers you want
            models of. It may already be in boxes, with their ``InjectNoise`` annotations.

    Returns:
        For one process, a ``PauliLindbladMap``. For a survey or a circuit's noise, a dictionary of
        them, which qiskit-mitigation takes as ``noise_maps``. Each acts on its layer's qubits in
        ascending order, and its key is the layer's reference, or ``"layer0"`` and so on.

    Raises:
        ValueError: For any other estimate, or for one process on more than five qubits.

    Example:
        >>> from dcqd_qiskit import dcqd_design, reconstruct
        >>> design = dcqd_design(1)
        >>> counts = 10_000 * design.probabilities(np.diag([0.9, 0.1, 0, 0]))
        >>> model = to_pauli_lindblad(reconstruct(design, counts))
        >>> print(model.rates.max().round(2))
        0.11
    """
    if of_layers := _export(estimate).layer_models:
        return of_layers(estimate, circuit)
    if circuit is not None or not isinstance(estimate, FidelityEstimate):
        raise ValueError(
            "to_pauli_lindblad takes the estimate of one process or, with or without a circuit, a "
            f"survey or a circuit's noise. It was given a {type(estimate).__name__}"
            f"{'' if circuit is None else ' with a circuit'}."
        )
    return PauliLindbladMap.from_list(lindblad_terms(estimate), num_qubits=estimate.num_qubits)


def lindblad_terms(estimate: FidelityEstimate) -> list[tuple[str, float]]:
    """Return the generators of `to_pauli_lindblad` by their labels, with their rates."""
    count = estimate.num_qubits
    if count > MAX_LINDBLAD_QUBITS:
        raise ValueError(
            f"The limit is {MAX_LINDBLAD_QUBITS} qubits, not {count}. Use leading_errors()."
        )
    logarithms = log_eigenvalues(estimate)
    signs = reduce(np.kron, [COMMUTES] * count)
    labels = pauli_labels(count)
    used = [index for index, label in enumerate(labels) if is_looked_for(label)]
    rates, _ = nnls(1 - signs[:, used], -logarithms)
    return [(labels[index], rate) for index, rate in zip(used, rates, strict=True) if rate > 0]


def log_eigenvalues(estimate: FidelityEstimate) -> np.ndarray:
    """Return the logarithms of the Pauli eigenvalues of one repetition's error."""
    of_all = _export(estimate).eigenvalues
    if of_all and (measured := of_all(estimate._record.fit)) is not None:
        return np.log(measured.clip(min=LEAST_EIGENVALUE)) / estimate.repetitions
    once = expm(_generator(estimate, physical=False))
    return np.log(once.diagonal().clip(min=LEAST_EIGENVALUE))


def _export(estimate: object) -> registry.Export:
    if isinstance(estimate, Estimate):
        return registry.export(estimate._record.kind)
    return registry.Export()


def _generator(estimate: FidelityEstimate, *, physical: bool) -> np.ndarray:
    """The logarithm of the transfer matrix of one repetition's error."""
    error_ptm = _export(estimate).error_ptm
    ptm = error_ptm(estimate._record.fit, physical=physical) if error_ptm else None
    if ptm is None:
        raise ValueError(
            "This export needs a diagnosis, or the whole χ of a process on qubits that is near a "
            "unitary target. For any other whole χ, estimate.kraus is the fitted channel itself."
        )
    return logm(ptm).real / estimate.repetitions


def _with_infidelity(generator: np.ndarray, infidelity: float) -> np.ndarray:
    """Scale the dissipative part to this process infidelity. Rotations are not biased."""
    rotation = (generator - generator.T) / 2
    rotation[0] = 0
    rotation[:, 0] = 0
    dissipation = generator - rotation
    if not np.trace(dissipation) < -ROUND_OFF:
        return generator
    slope = -np.trace(dissipation) / len(generator)
    scale = 1.0
    for _ in range(SCALING_STEPS):
        reached = 1 - np.trace(expm(rotation + scale * dissipation)) / len(generator)
        scale = float(np.clip(scale - (reached - infidelity) / slope, 0, MAX_SCALE))
    return rotation + scale * dissipation
