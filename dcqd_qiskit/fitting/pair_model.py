"""The model of one pair as a function of one flat vector of parameters, with their priors."""

from collections.abc import Callable
from math import prod

import numpy as np

from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.pair_noise import PARAMETERS, PairNoise
from dcqd_qiskit.designs.probes import CalibrationScheme, Probe
from dcqd_qiskit.designs.sequences import PairGate
from dcqd_qiskit.fitting.counts import smooth
from dcqd_qiskit.fitting.least_squares import remember_last

# Near the root of the machine's precision, where a forward difference errs least.
DIFFERENCE_STEP = 1e-7
# The first guesses of the wait's angles, π/8 apart: a whole turn of detuning, half of coupling.
_DETUNINGS = np.pi * np.arange(-8, 8) / 8
_COUPLINGS = np.pi * np.arange(-3, 5) / 8
# A choice, in squared probability per radian: of guesses that fit alike, the least coupled wins.
_COUPLING_PENALTY = 0.02


def prior_widths(error: float, scheme: CalibrationScheme, *, echo: bool) -> dict[str, float]:
    """Return the prior σ of each fitted parameter.

    These are choices, not measurements. Those of 0.3 and more leave the parameter to the probes.
    The others say how large a hidden fault is plausible: wider ones would widen every error bar,
    and narrower ones would let such a fault bias the result.

    Args:
        error: How often the reference run errs, with which the small faults scale.
        scheme: What the probes can see.
        echo: Whether echo pulses act during the wait.
    """
    offset = 0.03 if scheme.full else 0.07 * error
    widths = {
        "readout": 0.3,
        "excited": 0.01,
        "pulse_decay": 0.02 * error,
        "pulse_rotation": 0.003,
        "gate_depolarizing": 0.3,
        "gate_decay": 0.1 * error,
        "gate_rotation": 0.1 if scheme.full else 0.02,
        "input_offset": offset,
        "effect_offset": offset,
    }
    if scheme.routed:
        widths["move_decay"] = 0.3
    if scheme.waits:
        widths |= {"wait_decay": 1.0, "wait_anisotropy": 0.02, "detuning": 3.0, "coupling": 0.1}
        widths |= {"rest_decay": 1.0, "rest_excitation": 0.02}
    if scheme.waits and echo:
        widths["wait_rotation"] = 0.003
    return widths


class PairModel:
    """The probes' probabilities, and the pair's response. Slopes have the parameter first.

    Attributes:
        prior: The prior σ of each entry of the vector.
    """

    def __init__(self, gate: PairGate, probes: list[Probe], widths: dict[str, float]) -> None:
        self._gate = gate
        self._probes = probes
        self._names = list(widths)
        sizes = [prod(PARAMETERS[name]) for name in widths]
        self._splits = np.cumsum(sizes)[:-1]
        self.prior = np.repeat(list(widths.values()), sizes)
        # Slopes are the main cost of a fit, and its covariance needs the last ones again.
        self._linearize_probes = remember_last(lambda point: self._linearize(point, self._predict))

    def named(self, point: np.ndarray) -> dict[str, np.ndarray]:
        """Return the parts of a vector by their names in `PARAMETERS`."""
        return {name: batch[0] for name, batch in self._unpack(point[None]).items()}

    def probabilities_and_slopes(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the chance of each outcome of each probe, and its derivatives."""
        return self._linearize_probes(point)

    def response_and_slopes(
        self, point: np.ndarray, inputs: Inputs
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the stack of (states, effects) and its derivatives."""
        return self._linearize(point, lambda noise: noise.response(inputs))

    def start(self, table: np.ndarray) -> np.ndarray:
        """Return the ideal pair with the best of a grid of wait angles, which can be large."""
        if "detuning" not in self._names:
            return np.zeros(len(self.prior))
        detunings, couplings = np.meshgrid(_DETUNINGS, _COUPLINGS)
        points = np.zeros((detunings.size, len(self.prior)))
        views = self._unpack(points)
        views["detuning"][:] = detunings.ravel()
        views["coupling"][:] = couplings.ravel()
        misfit = ((self._predict(self._noise(points)) - smooth(table)) ** 2).sum(axis=(1, 2))
        return points[(misfit + _COUPLING_PENALTY * np.abs(views["coupling"])).argmin()]

    def _unpack(self, points: np.ndarray) -> dict[str, np.ndarray]:
        parts = zip(self._names, np.split(points, self._splits, axis=1), strict=True)
        return {name: part.reshape(len(points), *PARAMETERS[name]) for name, part in parts}

    def _noise(self, points: np.ndarray) -> PairNoise:
        return PairNoise(self._gate, self._unpack(points))

    def _predict(self, noise: PairNoise) -> np.ndarray:
        return np.stack([noise.probabilities(probe) for probe in self._probes], axis=1)

    def _linearize(
        self, point: np.ndarray, function: Callable[[PairNoise], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        moved = point + DIFFERENCE_STEP * np.eye(len(point))
        values = function(self._noise(np.vstack([point, moved])))
        return values[0], (values[1:] - values[0]) / DIFFERENCE_STEP
