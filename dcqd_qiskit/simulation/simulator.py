"""Running circuits on Aer, with independent and repeatable shot noise in each.

Where Aer can give a circuit's exact probabilities, the counts are drawn from those. That is the
same distribution as Aer's own sampling, at a cost that does not grow with the shots.
"""

from functools import cache, partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities

from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS
from dcqd_qiskit.channels.sites import apply_sites
from dcqd_qiskit.simulation.channel_cache import ChannelCache, Propagator, is_worth_multiplying
from dcqd_qiskit.simulation.histories import history_probabilities
from dcqd_qiskit.simulation.noise import NoisyAer, noise_on
from dcqd_qiskit.simulation.shared_process import Shortcut, may_share, shared_processes

# A density matrix of 12 qubits takes 268 MB, and 20 qubits have a million outcomes to list.
MAX_EXACT_QUBITS = {"density_matrix": 12, "statevector": 20}
# Circuits go to Aer so many at a time, which bounds memory and lets progress show. Not tuned.
BATCH_SIZE = 64
# Enough to know a probability to 0.016, which serves to forecast an error bar.
ROUGH_SHOTS = 1000

_MIXING_INSTRUCTIONS = {"reset", "initialize", *NOISE_INSTRUCTIONS}


class Simulation:
    """The circuits of one experiment on one simulated backend."""

    def __init__(self, circuits: list[QuantumCircuit], backend: Any, noise: Any = None) -> None:
        """Circuits with the same name must be the same. ``noise`` replaces the backend's own."""
        distinct = list({circuit.name: circuit for circuit in circuits}.values())
        wires = {wire for circuit in distinct for item in circuit.data for wire in item.qubits}
        self._qubits = tuple(sorted(distinct[0].find_bit(wire).index for wire in wires))
        self._noise = noise_on(backend, self._qubits, noise)
        self._aer = NoisyAer(backend, self._noise)
        self._may_be_exact = (
            self._aer.allows(*MAX_EXACT_QUBITS) and self._noise.readout_is_classical
        )
        distinct = [self._noise.for_aer(circuit) for circuit in distinct]
        self._circuits = {circuit.name: circuit for circuit in distinct}
        self._shortcuts = self._find_shortcuts(distinct)
        whole = [circuit for circuit in distinct if circuit.name not in self._shortcuts]
        self._whole = [circuit.name for circuit in whole]
        self._circuits |= zip(self._whole, self._noise.add_pass_noise(whole), strict=True)
        self._aer.check_memory([self._circuits[name] for name in self._whole], len(self._qubits))
        self._exact: dict[str, np.ndarray | None] = {}
        self._branched: set[str] = set()

    def sample(self, name: str, shots: int, rng: np.random.Generator) -> dict[int, int]:
        """Return a circuit's counts, keyed by the number whose bit k is classical bit k."""
        probabilities = self._probabilities(name)
        if probabilities is None:
            # Aer seeds shot k with seed + k, so seeds must lie far apart to be independent.
            seed = int(rng.integers(2**62))
            result = self._aer.run([self._circuits[name]], shots=shots, seed_simulator=seed)
            return {int(key, 16): count for key, count in result.data(0)["counts"].items()}
        counts = rng.multinomial(shots, probabilities)
        seen = np.flatnonzero(counts)
        return dict(zip(seen.tolist(), counts[seen].tolist(), strict=True))

    def expected(self, name: str) -> dict[int, float]:
        """Return a circuit's probabilities, or a rough sample where Aer has no exact ones."""
        probabilities = self._probabilities(name)
        if probabilities is None:
            counts = self.sample(name, ROUGH_SHOTS, np.random.default_rng(list(name.encode())))
            return {key: count / ROUGH_SHOTS for key, count in counts.items()}
        return dict(enumerate(probabilities.tolist()))

    def _find_shortcuts(self, circuits: list[QuantumCircuit]) -> dict[str, Shortcut]:
        """Return, by name, a quicker way for each circuit that need not go to Aer whole."""
        channels = ChannelCache(self._aer, circuits[0])
        shortcuts: dict[str, Shortcut] = {}
        if may_share(circuits, len(self._qubits)) and self._takes_channels(circuits):
            shortcuts = shared_processes(circuits, channels)
        rest = [circuit for circuit in circuits if circuit.name not in shortcuts]
        if is_worth_multiplying(rest, len(self._qubits)) and self._takes_channels(rest):
            bodies = [channels.stages(circuit.data[: -circuit.num_clbits]) for circuit in rest]
            propagator = Propagator(channels, self._qubits, bodies)
            for index, circuit in enumerate(rest):
                shortcuts[circuit.name] = partial(propagator.probabilities, index)
        return shortcuts

    def _probabilities(self, name: str) -> np.ndarray | None:
        circuit = self._circuits[name]
        if name not in self._exact and name in self._shortcuts:
            measured = _measured_qubits(circuit) or []
            self._store(name, self._shortcuts[name](measured), measured)
        elif name not in self._exact:
            others = [other for other in self._whole if other not in self._exact and other != name]
            self._solve([name, *others[: BATCH_SIZE - 1]])
        if self._exact[name] is None and name not in self._branched:
            # The circuit may measure on its way, or disturb its qubits as it measures them.
            self._branched.add(name)
            if self._aer.allows("density_matrix") and self._noise.readouts_are_independent:
                run = partial(self._aer.run, method="density_matrix", shots=1)
                known = _instructions_of("density_matrix")
                self._exact[name] = history_probabilities(
                    circuit, self._noise.confusion, known, run
                )
        return self._exact[name]

    def _solve(self, names: list[str]) -> None:
        """Store the exact probabilities of these circuits, or ``None`` where Aer has none."""
        self._exact |= dict.fromkeys(names)
        if not self._may_be_exact:
            return
        stripped = {name: _without_readout(self._circuits[name]) for name in names}
        solvable = {name: parts for name, parts in stripped.items() if parts}
        bodies = [body for body, _ in solvable.values()]
        operations = {operation for body in bodies for operation in body.count_ops()}
        is_mixed = self._noise.has_quantum_errors or operations & _MIXING_INSTRUCTIONS
        method = "density_matrix" if is_mixed else "statevector"
        too_wide = len(self._qubits) > MAX_EXACT_QUBITS[method]
        if not bodies or too_wide or operations - _instructions_of(method):
            return
        result = self._aer.run(bodies, method=method, shots=1, max_parallel_experiments=0)
        for index, (name, (_, measured)) in enumerate(solvable.items()):
            self._store(name, result.data(index)["probabilities"], measured)

    def _store(self, name: str, exact: np.ndarray, measured: list[int]) -> None:
        read = apply_sites([self._noise.confusion(qubit) for qubit in measured], exact.clip(min=0))
        self._exact[name] = read / read.sum()

    def _takes_channels(self, circuits: list[QuantumCircuit]) -> bool:
        """Whether multiplying the channels of single instructions is exact here."""
        if not self._may_be_exact:
            return False
        known = _instructions_of("density_matrix") | {"measure"}
        return self._noise.is_by_instruction and all(
            circuit.qregs == circuits[0].qregs
            and _measured_qubits(circuit) is not None
            and known.issuperset(circuit.count_ops())
            for circuit in circuits
        )


@cache
def _instructions_of(method: str) -> set[str]:
    return {"barrier", "delay", *AerSimulator(method=method).target.operation_names}


def _measured_qubits(circuit: QuantumCircuit) -> list[int] | None:
    """Return the qubit behind each bit, if all are read in order at the end and nowhere else."""
    count = circuit.num_clbits
    readout = circuit.data[-count:]
    ordered = [item.clbits[0] for item in readout if item.name == "measure"] == circuit.clbits
    if not ordered or circuit.count_ops()["measure"] != count or circuit.has_control_flow_op():
        return None
    return [circuit.find_bit(item.qubits[0]).index for item in readout]


def _without_readout(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]] | None:
    """Replace the final readout by saved probabilities, unless there are other measurements."""
    measured = _measured_qubits(circuit)
    if measured is None:
        return None
    body = circuit.copy()
    del body.data[-len(measured) :]
    body.append(SaveProbabilities(len(measured)), measured)
    return body, measured
