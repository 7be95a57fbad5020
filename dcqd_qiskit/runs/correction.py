"""`CorrectRotations`: the transpiler pass that undoes measured rotations about Z."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from math import isfinite
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import PropertySet, TransformationPass
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.corrections import Correction, Corrector
from dcqd_qiskit.benchmarking.layer import Key
from dcqd_qiskit.benchmarking.layer_rotations import free_corrections
from dcqd_qiskit.channels.definitions import as_defined
from dcqd_qiskit.checks import positive_number, qubit_indices, warn
from dcqd_qiskit.circuits.layering import PlacedGate, placed_gate
from dcqd_qiskit.protocols.circuit.estimate import CircuitNoise
from dcqd_qiskit.protocols.diagnosis.estimate import Diagnosis
from dcqd_qiskit.protocols.survey.estimate import SurveyEstimate

# IBM calibrates its devices about once a day.
MAX_HOURS = 24.0
CORRECTED_BEFORE = (
    "The circuit has been corrected before, so the gates that have a correction were left as they "
    "are. To use newer angles, start from the uncorrected circuit."
)
TWIRLED = (
    "The circuit's twirled boxes were not corrected. A twirl turns a rotation into a Pauli error, "
    "which an rz cannot undo. Either twirl the circuit or correct it."
)


class _Source(NamedTuple):
    """What the pass keeps of a result besides its angles."""

    title: str
    backend: str | None
    started: datetime | None


class CorrectRotations(TransformationPass):
    """A transpiler pass that undoes measured rotations about Z.

    It puts an ``rz`` after each gate or layer that has a significant angle about Z. An ``rz`` is
    virtual, so the correction adds neither time nor error. Where the circuit has a whole layer that
    `diagnose_circuit` measured, that layer's angles are used, including those of its idle qubits.
    Any other gate gets the angles of the latest result that has it. Angles from a rejected fit are
    not used, and gates that the pass has corrected before are left alone.

    Run the pass last, on a transpiled circuit. ``CorrectRotations(result)(circuit)`` keeps the
    circuit's ``layout``, which a new ``PassManager`` drops. Do not twirl the corrected circuit. A
    twirl gives each rotation a random sign, and the corrections would then be errors themselves.

    Args:
        results: Any number of results of `diagnose_circuit`, `diagnose` and
            ``DeviceSurvey(rotations=True)``.
        backend: The device that the circuit will run on, or its name. The pass warns of any result
            from another backend. The default is the backend of the first result.
        physical_qubits: The physical qubit of each wire, if wire k is not the physical qubit k.
        max_hours: The pass warns of a result that is older than this.

    Raises:
        ValueError: If there is no result, or one of another kind.

    Example:
        >>> from qiskit.circuit.library import RZGate
        >>> from qiskit.transpiler import PassManager
        >>> from qiskit_aer import AerSimulator
        >>> from qiskit_aer.noise import NoiseModel, coherent_unitary_error
        >>> from dcqd_qiskit import diagnose
        >>> noise = NoiseModel(["x", "sx", "rz"])
        >>> noise.add_quantum_error(coherent_unitary_error(RZGate(0.1).to_matrix()), "x", [0])
        >>> diagnosis = diagnose("x", AerSimulator(noise_model=noise), [0], seed=1)
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x(0)
        >>> corrected = PassManager(CorrectRotations(diagnosis)).run(circuit)
        >>> corrected.data[1].name, round(corrected.data[1].params[0], 2)
        ('rz', -0.1)
    """

    def __init__(
        self,
        *results: CircuitNoise | Diagnosis | SurveyEstimate,
        backend: BackendV2 | str | None = None,
        physical_qubits: Sequence[int] | None = None,
        max_hours: float = MAX_HOURS,
    ) -> None:
        super().__init__()
        if not results:
            raise ValueError("CorrectRotations needs a result, such as that of diagnose_circuit.")
        for result in results:
            if not isinstance(result, CircuitNoise | Diagnosis | SurveyEstimate):
                raise ValueError(
                    "CorrectRotations takes results of diagnose_circuit, diagnose and "
                    f"DeviceSurvey, each as an argument of its own, not {result!r:.60}."
                )
        self._backend = getattr(backend, "name", backend)
        self._physical_qubits = (
            None if physical_qubits is None else qubit_indices("physical_qubits", physical_qubits)
        )
        self._max_hours = positive_number("max_hours", max_hours)
        origins = [result._record.origin for result in results]
        self._sources = [
            _Source(o.title() or "a process", o.backend, o.run.started) for o in origins
        ]
        self._noise = next((each for each in results if isinstance(each, CircuitNoise)), None)
        self._layers: dict[frozenset[PlacedGate], Correction] = {}
        self._gates: dict[PlacedGate, list[Correction]] = {}
        times = [source.started.timestamp() if source.started else 0 for source in self._sources]
        for number in sorted(range(len(results)), key=times.__getitem__):
            result = results[number]
            if isinstance(result, CircuitNoise):
                self._layers |= _of_circuit(number, result)
                continue
            if isinstance(result, SurveyEstimate):
                of_gates = _of_survey(number, result)
            else:
                of_gates = _of_diagnosis(number, result)
            for key, correction in of_gates:
                self._gates.setdefault(key, []).append(correction)
        listed = [*self._layers.values(), *(c for each in self._gates.values() for c in each)]
        self._with_angles = {correction.source for correction in listed}

    def __call__(
        self, circuit: QuantumCircuit, property_set: PropertySet | dict | None = None
    ) -> QuantumCircuit:
        """Correct a circuit, and keep its ``layout``.

        Args:
            circuit: A transpiled circuit.
            property_set: As for any pass of Qiskit.

        Returns:
            The corrected copy.
        """
        known = PropertySet() if property_set is None else property_set
        if circuit.layout is not None:
            circuit.layout.write_into_property_set(known)
        return super().__call__(circuit, known)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Correct a circuit within a ``PassManager``.

        Args:
            dag: The transpiled circuit.

        Returns:
            The circuit with its corrections.
        """
        circuit = as_defined(dag_to_circuit(dag))
        corrector = Corrector(self._layers, self._gates)
        physical = dict(zip(circuit.qubits, self._qubits_of(circuit), strict=True))
        corrected = corrector.corrected(circuit, physical)
        for message in self._doubts(corrector):
            warn(message)
        return circuit_to_dag(corrected)

    def _qubits_of(self, circuit: QuantumCircuit) -> Sequence[int]:
        if self._physical_qubits is None:
            if self._noise is None:
                return range(circuit.num_qubits)
            return list(self._noise.physical_wires(circuit).values())
        if len(self._physical_qubits) != circuit.num_qubits:
            raise ValueError(
                f"physical_qubits names {len(self._physical_qubits)} qubits, and the circuit has "
                f"{circuit.num_qubits}. Give one for each wire, or leave it out."
            )
        return self._physical_qubits

    def _doubts(self, corrector: Corrector) -> Iterator[str]:
        backend = self._backend or self._sources[0].backend
        for number, source in enumerate(self._sources):
            name = f"The result for “{source.title}”"
            if number not in self._with_angles:
                yield f"{name} has no rotations, and corrects nothing. Measure with rotations=True."
            elif number not in corrector.used:
                yield (
                    f"{name} corrects nothing, since its gates or layers are not in this circuit. "
                    "Run the pass after transpiling, or give it physical_qubits."
                )
            if backend and source.backend and source.backend != backend:
                yield (
                    f"{name} was measured on another backend than {backend}, so its corrections "
                    f"would add errors. Measure the rotations on {backend}."
                )
            if source.started:
                hours = (
                    datetime.now(source.started.tzinfo) - source.started
                ).total_seconds() / 3600
                if hours > self._max_hours:
                    yield (
                        f"{name} is {hours:,.0f} hours old. Rotations drift, and change when the "
                        "device is calibrated, so measure them again."
                    )
        yield from [CORRECTED_BEFORE] * corrector.has_repeats + [TWIRLED] * corrector.has_twirls


def _of_circuit(number: int, noise: CircuitNoise) -> dict[frozenset[PlacedGate], Correction]:
    return {
        frozenset(map(placed_gate, layer._record.names, layer._record.gates)): Correction(
            number, _significant(layer.rotations)
        )
        for layer in noise.layers
        if layer.rotations
    }


def _of_survey(number: int, survey: SurveyEstimate) -> Iterator[tuple[PlacedGate, Correction]]:
    for gate in survey.gates:
        if any(isfinite(angle.n) for angle in gate.rotations.values()):
            own = zip(gate.qubits, ("IZ", "ZI"), strict=True)
            angles = _significant({("Z", (qubit,)): gate.rotations[label] for qubit, label in own})
            name = survey._record.fit.subjects[gate.qubits].name
            yield placed_gate(name, gate.qubits), Correction(number, angles)


def _of_diagnosis(number: int, diagnosis: Diagnosis) -> Iterator[tuple[PlacedGate, Correction]]:
    """Its own correction, which knows what helps both a lone gate and a train, without pulses."""
    if not diagnosis.rotations:
        return
    gate = diagnosis._record.fit.gate
    undoing = diagnosis.error_budget().correction()
    angles = {
        gate.qubits[undoing.find_bit(item.qubits[0]).index]: -float(item.params[0])
        for item in undoing.data
        if item.name == "rz"
    }
    name, _, _ = gate.name.partition("(")
    yield placed_gate(name, gate.qubits), Correction(number, angles, gate.unitary)


def _significant(rotations: Mapping[Key, UFloat]) -> dict[int, float]:
    return {qubit: angle.n for qubit, angle in free_corrections(rotations).items()}
