"""The setups of the experiments without ancillas."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from dcqd_qiskit.designs.product import (
    Readout,
)
from dcqd_qiskit.execution.order import interleave
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.fitting.readout import fit_readout
from dcqd_qiskit.framework.setup import FitOptions, Order, Setup
from dcqd_qiskit.results.estimate import Estimate

READOUT_UNCORRECTED = (
    "There was no calibration, so the errors of the readout are included in these values."
)

CountsBySetting = dict[tuple[str, str], np.ndarray]


def setting_label(state: str, basis: str) -> str:
    """Return the label of the circuit with this input and this basis."""
    return f"setting {state} {basis}"


class ProductSetup(Setup):
    """Product inputs and product bases, labelled "setting INPUT BASIS".

    Attributes:
        system: The qubits that are read.
        readout_copies: How often each of the circuits "read 0" and "read 1" runs.
    """

    system: tuple[int, ...]
    readout_copies: int

    @abstractmethod
    def settings(self) -> list[tuple[str, str]]:
        """Return each (input, basis)."""

    @abstractmethod
    def fit(
        self, tables: CountsBySetting, readouts: list[Readout], options: FitOptions
    ) -> Estimate:
        """Estimate from the counts of each setting's 2ⁿ outcomes."""

    def labels(self) -> list[str]:
        settings = [setting_label(state, basis) for state, basis in self.settings()]
        return interleave(settings, ["read 0", "read 1"] * self.readout_copies)

    def drift_order(self) -> Order:
        return "mirrored" if self.readout_copies else "plain"

    def qubits(self) -> dict[str, list[int]]:
        return {"physical_qubits": list(self.ports.qubits if self.ports else self.system)}

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        count = len(self.system)

        def table(label: str) -> np.ndarray:
            keys = [key & 2**count - 1 for key in counts[label]]
            return np.bincount(keys, list(counts[label].values()), minlength=2**count)

        tables = {
            (state, basis): table(setting_label(state, basis)) for state, basis in self.settings()
        }
        raw = self.fit(tables, [Readout.ideal()] * count, options)
        if not self.readout_copies:
            return self.checked(raw)
        ideal_ones = np.outer([0, 1], np.ones(count))
        try:
            readouts = fit_readout(ideal_ones, np.array([table("read 0"), table("read 1")]))
        except ValueError as error:
            raise ValueError(self.origin().renumbered(str(error))) from None
        estimate = self.fit(tables, readouts, options)
        estimate.raw = raw
        return self.checked(estimate)

    def checked(self, estimate: Estimate) -> Estimate:
        """Finish the estimate that is reported; its raw twin needs no such work."""
        return estimate
