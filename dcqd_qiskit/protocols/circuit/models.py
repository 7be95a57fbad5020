"""The learned noise as a model: written into a circuit for Aer, or for qiskit-mitigation.

It acts after each layer. A learnable sum is shared equally between a Pauli and its image, if both
are local. No experiment can tell them apart without trusting the preparation.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from math import expm1
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import IGate, Reset, UnitaryGate, XGate
from qiskit.quantum_info import PauliLindbladMap
from qiskit_aer.noise import QuantumError, pauli_error
from scipy.linalg import expm

from dcqd_qiskit.benchmarking.layer import Key
from dcqd_qiskit.benchmarking.layer_rotations import significant_rotations
from dcqd_qiskit.channels.definitions import as_defined
from dcqd_qiskit.channels.gate_names import plain_name
from dcqd_qiskit.circuits.boxes import boxed_layers
from dcqd_qiskit.circuits.dressing import LETTERS
from dcqd_qiskit.circuits.layering import placed_gate, split_layers
from dcqd_qiskit.protocols.circuit.budget import CircuitFit, pauli_matrix, place_of
from dcqd_qiskit.protocols.circuit.fit import LayerFit
from dcqd_qiskit.protocols.circuit.reading import LayerKey, layer_key
from dcqd_qiskit.results.origin import qubit_words


def generators(fit: LayerFit, rotations: Mapping[Key, Any] = {}) -> dict[Key, float]:
    """Return the rate of each Pauli, less what the twirl made of these rotations."""
    rates: dict[Key, float] = {}
    for key, rate in zip(fit.rates.keys, fit.physical.tolist(), strict=True):
        shared = sorted({key, fit.images[key]} & fit.images.keys())
        rate -= sum(rotations[each].n ** 2 / 4 for each in shared if each in rotations)
        if rate > 0:
            rates |= dict.fromkeys(shared, rate / len(shared))
    return rates


def _check_determined(whole: CircuitFit) -> None:
    for number, fit in enumerate(whole.layers):
        if lost := {q for _, on in compress(fit.rates.keys, fit.rates.is_lost) for q in on}:
            raise ValueError(
                f"The rates of layer {number} are undetermined on {qubit_words(sorted(lost))}, so "
                "there is no noise model of it. Transpile the circuit onto other qubits, and "
                "diagnose it there."
            )


def _number_of(whole: CircuitFit, key: LayerKey) -> int:
    for number, fit in enumerate(whole.layers):
        if key == frozenset(map(placed_gate, fit.layer.names, fit.layer.gates)):
            return number
    gates = ", ".join(f"{name} on {list(qubits)}" for name, qubits in sorted(key))
    raise ValueError(
        f"The diagnosis has no layer of {gates:.200}. Diagnose this same circuit, with "
        "its barriers or boxes, because they decide which gates share a layer."
    )


def noisy_circuit(
    whole: CircuitFit, circuit: QuantumCircuit, physical: dict[int, int]
) -> QuantumCircuit:
    """Return the circuit with the errors after each layer, and with those of its readout."""
    _check_determined(whole)
    circuit = as_defined(circuit)
    wires = {qubit: wire for wire, qubit in physical.items()}
    noisy = circuit.copy_empty_like()
    errors: dict[tuple[int, bool], list[tuple[Instruction, list[int]]]] = {}
    stages = split_layers(circuit)
    # A device reads all qubits at the end, however early each one is done.
    items = [item for stage in stages for item in stage.before + stage.gates]
    last = {
        wire: item
        for item in items
        if item.name not in ("barrier", "delay")
        for wire in (*item.qubits, *item.clbits)
    }
    final = [
        i
        for i in items
        if plain_name(i.name) == "measure" and last[i.qubits[0]] is i and last[i.clbits[0]] is i
    ]
    postponed = set(map(id, final))
    for stage in stages:
        for item in stage.before + stage.gates:
            if id(item) not in postponed:
                noisy._append(item)
        if stage.gates:
            number = _number_of(whole, layer_key(stage.key, physical))
            if (kind := (number, stage.is_twirled)) not in errors:
                fit = whole.layers[number]
                rotations = {} if stage.is_twirled else significant_rotations(fit.rotations)
                errors[kind] = list(_layer_errors(fit, rotations, wires))
            for error, where in errors[kind]:
                noisy.append(error, where, copy=False)
    for item in final:
        qubit = physical[circuit.find_bit(item.qubits[0]).index]
        if qubit in whole.misreads:
            up, down = (chance.n for chance in whole.misreads[qubit])
            outcomes = ([Reset(), XGate()], up), ([Reset()], down), ([IGate()], 1 - up - down)
            scale = max(up + down, 1)
            error = QuantumError(
                [([(g, [0]) for g in gates], p / scale) for gates, p in outcomes if p > 0]
            )
            noisy.append(error, item.qubits)
    for item in final:
        noisy._append(item)
    return noisy


def _layer_errors(
    fit: LayerFit, rotations: Mapping[Key, Any], wires: Mapping[int, int]
) -> Iterator[tuple[Instruction, list[int]]]:
    """The unitary of each gate, idle qubit and coupling that has one, and then their channels."""
    for qubits, terms in _by_place(fit, rotations, wires).items():
        hamiltonian = sum(angle.n * pauli_matrix(letters) for letters, angle in terms)
        yield UnitaryGate(expm(-0.5j * hamiltonian), label="rotation"), [wires[q] for q in qubits]
    for qubits, terms in _by_place(fit, generators(fit, rotations), wires).items():
        chances = {"I" * len(qubits): 1.0}
        for letters, rate in terms:
            strikes = -expm1(-2 * rate) / 2
            before, chances = chances, {label: (1 - strikes) * p for label, p in chances.items()}
            for label, chance in before.items():
                pairs = zip(label, letters, strict=True)
                struck = "".join(LETTERS[LETTERS.index(a) ^ LETTERS.index(b)] for a, b in pairs)
                chances[struck] = chances.get(struck, 0) + strikes * chance
        error = pauli_error([(label[::-1], chance) for label, chance in chances.items()])
        yield error.to_instruction(), [wires[qubit] for qubit in qubits]


def _by_place(
    fit: LayerFit, terms: Mapping[Key, Any], wires: Mapping[int, int]
) -> dict[tuple[int, ...], list[tuple[str, Any]]]:
    """Each term's letters on all the qubits of its place that the circuit has."""
    places: dict[tuple[int, ...], list[tuple[str, Any]]] = {}
    for (letters, qubits), size in terms.items():
        if present := tuple(q for q in place_of(fit.layer, qubits)[1] if q in wires):
            on = dict(zip(qubits, letters, strict=True))
            places.setdefault(present, []).append(("".join(on.get(q, "I") for q in present), size))
    return places


def layer_models(noise: Any, circuit: QuantumCircuit | None) -> dict[str, PauliLindbladMap]:
    """Return the model of each layer of a `CircuitNoise`, or of each box that mitigation needs."""
    whole: CircuitFit = noise._record.fit
    _check_determined(whole)
    if circuit is None:
        return {
            f"layer{number}": _lindblad_map(generators(fit), fit.layer.qubits)
            for number, fit in enumerate(whole.layers)
        }
    models = {}
    for box in boxed_layers(circuit):
        physical = noise.physical_wires(circuit)
        qubits = [physical.get(wire, -1) for wire in box.wires]
        fit = whole.layers[_number_of(whole, layer_key(box.gates, physical))]
        rates = generators(fit)
        if box.is_noise_before:
            rates = {fit.images[pauli]: rate for pauli, rate in rates.items()}
        models[box.ref] = _lindblad_map(rates, qubits)
    return models


def _lindblad_map(rates: Mapping[Key, float], qubits: Sequence[int]) -> PauliLindbladMap:
    """The model on these qubits, with any others traced out."""
    places = {qubit: place for place, qubit in enumerate(qubits)}
    terms = []
    for (letters, on), rate in rates.items():
        if kept := {
            places[q]: letter for q, letter in zip(on, letters, strict=True) if q in places
        }:
            terms.append(("".join(kept.values()), list(kept), rate))
    return PauliLindbladMap.from_sparse_list(terms, num_qubits=len(qubits)).simplify(0.0)
