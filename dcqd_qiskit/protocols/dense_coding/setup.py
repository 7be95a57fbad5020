"""The setup of `DenseCoding`."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.designs.dcqd import dcqd_design
from dcqd_qiskit.designs.design import site_map_of
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.bell_setup import BellSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.dense_coding.estimate import DenseCodingEstimate
from dcqd_qiskit.protocols.dense_coding.messages import Messages, read_messages
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.reconstruct import estimate_process


class DenseCodingSetup(BellSetup):
    """The circuit "setting m" sends message m.

    Attributes:
        own_messages: Any other than χ's operators with equal probabilities.
        whole: Whether each message is also sent on DCQD's other inputs.
    """

    method: ClassVar[str] = "Dense coding"

    protocol: Literal["dense_coding"] = "dense_coding"
    own_messages: Messages | None = None
    whole: bool = False

    @property
    def messages(self) -> Messages:
        return self.own_messages or read_messages(None, None, self.dimension, self.num_qudits)

    def labels_by_message(self) -> list[list[str]]:
        """Return each message's labels by DCQD's input, of which the first is Φ."""
        count = len(self.own_messages.probabilities) if self.own_messages else self.num_outcomes
        others = range(1, self.num_outcomes if self.whole else 1)
        return [
            [f"setting {message}", *(f"setting {message} input {index}" for index in others)]
            for message in range(count)
        ]

    def labels(self) -> list[str]:
        return [label for of_message in self.labels_by_message() for label in of_message]

    def headline(self) -> str:
        return "mutual_information"

    def headline_unit(self) -> str:
        return "bits"

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        messages = self.messages
        by_message = self.labels_by_message()
        processes = []
        if self.whole:
            design = site_map_of(dcqd_design(self.num_qudits, self.dimension))
            processes = [
                estimate_process(
                    design,
                    self.table(counts, labels),
                    fitter="linear",
                    target=Target(unitary[None], self.dimension),
                    repetitions=1,
                )
                for labels, unitary in zip(by_message, messages.unitaries, strict=True)
            ]
        on_bell_pairs = self.table(counts, [labels[0] for labels in by_message])
        return DenseCodingEstimate(on_bell_pairs, messages, self.num_qudits, processes)
