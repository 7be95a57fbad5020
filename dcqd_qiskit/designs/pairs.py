"""The three ways to know a pair: from given channels, from reported errors, or by measurement."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from dcqd_qiskit.channels.arrays import RealArray, Record
from dcqd_qiskit.designs.inputs import Inputs, ideal_states
from dcqd_qiskit.designs.pair_noise import PairNoise
from dcqd_qiskit.designs.response import Response
from dcqd_qiskit.designs.sequences import PairGate


class KnownPair(Record):
    """Input s is ``before`` applied to Σ_t mixing[s, t] · (ideal input t)."""

    kind: Literal["known"] = "known"
    before: RealArray
    mixing: RealArray
    effects: RealArray

    def response(self, inputs: Inputs, frame: np.ndarray) -> Response:
        return Response(self.mixing @ ideal_states(inputs, frame) @ self.before.T, self.effects)


class ReportedPair(Record):
    """The pulse-level model with parameters taken from a backend's reported errors."""

    kind: Literal["reported"] = "reported"
    gate: PairGate
    values: dict[str, RealArray]

    @cached_property
    def noise(self) -> PairNoise:
        return PairNoise(self.gate, {name: value[None] for name, value in self.values.items()})

    def response(self, inputs: Inputs, frame: np.ndarray) -> Response:
        return Response(*self.noise.response(inputs)[0]).rotated(frame)


class MeasuredPair(Record):
    """Inputs and effects fitted to calibration counts; valid for the calibrated inputs only."""

    kind: Literal["measured"] = "measured"
    states: RealArray
    effects: RealArray
    deviations: RealArray

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        shapes = (self.states.shape, self.effects.shape, self.deviations.shape[1:])
        if shapes != ((4, 16), (4, 16), (2, 4, 16)):
            raise ValueError(f"states, effects and deviations have the wrong shapes {shapes}")
        return self

    def response(self, inputs: Inputs, frame: np.ndarray) -> Response:
        return Response(self.states, self.effects, self.deviations).rotated(frame)
