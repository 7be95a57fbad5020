"""What `CircuitDiagnosis` runs: for each layer, twirled probes and the echoes for its rotations."""

from collections.abc import Sequence, Set
from itertools import chain
from math import ceil
from statistics import median

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.benchmarking.design import UNREPORTED_INFIDELITY
from dcqd_qiskit.benchmarking.layer import Key, Layer, LayerCircuits
from dcqd_qiskit.benchmarking.layer_rates import RateModel
from dcqd_qiskit.benchmarking.layer_rotations import MIN_SHOTS as MIN_ECHO_SHOTS
from dcqd_qiskit.benchmarking.layer_rotations import design_rotations
from dcqd_qiskit.benchmarking.probes import (
    LONE_SETTINGS,
    ProbeKind,
    design_probes,
    opposite_pairs,
    random_outcomes,
)
from dcqd_qiskit.benchmarking.twirl import random_stream
from dcqd_qiskit.checks import warn
from dcqd_qiskit.circuits.assembly import Role, labelled
from dcqd_qiskit.circuits.dressing import SLOT_COUNTS, random_codes
from dcqd_qiskit.designs.reported import coherence, find_edge, reported
from dcqd_qiskit.execution.backends import is_simulated
from dcqd_qiskit.execution.chip_map import qubit_positions
from dcqd_qiskit.execution.health import edge_fault, qubit_fault
from dcqd_qiskit.execution.jobs import USUAL_REP_DELAY, default_rep_delay
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.protocols.circuit.fit import LayerRun
from dcqd_qiskit.protocols.circuit.graphs import bell_bonds, graph_bonds, spare_neighbours
from dcqd_qiskit.protocols.circuit.reading import MOST_NAMED, UserCircuit
from dcqd_qiskit.protocols.circuit.setup import CircuitSetup
from dcqd_qiskit.results.origin import qubit_words

# The default for each layer, and the QPU time to which that is lowered at a Heron's pace.
LAYER_SHOTS = 200_000
LAYER_SECONDS = 60
# With fewer shots, a setting's parities at depth 0 are too far from Gaussian for the error bars.
MIN_SHOTS = 20
# Pairs of circuits that read random bits and their opposites.
READOUT_PAIRS = 12
# A choice. A chip's couplings fit into four layers, so many more come of gates out of step.
MANY_LAYERS = 8
# Random settings that leave a rate undetermined are drawn again so many times.
ATTEMPTS = 3
REHEARSAL = (
    "A simulation on Aer or on a snapshot has no leakage, no drift and no crosstalk between gates. "
    "Entangled probes are simulated by Stim, with each error replaced by its Pauli twirl. On a "
    "device, rotations would also scatter the twirls, and widen the error bars of the rates."
)


class CircuitProcedure(Procedure):
    """The arguments are those of `CircuitDiagnosis`, checked."""

    def __init__(
        self, circuit: UserCircuit, *, total_shots: int | None, rotations: bool, probes: str
    ) -> None:
        super().__init__(circuit.qubits, min_qubits=len(circuit.qubits))
        self._circuit = circuit
        self._total_shots = total_shots
        self._rotations = rotations
        self._asked = probes
        # For runs without a seed. It is drawn here, so that circuits and metadata always agree.
        self._twirl_seed = int(np.random.default_rng().integers(2**31))

    def place(self, reserved: Set[int]) -> Sequence[int]:
        device, system = self.device, self.system
        self._layers = self._circuit.layers(device)
        self._setups: dict[int, CircuitSetup] = {}
        # Without a coupling map, spare qubits would be imaginary.
        may_pair = self._asked == "bell" or (self._asked == "auto" and device.coupling_map)
        self._ancillas = spare_neighbours(device, system, reserved) if may_pair else {}
        if lacking := [qubit for qubit in system if qubit not in self._ancillas]:
            if self._asked == "bell":
                raise ValueError(
                    f"probes='bell' needs a working spare neighbour for each qubit, and "
                    f"{device.name} has none for {qubit_words(lacking)}. Use probes='graph', in "
                    "which the circuit's qubits are each other's ancillas."
                )
            self._ancillas = {}
        self._warn_of_faults()
        return [*system, *self._ancillas.values()]

    def _warn_of_faults(self) -> None:
        target = self.device.target
        gates = sorted({gate for layer in self._layers for gate in layer.gates})
        edges = filter(None, (find_edge(target, gate) for gate in gates))
        faults = chain(
            (qubit_fault(target, q) for q in self.system), (edge_fault(target, e) for e in edges)
        )
        if named := list(filter(None, faults)):
            warn(
                f"{self.device.name} reports that {', and '.join(named[:MOST_NAMED])}. Little can "
                "be measured there, and the circuit's results would be poor. Transpile it onto "
                "other qubits."
            )
        self._circuit.warn_of_waits(self.device)

    def describe(self, options: RunOptions) -> CircuitSetup:
        seed = self._twirl_seed if options.seed_simulator is None else options.seed_simulator
        if seed not in self._setups:
            self._setups[seed] = self._describe(seed)
        return self._setups[seed]

    def _describe(self, seed: int) -> CircuitSetup:
        circuit = self._circuit
        rng = random_stream(seed, 0)
        runs = tuple(self._layer_run(layer, rng) for layer in self._layers)
        notes = [REHEARSAL] if is_simulated(self.device.backend) else []
        if len(runs) > MANY_LAYERS:
            notes.append(
                f"The circuit has {len(runs)} distinct layers, and each is measured by itself. "
                "To have fewer, put barriers or boxes around the gates that should run together."
            )
        return CircuitSetup(
            backend=self.device.name,
            process_name=circuit.name,
            notes=tuple(notes),
            runs=runs,
            sequence=circuit.sequence,
            width=circuit.width,
            physical=circuit.physical,
            measured=circuit.measured,
            twirled=circuit.twirled,
            turns=circuit.turns(),
            readout=random_outcomes(READOUT_PAIRS, len(self.system), rng),
            ancillas=tuple(self._ancillas.values()),
            positions=qubit_positions(self.device, self.system),
            twirl_seed=seed,
        )

    def _layer_run(self, layer: Layer, rng: np.random.Generator) -> LayerRun:
        error = median(self._reported_errors(layer)[: len(layer.gates)]) or UNREPORTED_INFIDELITY[2]
        probed = layer
        bonds: list[Layer] = []
        if self._ancillas:
            probed, bonds = bell_bonds(self.device, layer, self._ancillas)
        elif self._asked != "product":
            bonds = graph_bonds(self.device, layer)
        kind: ProbeKind = "bell" if self._ancillas else "graph" if bonds else "product"
        echoes = design_rotations(layer, rng, layer_error=error) if self._rotations else None
        for num_lone in np.repeat(LONE_SETTINGS[kind], ATTEMPTS).tolist():
            probes = design_probes(probed, kind, bonds, num_lone, error, rng)
            run = LayerRun(layer=layer, kind=kind, probes=probes, echoes=echoes)
            if run.model().is_determined():
                return run
        raise ValueError(
            f"probes={kind!r} cannot determine all the rates of the layer {list(layer.gates)}, "
            "because its qubits are coupled too densely. Try another value of probes."
        )

    def _reported_errors(self, layer: Layer) -> list[float]:
        """The process infidelity of each gate and then of each idle qubit, with their slots."""
        target = self.device.target
        slots = {q: 1.5 * SLOT_COUNTS["sx"] * reported(target, "sx", (q,))[0] for q in layer.qubits}
        gates = [reported(target, *gate) for gate in zip(layer.names, layer.gates, strict=True)]
        seconds = max(length for _, length in gates)
        errors = [
            1.25 * e + slots[a] + slots[b]
            for (e, _), (a, b) in zip(gates, layer.gates, strict=True)
        ]
        for qubit in layer.idle:
            t1, t2 = coherence(target, qubit)
            errors.append(slots[qubit] + seconds * (0.25 / t1 + 0.5 / t2))
        return errors

    def build(self, setup: CircuitSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        device = self.device
        width = max(self.qubits) + 1 if device.coupling_map is None else device.target.num_qubits
        empty = QuantumCircuit(width if physical else len(self.qubits))

        def maker(*layers: Layer) -> LayerCircuits:
            wires = [qubit if physical else self.qubits.index(qubit) for qubit in layers[0].qubits]
            return LayerCircuits(layers, device, empty, wires)

        rng = random_stream(setup.twirl_seed, 1)
        circuits = []
        for number, run in enumerate(setup.runs):
            probes = run.probes
            make = maker(probes.layer, *probes.bonds)
            for label, draw in zip(run.draw_labels(number), probes.draws, strict=True):
                circuits.append(
                    make.circuit(labelled(label, Role.SETTING), *probes.circuit(draw, rng))
                )
            make = maker(run.layer) if setup.ancillas else make
            echoes = run.echoes.circuits() if run.echoes else []
            for label, codes in zip(run.echo_labels(number), echoes, strict=True):
                circuits.append(
                    make.circuit(labelled(label, Role.SETTING), [0] * (len(codes) - 1), codes)
                )
        for label, bits in zip(
            setup.readout_labels(), opposite_pairs(setup.readout, len(self.system)), strict=True
        ):
            codes = random_codes(bits[None, None], rng)
            circuits.append(make.circuit(labelled(label, Role.CALIBRATION), [], codes))
        return {circuit.name: circuit for circuit in circuits}

    def predicted_stderr(self, setup: CircuitSetup, shots: int) -> float:
        """Return the error bar of the mean layer's error, if the reported errors depolarize."""
        shares = np.bincount(setup.sequence) / len(setup.sequence)
        variance = 0.0
        for run, share in zip(setup.runs, shares, strict=True):
            model, probed = run.model(), run.probes.layer
            rates = _depolarizing(model, self._reported_errors(probed))
            misreads = np.array(
                [reported(self.device.target, "measure", (q,))[0] for q in probed.qubits]
            )
            for bond in run.probes.bonds:
                # A bond is made and undone, and about half of its errors flip each of its bits.
                for gate, error in zip(bond.gates, self._reported_errors(bond), strict=False):
                    misreads[[probed.wires[qubit] for qubit in gate]] += error
            weights = run.folding().sum(axis=0)
            spread = model.variance(weights, rates, misreads, shots)
            variance += (share * np.exp(-weights @ rates)) ** 2 * spread
        return variance**0.5

    def default_shots(self, setup: CircuitSetup, options: RunOptions) -> int:
        return (self._total_shots or LAYER_SHOTS * len(setup.runs)) // len(setup.labels())

    def most_seconds(self, options: RunOptions) -> float | None:
        if self._total_shots or options.total_shots or options.shots:
            return None
        pause = options.rep_delay or default_rep_delay(self.device)
        return LAYER_SECONDS * len(self._layers) * max(1, pause / USUAL_REP_DELAY)

    def check_shots(self, setup: CircuitSetup, shots: int) -> None:
        copies = [run.echo_copies() for run in setup.runs if run.echoes]
        least = max([MIN_SHOTS, *(ceil(MIN_ECHO_SHOTS / each) for each in copies)])
        if shots < least:
            count = len(setup.labels())
            fewer = ", or fewer with rotations=False" if self._rotations else ""
            raise ValueError(
                f"This diagnosis has {count} circuits, and {shots} shots of each are too few for "
                f"reliable error bars. Give total_shots of at least {least * count:,}{fewer}."
            )


def _depolarizing(model: RateModel, errors: Sequence[float]) -> np.ndarray:
    """The learnable sums, if each gate and idle qubit spreads its error over all its Paulis."""
    layer = model.probes.layer
    groups = layer.groups
    each = {
        q: (group, e / (4 ** len(group) - 1))
        for group, e in zip(groups, errors, strict=True)
        for q in group
    }

    def rate(key: Key) -> float:
        group, own = each[key[1][0]]
        return own if set(key[1]) <= set(group) else 0

    paulis, images = np.split(model.paulis, 2)
    return np.array(list(map(rate, model.keys))) * (1 + (paulis != images).any(axis=1))
