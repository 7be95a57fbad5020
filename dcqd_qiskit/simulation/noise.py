"""Aer noise for the used qubits only. A whole device's model takes seconds to build and send."""

import copy
import hashlib
import json
import logging
from collections.abc import Collection
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import psutil
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import IGate
from qiskit.transpiler import PassManager, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from dcqd_qiskit.channels.gate_names import plain_name
from dcqd_qiskit.checks import RunError, require_memory
from dcqd_qiskit.circuits.translation import with_plain_instructions
from dcqd_qiskit.designs.reported import readout_rates
from dcqd_qiskit.private_parts import require_parts

# Aer has no public way to read part of a NoiseModel, so this module alone uses its private
# fields. The tests compare every path here with Aer's own sampling.
_PRIVATE_FIELDS = (
    "_custom_noise_passes",
    "_default_quantum_errors",
    "_default_readout_error",
    "_local_quantum_errors",
    "_local_readout_errors",
)

# A state below this size, that of 24 qubits, fits on any machine that can load Qiskit.
CHECKED_FROM_BYTES = 2**28
_FEWER_QUBITS = (
    "Aer can simulate so many qubits only if every gate is a Clifford and all noise is Pauli "
    "noise, which a snapshot's relaxation is not. Simulate fewer qubits at a time, or use "
    "diagnose_circuit, which simulates wide layers. A run on a device has no such limit."
)


@dataclass(frozen=True, eq=False)
class QubitNoise:
    """The noise on some qubits, keyed by their physical indices.

    Attributes:
        model: The errors of gates and readout.
        passes: Transpiler passes that add further noise, such as relaxation in delays.
    """

    model: NoiseModel
    passes: list[Any]

    def on(self, qubits: Collection[int]) -> "QubitNoise":
        """Return the part of this noise that concerns these qubits."""
        used = set(qubits)
        model = copy.copy(self.model)

        def on_used(errors: dict[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
            return {where: error for where, error in errors.items() if used.issuperset(where)}

        local = {name: on_used(errors) for name, errors in model._local_quantum_errors.items()}
        model._local_quantum_errors = {name: errors for name, errors in local.items() if errors}
        model._local_readout_errors = on_used(model._local_readout_errors)
        model._custom_noise_passes = []
        return QubitNoise(model, self.passes)

    def confusion(self, qubit: int) -> np.ndarray:
        """Return P(read | held) of a qubit."""
        model = self.model
        error = model._local_readout_errors.get((qubit,), model._default_readout_error)
        return np.eye(2) if error is None else np.array(error.probabilities).T

    @property
    def has_quantum_errors(self) -> bool:
        model = self.model
        return bool(self.passes or model._local_quantum_errors or model._default_quantum_errors)

    @property
    def readout_is_classical(self) -> bool:
        """Whether each measurement's only error is a flip of its own bit."""
        model = self.model
        disturbed = "measure" in {*model._local_quantum_errors, *model._default_quantum_errors}
        return not disturbed and self.readouts_are_independent

    @property
    def readouts_are_independent(self) -> bool:
        """Whether no readout error is of several qubits together."""
        return all(len(key) == 1 for key in self.model._local_readout_errors)

    @property
    def is_by_instruction(self) -> bool:
        """Whether an instruction's noise is the same wherever it stands in a circuit."""
        return all(map(_acts_only_on_delays, self.passes))

    def for_aer(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit without ``measure_2`` and its like, which Aer does not know.

        Each runs as the plain instruction, with that one's noise and then any of its own name.
        """
        noisy = {*self.model._local_quantum_errors, *self.model._default_quantum_errors}
        if marked := {name for name in noisy if plain_name(name) != name} & {*circuit.count_ops()}:
            items = circuit.data
            circuit = circuit.copy_empty_like()
            for item in items:
                circuit._append(item)
                if item.name in marked:
                    circuit.append(IGate(label=item.name), item.qubits)
        return with_plain_instructions(circuit)

    def add_pass_noise(self, circuits: list[QuantumCircuit]) -> list[QuantumCircuit]:
        """Apply ``passes``. Noise of delays is worked out once for each distinct delay."""
        if not self.passes:
            return circuits
        manager = PassManager(self.passes)
        if not self.is_by_instruction:
            return [manager.run(circuit) for circuit in circuits]
        noisy_delays: dict[Any, list[CircuitInstruction]] = {}

        def with_noise(item: CircuitInstruction, like: QuantumCircuit) -> list[CircuitInstruction]:
            alone = like.copy_empty_like()
            alone._append(item)
            return list(manager.run(alone).data)

        noisy_circuits = []
        for circuit in circuits:
            noisy = circuit.copy_empty_like()
            for item in circuit.data:
                if item.name == "delay":
                    delay = (item.qubits, *item.params, item.operation.unit)
                    if delay not in noisy_delays:
                        noisy_delays[delay] = with_noise(item, circuit)
                    steps = noisy_delays[delay]
                else:  # the blocks of control flow may hold delays
                    steps = with_noise(item, circuit) if item.is_control_flow() else [item]
                for step in steps:
                    noisy._append(step)
            noisy_circuits.append(noisy)
        return noisy_circuits


class NoisyAer:
    """The Aer simulator behind a backend, with the noise of some qubits."""

    def __init__(self, backend: Any, noise: QubitNoise) -> None:
        self.noise = noise
        self._aer = backend if isinstance(backend, AerSimulator) else AerSimulator()

    def allows(self, *methods: str) -> bool:
        """Return whether the user chose one of these methods, or left the choice to Aer."""
        return self._aer.options.method in ("automatic", *methods)

    def run(self, circuits: list[QuantumCircuit], **options: Any) -> Any:
        """Return Aer's result for circuits that already have the noise of the passes."""
        try:
            result = self._aer.run(circuits, noise_model=self.noise.model, **options).result()
        except Exception as error:
            raise self._failure(error) from error
        if not result.success:
            raise self._failure(result.status)
        return result

    def check_memory(self, circuits: list[QuantumCircuit], num_qubits: int) -> None:
        """Refuse circuits whose state would not fit in memory.

        Aer chooses the method and drops the qubits that do not matter, so it is asked: given one
        megabyte, it reports what each circuit needs, and simulates none that needs more.
        """
        method = self._aer.options.method
        most_bytes = 16 * (4 if method == "density_matrix" else 2) ** num_qubits
        if most_bytes < CHECKED_FROM_BYTES or not self.allows("statevector", "density_matrix"):
            return
        logger = logging.getLogger("qiskit_aer.backends.aerbackend")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            job = self._aer.run(circuits, noise_model=self.noise.model, shots=1, max_memory_mb=1)
            results = job.result().results
        except Exception as error:
            raise self._failure(error) from error
        finally:
            logger.disabled = was_disabled
        megabytes = max((each.metadata.get("required_memory_mb", 0) for each in results), default=0)
        require_memory(
            2**20 * megabytes + psutil.Process().memory_info().rss,
            f"Simulating the {num_qubits} qubits of this run, ancillas included,",
            _FEWER_QUBITS,
        )

    def _failure(self, reason: object) -> RunError:
        message = f"The simulation failed: {reason}"
        if self._aer.options.method == "stabilizer":
            message += (
                " The stabilizer method runs only Clifford gates and Pauli noise: use "
                "elements='populations' on a Clifford process, or method='automatic'."
            )
        elif "memory" in str(reason):
            message = f"The simulation ran out of memory. {_FEWER_QUBITS}"
        return RunError(message)


def _acts_only_on_delays(noise_pass: Any) -> bool:
    return [kind.__name__ for kind in getattr(noise_pass, "_ops", ())] == ["Delay"]


def noise_on(backend: Any, qubits: Collection[int], override: Any = None) -> QubitNoise:
    """Return the noise on these qubits: ``backend``'s, or that of a model or a `QubitNoise`."""
    if isinstance(override, QubitNoise):
        return override.on(qubits)
    model = override or getattr(backend.options, "noise_model", None)
    if model is None:
        model = NoiseModel() if isinstance(backend, AerSimulator) else _from_target(backend, qubits)
    require_parts(model, "qiskit-aer", *_PRIVATE_FIELDS)
    return QubitNoise(model, list(model._custom_noise_passes)).on(qubits)


def _from_target(backend: Any, qubits: Collection[int]) -> NoiseModel:
    whole = backend.target
    used = set(qubits)
    target = Target(
        num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties
    )
    for name in whole.operation_names:
        kept = {
            where: properties
            for where, properties in whole[name].items()
            if where and used.issuperset(where)
        }
        # Aer would take the readout error of a measure_2 for the depolarizing of a gate.
        if kept and plain_name(name) == name:
            target.add_instruction(whole.operation_from_name(name), kept, name=name)
    # This is all that NoiseModel.from_backend reads of a backend.
    part = SimpleNamespace(
        version=2, target=target, dt=whole.dt, operation_names=list(target.operation_names)
    )
    model = NoiseModel.from_backend(part, readout_error=False)
    for qubit, (up, down) in readout_rates(backend, qubits).items():
        model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    return model


# Noise that agrees to so many decimals differs by round-off alone.
DECIMALS = 12


def noise_fingerprint(backend: Any, qubits: Collection[int], override: Any = None) -> str:
    """Return a hash of what `noise_on` gives, to tell whether two simulations have one noise."""
    noise = noise_on(backend, qubits, override)
    errors = [error | {"id": None} for error in noise.model.to_dict()["errors"]]
    passes = [
        [value for value in vars(noise_pass).values() if isinstance(value, np.ndarray | float)]
        for noise_pass in noise.passes
    ]
    texts = sorted(json.dumps(_rounded(part), sort_keys=True) for part in errors + passes)
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_rounded(inner) for inner in value]
    if isinstance(value, float | complex):
        # Adding zero turns −0.0 into 0.0.
        return [round(float(part), DECIMALS) + 0.0 for part in (value.real, value.imag)]
    return str(value)
