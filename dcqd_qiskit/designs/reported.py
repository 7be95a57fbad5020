"""A backend's reported errors, read as parameters of the pair model.

As in Aer's device noise, a gate relaxes for its duration and depolarizes by whatever its
reported error leaves over.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit.utils.units import apply_prefix

from dcqd_qiskit.designs.layout import Edge, Layout
from dcqd_qiskit.designs.pairs import ReportedPair
from dcqd_qiskit.designs.sequences import PairGate

_PREFERRED_GATES = ("cx", "cz", "ecr")
# Of the 24 one-qubit Cliffords, 20 take one pulse, and 4 are virtual Z.
CLIFFORD_PULSES = 20 / 24


def reported(target: Target, name: str, qubits: tuple[int, ...]) -> tuple[float, float]:
    """Return (error, duration in seconds) of an instruction; zero where none is reported."""
    properties = target[name].get(qubits) if name in target else None
    return (properties.error or 0.0, properties.duration or 0.0) if properties else (0.0, 0.0)


def clifford_layer_error(pulse_errors: Iterable[Any]) -> Any:
    """Return what a random Clifford on each of two qubits adds to the error of their gate.

    IBM's figure for a two-qubit gate includes that layer. A pulse with the average gate error e has
    the process infidelity 3e/2, of which 4/5 counts as the average gate error of two qubits.
    """
    return 1.2 * CLIFFORD_PULSES * sum(pulse_errors)


def impossible_time(target: Target, qubit: int) -> str | None:
    """Return words for a reported T1 or T2 that is zero, negative or NaN, if there is one."""
    properties = target.qubit_properties[qubit] if target.qubit_properties else None
    for name in ("t1", "t2"):
        if (seconds := getattr(properties, name, None)) is not None and not seconds > 0:
            return f"qubit {qubit} has {name.upper()} = {seconds:g} s, which is not a positive time"
    return None


def coherence(target: Target, qubit: int) -> tuple[float, float]:
    """Return (T1, T2), infinite where not reported and with T2 at most 2·T1."""
    if fault := impossible_time(target, qubit):
        raise ValueError(
            f"The backend reports that {fault}. Choose other qubits, or correct "
            "backend.target.qubit_properties, where None stands for a time that is not known."
        )
    properties = target.qubit_properties[qubit] if target.qubit_properties else None
    t1 = getattr(properties, "t1", None) or np.inf
    return t1, min(getattr(properties, "t2", None) or np.inf, 2 * t1)


def finite_coherences(
    target: Target, qubits: Iterable[int]
) -> tuple[tuple[float, float] | None, ...]:
    """Return (T1, T2) of each qubit, or ``None`` where they are not reported."""
    times = (coherence(target, qubit) for qubit in qubits)
    return tuple(pair if np.isfinite(pair).all() else None for pair in times)


def device_properties(backend: BackendV2) -> Any:
    """Return the calibration data that only IBM's devices and snapshots have, or ``None``."""
    return backend.properties() if hasattr(backend, "properties") else None


def listed_couplings(backend: BackendV2) -> Callable[[int, int], float]:
    """Return the static ZZ coupling in Hz that a device lists for two qubits, or 0 for none."""
    properties = device_properties(backend)
    entries = {entry.name: entry for entry in properties.general} if properties else {}

    def coupling(first: int, second: int) -> float:
        entry = entries.get(f"zz_{first}{second}") or entries.get(f"zz_{second}{first}")
        return float(apply_prefix(entry.value, entry.unit)) if entry and entry.value else 0.0

    return coupling


def readout_rates(backend: BackendV2, qubits: Iterable[int]) -> dict[int, tuple[float, float]]:
    """Return (P(1|0), P(0|1)) by qubit. Only a device's properties tell the two apart."""
    properties = device_properties(backend)
    target = backend.target
    rates = {}
    for qubit in qubits:
        details = properties.qubit_property(qubit) if properties else {}
        error, _ = reported(target, "measure", (qubit,))
        up, down = (
            details.get(key, [error])[0] for key in ("prob_meas1_prep0", "prob_meas0_prep1")
        )
        rates[qubit] = up, down
    return rates


def find_edge(target: Target, qubits: tuple[int, int]) -> Edge | None:
    """Return the best native gate between two qubits, if they are coupled."""
    choices = []
    for name in _PREFERRED_GATES:
        for first, operands in enumerate((qubits, qubits[::-1])):
            if name in target and (None in target[name] or operands in target[name]):
                choices.append((reported(target, name, operands)[0], PairGate(name, first)))
    if not choices:
        return None
    return Edge(qubits=qubits, gate=min(choices, key=lambda choice: choice[0])[1])


def edge_report(target: Target, edge: Edge) -> tuple[float, float]:
    """Return (error, duration) of an edge's gate."""
    return reported(target, edge.gate.name, edge.qubits[::-1] if edge.gate.first else edge.qubits)


def reported_pairs(backend: BackendV2, layout: Layout, duration: float) -> list[ReportedPair]:
    """Return the model of each pair, for an ancilla that waits ``duration`` seconds."""
    target = backend.target
    readout = readout_rates(backend, layout.qubits)
    pairs = []
    for home, ancilla in zip(layout.homes, layout.ancillas, strict=True):
        pulses = []
        for qubit in home.qubits:
            error, length = reported(target, "sx", (qubit,))
            decay = _relaxation(target, qubit, length)
            pulses.append(decay + _depolarizing(error, [decay]) * np.array([1, 1, 0]))
        error, length = edge_report(target, home)
        decays = [_relaxation(target, qubit, length) for qubit in home.qubits]
        values = {
            "readout": [readout[qubit] for qubit in home.qubits],
            "pulse_decay": pulses,
            "gate_decay": decays,
            "gate_depolarizing": _depolarizing(error, decays),
            "move_decay": [_move_decay(target, layout, qubit) for qubit in home.qubits],
            "wait_decay": _relaxation(target, ancilla, duration),
        }
        arrays = {name: np.array(value) for name, value in values.items()}
        pairs.append(ReportedPair(gate=home.gate, values=arrays))
    return pairs


def _relaxation(target: Target, qubit: int, duration: float) -> np.ndarray:
    t1, t2 = coherence(target, qubit)
    return -np.expm1(-duration / np.array([t2, t1, t1]))


def _depolarizing(error: float, decays: list[np.ndarray]) -> float:
    """The depolarizing parameter that brings relaxation up to the average gate ``error``."""
    size = 2 ** len(decays)
    relaxed = np.prod([1 - decay[0] / 2 - decay[1] / 4 for decay in decays])
    wanted = 1 - error * (size + 1) / size
    return float(np.clip((relaxed - wanted) / (relaxed - size**-2), 0, 1))


def _move_decay(target: Target, layout: Layout, qubit: int) -> np.ndarray:
    """Depolarizing by the three gates of each SWAP that moves the state of ``qubit``."""
    survival = 1.0
    for edge in layout.swaps:
        if qubit in edge.qubits:
            qubit = sum(edge.qubits) - qubit
            error, _ = edge_report(target, edge)
            # The depolarizing parameter of an average gate error is d / (d − 1) times as large.
            survival *= (1 - min(error * 4 / 3, 1)) ** 3
    return (1 - survival) * np.array([1, 1, 0])
