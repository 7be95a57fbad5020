"""The setup of `GateFidelity`."""

from typing import ClassVar, Literal

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.designs.product import Readout
from dcqd_qiskit.fitting.readout import Parities
from dcqd_qiskit.framework.naming import name_by_target
from dcqd_qiskit.framework.product_setup import CountsBySetting, ProductSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.gate_fidelity.estimate import GateFidelityEstimate
from dcqd_qiskit.protocols.gate_fidelity.outputs import Output
from dcqd_qiskit.results.estimate import Estimate


class GateFidelitySetup(ProductSetup):
    """Few input states.

    Attributes:
        unitary: The target.
        bases: The bases that each input is measured in.
        draws: How often each basis was drawn, for the inputs whose bases were sampled.
        whole: Whether every basis is measured.
    """

    method: ClassVar[str] = "Fidelity from few input states"

    protocol: Literal["gate_fidelity"] = "gate_fidelity"
    states: Literal["bounds", "reduced", "minimal"]
    unitary: ComplexArray
    bases: dict[str, list[str]]
    draws: dict[str, dict[str, int]]
    whole: bool

    def settings(self) -> list[tuple[str, str]]:
        return [(state, basis) for state, bases in self.bases.items() for basis in bases]

    def inferred_name(self) -> str | None:
        return name_by_target(self.unitary[None])

    def headline(self) -> str:
        names = {"bounds": "fidelity_lower_bound", "reduced": "lambda_estimate"}
        return names.get(self.states, "fidelity_estimate")

    def fit(
        self, tables: CountsBySetting, readouts: list[Readout], options: FitOptions
    ) -> Estimate:
        parities = Parities(readouts)
        outputs = {
            state: Output(parities, {basis: tables[state, basis] for basis in bases})
            for state, bases in self.bases.items()
        }
        return GateFidelityEstimate(
            outputs, self.unitary, self.states, whole=self.whole, draws=self.draws
        )
