"""The setup of `LocalNoise`."""

from typing import ClassVar, Literal

import numpy as np

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.designs.product import STATES, Readout, bloch_vector
from dcqd_qiskit.framework.product_setup import CountsBySetting, ProductSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.local_noise.estimate import LocalNoiseEstimate
from dcqd_qiskit.protocols.local_noise.model import LocalNoiseModel
from dcqd_qiskit.results.estimate import Estimate


class LocalNoiseSetup(ProductSetup):
    """Random product settings, for the model of weak local noise."""

    method: ClassVar[str] = "Weak local noise"

    protocol: Literal["local_noise"] = "local_noise"
    couplings: Literal[3, 9]
    chosen: list[tuple[str, str]]
    symmetric: bool = False

    def settings(self) -> list[tuple[str, str]]:
        return self.chosen

    def headline(self) -> str:
        return "largest_term"

    def fit(
        self, tables: CountsBySetting, readouts: list[Readout], options: FitOptions
    ) -> Estimate:
        inputs = bloch_vector(np.array([[STATES[s] for s in state[::-1]] for state, _ in tables]))
        bases = np.array([["IXYZ".index(b) for b in basis[::-1]] for _, basis in tables])
        counts = np.array(list(tables.values()))
        ones = counts @ place_digits(len(readouts), 2)
        model = LocalNoiseModel(inputs, bases, self.couplings)
        shots = counts.sum(axis=1)
        return LocalNoiseEstimate(model, ones, shots, readouts, symmetric=self.symmetric)
