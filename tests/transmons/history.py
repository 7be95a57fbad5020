"""A group's physics over the course of a job, and which segments feel that it changes."""

from functools import cache
from math import tau

import numpy as np

from tests.transmons.device import Device
from tests.transmons.faults import Drift, Faults, Moment, faults_at, spellings
from tests.transmons.model import Model, levels_of
from tests.transmons.schedule import Segment


class History:
    """Gives a group's `Model` at any moment."""

    def __init__(self, device: Device, faults: Faults, qubits: tuple[int, ...]) -> None:
        self.faults = faults
        self.qubits = qubits
        self.levels = levels_of(faults, qubits)
        # Each qubit's RMS detuning, in rad/s.
        self.spreads = tau * np.array([faults.detuning_rms.get(qubit, 0.0) for qubit in qubits])
        self._device = device
        self._models: dict[Moment, Model] = {}
        self._felt: dict[Segment, tuple[bool, frozenset[int]]] = {}
        self.drift_angle = cache(self._drift_angle)

    def model(self, moment: Moment) -> Model:
        if moment not in self._models:
            self._models[moment] = Model(self._device, faults_at(self.faults, moment), self.qubits)
        return self._models[moment]

    def as_felt(self, segment: Segment, moment: Moment) -> Moment:
        """Return the earliest moment that is the same as this one to a segment."""
        if segment not in self._felt:
            changes = self.faults.changes
            felt = [n for n, change in enumerate(changes) if _feels(segment, change.faults)]
            drifts = any(isinstance(changes[place], Drift) for place in felt)
            self._felt[segment] = (drifts, frozenset(felt))
        drifts, places = self._felt[segment]
        if not places:
            return START
        jumps = tuple(place for place in moment.jumps if place in places)
        return Moment(moment.clock if drifts else 0.0, jumps)

    def _drift_angle(self, segment: Segment) -> float:
        """Return a bound on how far a whole job's drift moves a segment, roughly in radians."""
        angle = 0.0
        for change in self.faults.changes:
            if not isinstance(change, Drift):
                continue
            drift = change.faults
            hertz = sum(abs(drift.detuning.get(qubit, 0.0)) for qubit in segment.qubits)
            angle += tau * hertz * segment.duration
            for gate in segment.gates:
                for key in spellings(gate.name, gate.qubits):
                    angle += sum(map(abs, drift.rotations.get(key, {}).values()))
        return angle


START = Moment(0.0, ())


def _feels(segment: Segment, change: Faults) -> bool:
    if change.device_error_scale != 1 or any(q in change.detuning for q in segment.qubits):
        return True
    keys = (key for gate in segment.gates for key in spellings(gate.name, gate.qubits))
    return any(key in change.rotations or key in change.gate_error_scale for key in keys)
