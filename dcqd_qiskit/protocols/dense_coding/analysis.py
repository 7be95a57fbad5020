"""What a dense-coding link achieves."""

from collections.abc import Mapping, Sequence
from itertools import starmap
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.special import xlogy
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import basis_labels
from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.designs.dcqd import dcqd_design
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.bell_setup import BellSetup
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.protocols.dense_coding.messages import Messages, read_messages
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import estimate_process
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows

# Information that differs by less than this is shown as the same.
_SHOWN_BITS = 5e-3


class DenseCodingEstimate(Estimate):
    """The result of `DenseCoding`, with the information that the link carries.

    The preparation and the Bell measurement are part of the link, so their errors are not
    corrected. Each Bell outcome is decoded as the message that is most likely to cause it in a
    perfect link. Message i is the unitary Uᵢ, sent with the probability pᵢ through the channel E.

    Attributes:
        outcomes: The probability of each Bell outcome, with a row for each message sent. A row sums
            to less than 1 if shots leaked out of a qudit's levels.
        confusion: The probability of decoding each message, with a row for each message sent.
        decoded: For each message sent, the index of the message that was decoded most often.
        ideal_bits: The mutual information of a perfect link. With the default messages it is 2·log₂
            d for each qudit.
        holevo_bits: The Holevo bound of a perfect link, which is the most that these messages could
            carry with any measurement.
        success_probability: The probability that a message is decoded correctly.
        mutual_information: The mutual information between the message and the Bell outcome, in bits
            for each use, with the Miller–Madow correction of its bias.
        populations: The diagonal of χ of the average map Σ pᵢ E(Uᵢ ρ Uᵢ†), by label.
        processes: With ``elements="all"``, a `ProcessEstimate` of each map E(Uᵢ ρ Uᵢ†) from linear
            inversion. Otherwise it is empty.
    """

    _KIND = "dense_coding"

    def __init__(
        self,
        counts: Counts,
        messages: Messages,
        num_qudits: int,
        processes: Sequence[ProcessEstimate],
        context: Context,
    ) -> None:
        self._prior = prior = messages.probabilities
        self._names = messages.names
        self.processes = list(processes)
        self.outcomes = counts.frequencies
        guesses = np.eye(len(prior))[messages.decoder]
        self.confusion = self.outcomes @ guesses
        self.decoded: list[int] = self.confusion.argmax(axis=1).tolist()
        self.ideal_bits = messages.ideal_bits
        self.holevo_bits = messages.holevo_bits
        hits = prior[:, None] * guesses.T
        self.success_probability = uncertain(
            np.vdot(hits, self.outcomes), np.linalg.norm(counts.influence(hits))
        )
        self.mutual_information = _mutual_information(counts, prior)
        chances = counts.smoothed[:, : self.outcomes.shape[1]]
        stderrs = np.sqrt(prior**2 / counts.shots @ (chances * (1 - chances)))
        labels = basis_labels(num_qudits, messages.dimension)
        self.populations: dict[str, UFloat] = dict(
            zip(labels, map(uncertain, prior @ self.outcomes, stderrs), strict=True)
        )
        remark = f"a perfect link carries {self.ideal_bits:.3g}"
        if self.holevo_bits > self.ideal_bits + _SHOWN_BITS:
            remark += f", and with another measurement at most {self.holevo_bits:.3g}"
        figures = [
            Row("mutual_information", self.mutual_information, unit="bits", remark=remark),
            Row("success_probability", self.success_probability),
        ]
        further = {"populations": list(starmap(Row, self.populations.items()))}
        super().__init__(num_qudits, messages, context, Rows(figures, further=further))

    @property
    def chi(self) -> np.ndarray:
        """The whole χ of the average map. It needs ``elements="all"``, or raises ``ValueError``."""
        return np.tensordot(self._prior, [process.chi for process in self._whole()], 1)

    @property
    def chi_stderr(self) -> np.ndarray:
        """The standard errors of ``chi``. The imaginary part is the error of its imaginary part."""
        stderrs = np.array([process.chi_stderr for process in self._whole()])
        real, imaginary = (
            np.sqrt(np.tensordot(self._prior**2, part**2, 1))
            for part in (stderrs.real, stderrs.imag)
        )
        return real + 1j * imaginary

    def facts(self) -> dict[str, Any]:
        return {
            "ideal_bits": self.ideal_bits,
            "holevo_bits": self.holevo_bits,
            "messages": list(self._names),
            "decoded": list(self.decoded),
        }

    def arrays(self) -> dict[str, Any]:
        arrays = {"confusion": self.confusion}
        if not np.array_equal(self.outcomes, self.confusion):
            arrays["outcomes"] = self.outcomes
        if self.processes:
            arrays |= {"chi": self.chi, "chi_stderr": self.chi_stderr}
        return arrays

    def _whole(self) -> list[ProcessEstimate]:
        if not self.processes:
            raise ValueError("The whole χ needs DenseCoding(..., elements='all').")
        return self.processes


def _mutual_information(counts: Counts, prior: np.ndarray) -> UFloat:
    """Bits per use. A lost shot is an outcome of its own."""
    rows = counts.with_lost / counts.shots[:, None]
    received = prior @ rows
    nats = prior @ xlogy(rows, rows).sum(axis=1) - xlogy(received, received).sum()
    # Miller and Madow's correction of the upward bias of observed frequencies: what they add to
    # the rows' negative entropy, less what they add to that of the outcomes.
    seen = received > 0
    per_shot = prior / counts.shots
    of_rows = per_shot @ (np.count_nonzero(rows, axis=1) - 1)
    of_outcomes = ((prior * per_shot) @ rows[:, seen] / received[seen]).sum() - prior @ per_shot
    nats -= max(of_rows - of_outcomes, 0) / 2
    logs = np.log(counts.smoothed / (prior @ counts.smoothed)) * prior[:, None]
    weights = logs[:, :-1] - logs[:, -1:] if counts.lossy else logs
    # The scatter at second order, which is all there is where the link carries nothing.
    freedom = np.count_nonzero(rows) - len(rows) - np.count_nonzero(received) + 1
    second_order = np.sqrt(abs(freedom) / 2 * np.mean((prior / counts.shots) ** 2))
    stderr = np.hypot(np.linalg.norm(counts.influence(weights)), second_order)
    return uncertain(nats / np.log(2), stderr / np.log(2))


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

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> Estimate:
        messages = self.messages
        by_message = self.labels_by_message()
        processes = []
        if self.whole:
            design = dcqd_design(self.num_qudits, self.dimension)._record
            processes = [
                estimate_process(
                    (design, self.table(counts, labels)),
                    None,
                    Target(unitary[None], self.dimension),
                    Context(is_auxiliary=True),
                    fitter="linear",
                )
                for labels, unitary in zip(by_message, messages.unitaries, strict=True)
            ]
        on_bell_pairs = self.table(counts, [labels[0] for labels in by_message])
        return DenseCodingEstimate(on_bell_pairs, messages, self.num_qudits, processes, context)
