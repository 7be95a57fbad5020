"""The setup and the analysis of `SinglePairDCQD`."""

from collections.abc import Mapping
from itertools import product
from typing import Any, ClassVar, Literal, Self

import numpy as np

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.designs.dcqd import design_warnings
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import as_counts
from dcqd_qiskit.fitting.outcomes import BitCounts, Outcomes, unpack_bits
from dcqd_qiskit.framework.setup import FitOptions, Setup, name_by_target
from dcqd_qiskit.protocols.single_pair.rounds import (
    FLIPPING_FRAMES,
    IDEAL_SITE,
    NUM_FRAMES,
    TURNS,
    WAITS,
    measured_site,
    probe_label,
    process_label,
    reference_label,
    wait_label,
)
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import check_fit, estimate_process
from dcqd_qiskit.results.record import Context

# A choice: a bias of this many error bars lowers a 95 % interval's coverage to 92 %.
TOLERATED_SIGMAS = 0.5


class SinglePairSetup(Setup):
    """All settings in sequence on one pair for each qubit.

    Attributes:
        target: The Kraus operators of the ideal.
        calibrated: Whether there are frames and reference rounds.
        measures_wait: Whether the ancillas' wait is measured too.
        wait_error: The process infidelity of that wait, by their reported T1 and T2.
        probe_doubts: By how much each pair may decay while a probe reads its system, likewise.
    """

    method: ClassVar[str] = "DCQD on a single pair"

    protocol: Literal["single_pair"] = "single_pair"
    system: tuple[int, ...]
    ancillas: tuple[int, ...]
    meters: tuple[int, ...]
    target: ComplexArray
    calibrated: bool
    measures_wait: bool = False
    duration: float
    wait_error: float
    probe_doubts: tuple[float, ...]

    @property
    def frames(self) -> range:
        return range(NUM_FRAMES if self.calibrated else 1)

    @property
    def process_frames(self) -> list[tuple[int, ...]]:
        """Each pair's frame in each circuit with the process. Any two pairs' are independent."""
        count = len(self.system)
        seconds = self.frames if count > 1 else range(1)
        return [(a, b, a ^ b)[:count] for b in seconds for a in self.frames]

    @property
    def turns(self) -> range:
        return range(len(TURNS) if self.calibrated else 0)

    @property
    def waits(self) -> list[tuple[int, int]]:
        return WAITS if self.measures_wait else []

    @property
    def settings(self) -> range:
        return range(4 ** len(self.system))

    def labels(self) -> list[str]:
        with_process = product(self.settings, self.process_frames)
        references = product(self.turns, range(4), self.frames)
        probes = product(self.turns, (None, *range(4)), self.frames)
        return [
            *(process_label(*which) for which in with_process),
            *(reference_label(*which) for which in references),
            *(probe_label(*which) for which in probes),
            *(wait_label(*which) for which in self.waits),
        ]

    def qubits(self) -> dict[str, list[int]]:
        return {
            "physical_qubits": list(self.system),
            "ancilla_qubits": [*self.ancillas, *self.meters],
        }

    def exposures(self) -> Mapping[str, float]:
        return {process_label(*which): 1 for which in product(self.settings, self.process_frames)}

    def inferred_name(self) -> str | None:
        return name_by_target(self.target)

    def check(self, options: FitOptions) -> None:
        check_fit(len(self.system), options.fitter, options.bootstrap)

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        if calibration is not None:
            raise ValueError(
                "A run of SinglePairDCQD cannot be analyzed with another calibration. The "
                "uncorrected values are in its estimate's attribute raw."
            )
        if target is None:
            return self
        return self.model_copy(update={"target": self.other_target(target, self.target)})

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> ProcessEstimate:
        ideal = SiteMap((IDEAL_SITE,) * len(self.system))
        rows = [
            self._pooled({f: counts[process_label(setting, f)] for f in self.process_frames})
            for setting in self.settings
        ]
        table = as_counts([row.dense() for row in rows], ideal.shape)
        target = Target(self.target)
        context = context.adding(duration=self.duration)
        if not self.calibrated:
            return estimate_process((ideal, table), None, target, context, **dict(options))
        design = self._measured_design(counts)
        context = context.adding(design_warnings(design), check=self._wait_warnings)
        return estimate_process((design, table), (ideal, table), target, context, **dict(options))

    def _measured_design(self, counts: Mapping[str, BitCounts]) -> SiteMap:
        def marginals(turn: int, setting: int) -> np.ndarray:
            by_frames = {(f,): counts[reference_label(turn, setting, f)] for f in self.frames}
            return self._pooled(by_frames).marginals()

        references = np.array([[marginals(turn, s) for s in range(4)] for turn in self.turns])
        probes, starts = self._probe_tables(counts)
        sites = [
            measured_site(
                references[:, :, pair],
                probes[pair],
                starts[pair],
                self._wait_table(counts, pair) if self.measures_wait else None,
                self.probe_doubts[pair],
                f"the pair of qubit {qubit}",
            )
            for pair, qubit in enumerate(self.system)
        ]
        return SiteMap(tuple(sites))

    def _probe_tables(self, counts: Mapping[str, BitCounts]) -> tuple[np.ndarray, np.ndarray]:
        """The ``probes`` and ``starts`` of `measured_site`, by pair."""
        count = len(self.system)
        pairs = np.arange(count)
        probes = np.zeros((count, len(self.turns), 4, len(self.frames), 2, 4))
        starts = np.zeros((count, 2))
        for turn, frame in product(self.turns, self.frames):
            start = counts[probe_label(turn, None, frame)]
            is_wrong = unpack_bits(list(start), count) ^ (frame in FLIPPING_FRAMES)
            np.add.at(starts, (pairs, is_wrong), np.array(list(start.values()))[:, None])
            for setting in range(4):
                seen = counts[probe_label(turn, setting, frame)]
                outcomes = Outcomes.from_bits(seen, count)
                own = unpack_bits(list(seen), 3 * count)[:, 2 * count :]
                of_round = probes[:, turn, setting, frame]
                np.add.at(of_round, (pairs, own, outcomes.digits), outcomes.weights[:, None])
        # Each frame must weigh the same, whatever shots it had.
        shots = probes.sum(axis=(-2, -1), keepdims=True)
        probes /= shots * (1 / shots).mean(axis=-3, keepdims=True)
        for qubit, (right, wrong) in zip(self.system, starts, strict=True):
            if right <= wrong:
                raise ValueError(
                    f"The readout of qubit {qubit} tells nothing: it does not distinguish 0 from "
                    "1. Choose another qubit."
                )
        return probes, starts

    def _wait_table(self, counts: Mapping[str, BitCounts], pair: int) -> np.ndarray:
        """How often a pair's ancilla read 0 and 1 in each of ``waits``."""
        table = np.zeros((len(self.waits), 2))
        for row, which in zip(table, self.waits, strict=True):
            for key, count in counts[wait_label(*which)].items():
                row[key >> pair & 1] += count
        up, down = table[:2, 0] / table[:2].sum(axis=1)
        if up <= down:
            raise ValueError(
                f"The readout of qubit {self.ancillas[pair]} tells nothing: it does not "
                "distinguish 0 from 1. Choose another ancilla."
            )
        return table

    def _pooled(self, by_frames: Mapping[Any, BitCounts]) -> Outcomes:
        """The outcomes of all frames, each of which weighs the same, with its Pauli taken out."""
        parts = [Outcomes.from_bits(counts, len(self.system)) for counts in by_frames.values()]
        shots = len(parts) / np.mean([1 / part.shots for part in parts])
        # Indices of Paulis multiply by XOR.
        digits = np.vstack([part.digits ^ f for f, part in zip(by_frames, parts, strict=True)])
        shares = np.concatenate([part.weights / part.shots for part in parts]) / len(parts)
        return Outcomes(digits, shots * shares, float(shots))

    def _wait_warnings(self, estimate: ProcessEstimate) -> list[str]:
        tolerated = TOLERATED_SIGMAS * estimate.process_fidelity.std_dev
        if self.measures_wait or self.wait_error <= tolerated:
            return []
        return [
            "The ancillas' wait during the process is not calibrated, and by their reported T1 and "
            f"T2 it lowers the process fidelity by {self.wait_error:.2g}. A new run measures "
            "and corrects that."
        ]
