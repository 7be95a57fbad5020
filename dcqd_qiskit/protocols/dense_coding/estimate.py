"""What a dense-coding link achieves."""

from typing import Any, ClassVar

import numpy as np
from scipy.special import xlogy
from uncertainties import UFloat

from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.rows import Row


class DenseCodingEstimate(Estimate):
    """The result of `DenseCoding`. The apparatus is part of the link, so nothing is corrected.

    Attributes:
        confusion: P(decoded | sent), one row per message. What a row lacks of 1 has leaked.
        decoded: The message most often decoded for each one sent.
        ideal_bits: 2·log₂ d for each qudit sent.
        success_probability: The chance of decoding a uniformly random message rightly.
        mutual_information: Bits per use, for uniformly random messages.
    """

    _UNITS: ClassVar = {"mutual_information": "bits"}

    def __init__(self, counts: Counts, num_qudits: int) -> None:
        super().__init__(num_qudits)
        messages = len(counts.table)
        self.confusion = counts.frequencies
        self.decoded: list[int] = counts.table.argmax(axis=1).tolist()
        self.ideal_bits = float(np.log2(messages))
        hits = np.eye(messages) / messages
        self.success_probability = uncertain(
            np.vdot(hits, self.confusion), np.linalg.norm(counts.influence(hits))
        )
        self.mutual_information = _mutual_information(counts)

    def figures(self) -> dict[str, UFloat]:
        return {
            "mutual_information": self.mutual_information,
            "success_probability": self.success_probability,
        }

    def facts(self) -> dict[str, Any]:
        return {"ideal_bits": self.ideal_bits, "decoded": list(self.decoded)}

    def arrays(self) -> dict[str, Any]:
        return {"confusion": self.confusion}

    def _remark(self, row: Row) -> str:
        return f"a perfect link carries {self.ideal_bits:.3g}" if row.unit == "bits" else ""


def _mutual_information(counts: Counts) -> UFloat:
    """Bits per use for uniformly random messages. A lost shot is an outcome of its own."""
    messages = len(counts.table)
    rows = counts.with_lost / counts.shots[:, None]
    received = rows.mean(axis=0)
    nats = xlogy(rows, rows).sum() / messages - xlogy(received, received).sum()
    # Miller and Madow's correction of the upward bias of observed frequencies.
    freedom = np.count_nonzero(rows) - messages - np.count_nonzero(received) + 1
    nats -= max(freedom, 0) / (2 * counts.shots.sum())
    logs = np.log(counts.smoothed / counts.smoothed.mean(axis=0)) / messages
    weights = logs[:, :-1] - logs[:, -1:] if counts.lossy else logs
    stderr = np.hypot(
        np.linalg.norm(counts.influence(weights)),
        np.sqrt(abs(freedom) / 2) / counts.shots.sum(),
    )
    return uncertain(nats / np.log(2), stderr / np.log(2))
