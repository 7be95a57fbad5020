"""What a snapshot reports: durations, errors, coherence times, readout and ZZ."""

from functools import cache
from math import inf
from typing import Any, NamedTuple

from tests.transmons.faults import Pair, spellings

HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


class Calibration(NamedTuple):
    duration: float
    error: float


class Coherence(NamedTuple):
    t1: float
    t2: float


class Device:
    """A snapshot's figures, in seconds."""

    def __init__(self, backend: Any) -> None:
        self.name: str = backend.name
        self.num_qubits: int = backend.num_qubits
        self.dt: float | None = backend.target.dt
        self._target = backend.target
        self._properties = _properties(backend)
        self.calibration = cache(self._calibration)
        self.coherence = cache(self._coherence)
        self.misreading = cache(self._misreading)

    def _calibration(self, name: str, qubits: tuple[int, ...]) -> Calibration:
        for _, order in spellings(name, qubits):
            if name in self._target and order in self._target[name]:
                listed = self._target[name][order]
                return Calibration(listed.duration or 0.0, listed.error or 0.0)
        # Snapshots leave fractional gates out of their target, but list them in their properties.
        if name == "rzz" and self._properties:
            for gate in self._properties.gates:
                if gate.gate == name and set(gate.qubits) == set(qubits):
                    duration = self._properties.gate_length(name, gate.qubits)
                    return Calibration(duration, self._properties.gate_error(name, gate.qubits))
        raise ValueError(f"{self.name} has no {name} on qubits {qubits}.")

    def _coherence(self, qubit: int) -> Coherence:
        listed = self._target.qubit_properties[qubit]
        t1 = listed.t1 or inf
        return Coherence(t1, min(listed.t2 or inf, 2 * t1))

    def _misreading(self, qubit: int) -> tuple[float, float]:
        """Return P(1|0) and P(0|1)."""
        listed = self._properties.qubit_property(qubit) if self._properties else {}
        if "prob_meas1_prep0" in listed and "prob_meas0_prep1" in listed:
            return listed["prob_meas1_prep0"][0], listed["prob_meas0_prep1"][0]
        error = self.calibration("measure", (qubit,)).error
        return error, error


@cache
def device_of(backend: Any) -> Device:
    """Return the one `Device` of a backend, which must not change afterwards."""
    return Device(backend)


def neighbours(backend: Any) -> list[Pair]:
    """Return each coupled pair once, with the lower qubit first."""
    edges = backend.coupling_map.get_edges() if backend.coupling_map else []
    return sorted({(min(edge), max(edge)) for edge in edges})


def listed_zz(backend: Any) -> dict[Pair, float]:
    """Return the static ZZ couplings that a snapshot lists, in Hz, leaving out zeros."""
    properties = _properties(backend)
    entries = {entry.name: entry for entry in properties.general} if properties else {}
    couplings = {}
    # A name such as zz_1217 does not separate its qubits, so look each pair up.
    for low, high in neighbours(backend):
        entry = entries.get(f"zz_{low}{high}") or entries.get(f"zz_{high}{low}")
        if entry and entry.value:
            couplings[low, high] = entry.value * HERTZ[entry.unit]
    return couplings


def _properties(backend: Any) -> Any:
    return backend.properties() if hasattr(backend, "properties") else None
