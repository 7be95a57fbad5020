"""The setup of `JointRelaxation`."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from dcqd_qiskit.circuits.naming import times_words
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.execution.order import interleave
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import FitOptions, Order, Setup, part_label
from dcqd_qiskit.protocols.relaxation.estimate import RelaxationEstimate
from dcqd_qiskit.results.estimate import Estimate

ANCILLA_PROBES = ("00>00", "01>00", "0+>0+")


class RelaxationSetup(Setup):
    """One Bell pair that waits for each of ``delays``, in seconds."""

    method: ClassVar[str] = "T1 and T2 from a Bell pair"

    protocol: Literal["relaxation"] = "relaxation"
    layout: Layout
    delays: tuple[float, ...]
    echo: bool

    def labels(self) -> list[str]:
        indices = range(len(self.delays))
        waits = [part_label(f"wait {name}", index) for index in indices for name in ANCILLA_PROBES]
        settings = [part_label("setting 0", index) for index in indices]
        return interleave(settings, ["reference 0", "read 00", "read 11", *waits])

    def drift_order(self) -> Order:
        return "mirrored"

    def qubits(self) -> dict[str, list[int]]:
        return self.layout.roles

    def inferred_name(self) -> str:
        return f"idling for {times_words(self.delays)}"

    def headline(self) -> str:
        return "T1"

    def headline_unit(self) -> str:
        return "s"

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        reported = self.coherences[0] if self.coherences else None
        return RelaxationEstimate(counts, self.delays, self.echo, reported)
