"""What a table's values are, and what it means that an outcome is not listed.

An outcome that is not listed either never came, or was not counted. Taking the second for the
first gives a wrong result with a tight error bar, so it is a zero only where the totals or the
source say so.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dcqd_qiskit.fitting.counts import EXACT_SHOTS
from dcqd_qiskit.importers.homogeneity import joint_codes
from dcqd_qiskit.importers.repeats import FEWEST_SHOTS, Scale, compare_repeats
from dcqd_qiskit.importers.table import ROUND_OFF, Table

# Sums of rounded probabilities may be off by this share.
ROUNDING = 0.02
# A choice: fractions in a smaller share of the cells are slips, and not mitigated counts.
LEAST_FRACTIONS = 0.1
# A choice: mitigation takes no value further below zero than this share of its setting's total.
MOST_NEGATIVE = 0.2
# Of fewer inputs than span one qubit, chance may well leave out an outcome of several qubits.
SPANNING_INPUTS = 4
# A choice: a source's brightness may vary from one input to the next by this share.
STEADY_SHARE = 0.2
UNCOUNTED = (
    "some outcomes are not listed, and the totals do not show whether they were 0 or were not "
    "counted. Give shots=, or --shots, or list every outcome, also those with a count of 0"
)
_NO_COUNT = (
    "is not a whole number of shots, and the other values do not look like probabilities or "
    "mitigated counts. Correct that cell."
)


@dataclass(frozen=True, eq=False)
class Settled:
    """The counts by setting and outcome.

    Attributes:
        exposure: Where only some outcomes were counted, how often each was.
        exact: Whether the number of shots is unknown, so that there can be no error bars.
        brightness: For an ``exposure``, what a probability of 1 should count, if the values do
            not say that themselves.
    """

    counts: np.ndarray
    exposure: np.ndarray | None = None
    exact: bool = False
    brightness: float | None = None

    def of(self, settings: np.ndarray) -> "Settled":
        exposure = None if self.exposure is None else self.exposure[settings]
        return replace(self, counts=self.counts[settings], exposure=exposure)


class Tally:
    """A table's values by setting and outcome."""

    def __init__(
        self,
        table: Table,
        settings: np.ndarray,
        outcomes: np.ndarray,
        measurements: np.ndarray,
        num_outcomes: int,
    ) -> None:
        """``settings`` and ``outcomes`` are by row of the table, ``measurements`` by setting."""
        self._table = table
        self._settings = settings
        self._outcomes = outcomes
        self._measurements = measurements
        shape = (len(measurements), num_outcomes)
        cells = settings.astype(np.int64) * num_outcomes + outcomes
        self._values = np.bincount(cells, table.rows["count"], shape[0] * shape[1]).reshape(shape)
        self._times = np.zeros(shape, dtype=np.int32)
        if table.omits_zeros:  # outcomes that differ only in other bits are of the same shots
            np.maximum.at(self._times.ravel(), cells, table.rows["times"].to_numpy())
        else:
            np.add.at(self._times.ravel(), cells, table.rows["times"].to_numpy())
        self._stated = np.zeros(shape[0])
        np.maximum.at(self._stated, settings, table.rows["shots"].to_numpy())
        self._listed = self._times > 0
        self._goes = self._times.max(axis=1).clip(min=1)
        self._totals = self._values.sum(axis=1)
        self._taken = self._listed.any(axis=1) | (self._stated > 0)
        self._complete = self._listed.all(axis=1)

    def settle(self, shots: int | None) -> Settled:
        """Return the counts. ``shots`` is that of each line, where the table does not state it."""
        table = self._table
        known = self._stated
        if shots is not None:
            in_parts = np.isclose(self._totals, shots)
            known = np.where(known > 0, known, np.where(in_parts, shots, shots * self._goes))
        has_shots = bool(known[self._taken].all())
        are_counts = self._are_counts(known if has_shots else None)
        if are_counts:
            full = self._full_count(known, is_argument=shots is not None) if has_shots else None
        else:
            full = self._full_value(known if has_shots else None)
        settled = self._filled(full) if full is not None else self._judged(are_counts)
        if self._times.max() > 1:
            each = known / self._goes if has_shots else np.full(len(known), FEWEST_SHOTS)
            self._compare_repeats(settled, full, None if are_counts else each)
        if are_counts:
            return settled
        if has_shots and (self._values < 0).any():
            table.warnings.append(
                "Some values are below zero, as after mitigation. That adds noise which the error "
                "bars leave out: for true error bars, give the raw counts with calibration=."
            )
        table.remarks.append(
            "the values are not counts, and were scaled to the stated shots"
            if has_shots
            else "the values are not counts, so there are no error bars without shots="
        )
        wanted = known if has_shots else np.full(len(known), EXACT_SHOTS)
        if settled.exposure is not None:
            brightness = float((wanted / self._goes)[self._taken].mean())
            return replace(settled, exact=not has_shots, brightness=brightness)
        totals = settled.counts.sum(axis=1)
        scales = wanted / np.where(totals > 0, totals, np.inf)
        return Settled(settled.counts * scales[:, None], exact=not has_shots)

    def _compare_repeats(
        self, settled: Settled, full: np.ndarray | None, shots: np.ndarray | None
    ) -> None:
        table = self._table
        settings, outcomes = self._settings, self._outcomes
        lacks_one = (settled.counts != self._values).any(axis=1)
        wholes = np.zeros(len(lacks_one)) if full is None else lacks_one * full / self._goes
        scale = Scale(wholes[settings], None if shots is None else shots[settings])
        if settled.exposure is not None:  # one brightness serves all the projections of an input
            outcomes = joint_codes(self._measurements[settings], outcomes)
            settings = joint_codes(table.codes("input"), table.rows["repetitions"].to_numpy())
        compare_repeats(table, settings, outcomes, scale)

    def _are_counts(self, shots: np.ndarray | None) -> bool:
        """Whether the values are numbers of shots, and not probabilities or intensities."""
        cells = self._table.cells
        is_whole = not (cells.num_fractions or cells.are_relative)
        has_slip = 0 < cells.num_fractions < LEAST_FRACTIONS * cells.num_counted
        may_be_counts = shots is None and (self._values.max(axis=1) > self._goes).any()
        if has_slip and may_be_counts and not cells.are_relative:
            raise ValueError(f"{cells.first_fraction} {_NO_COUNT}")
        floors = -MOST_NEGATIVE * self._totals.clip(min=0)
        if cells.first_negative and (is_whole or (self._values.min(axis=1) < floors).any()):
            raise ValueError(f"{cells.first_negative} {_NO_COUNT}")
        if not is_whole or shots is None:
            return is_whole
        # Whole percentages, or probabilities that are all 0 or 1.
        sums = (self._totals / self._goes)[self._taken]
        is_share = (sums == 1).all() or (sums == 100).all()
        return not (is_share and (shots / self._goes)[self._taken].min() > sums[0])

    def _full_count(self, shots: np.ndarray, *, is_argument: bool) -> np.ndarray | None:
        """The shots, if the counts agree with them."""
        table = self._table
        surplus = self._totals - shots
        wrong = self._taken & ((surplus > 0.5) | (self._complete & (surplus < -0.5)))
        if not wrong.any():
            return shots
        if table.kind == "projections" or not (is_argument or table.is_wide):
            table.remarks.append(
                "the stated shots are not what the counts sum to, and were not used"
            )
            return None
        first = int(wrong.argmax())
        raise ValueError(
            f"{self._place(first)}: the counts sum to {self._totals[first]:.0f}, not to "
            f"{shots[first]:.0f}, the stated number of shots. Check that line, or shots=."
        )

    def _full_value(self, shots: np.ndarray | None) -> np.ndarray | None:
        """What each setting's values would add up to with none missing, if they show that."""
        for full, needs_witness in ((self._goes, False), (shots, True)):
            if full is not None:
                shares = self._totals / np.where(self._taken, full, 1)
                is_full = np.abs(shares - 1) <= ROUNDING
                agrees = is_full[self._complete].all() and shares.max() <= 1 + ROUNDING
                if agrees and (self._complete.any() or not needs_witness):
                    return full
        return None

    def _filled(self, full: np.ndarray) -> Settled:
        """Work out the one outcome that each setting lacks. If more are lacking, nothing is."""
        lack = np.where(self._taken & ~self._complete, full - self._totals, 0)
        is_short = lack > (ROUNDING * full if self._table.cells.num_fractions else 0.5)
        unknown = np.where(
            self._uncounted.any(axis=1, keepdims=True), self._uncounted, ~self._listed
        )
        is_single = unknown.sum(axis=1) == 1
        if (is_short & ~is_single).any():
            return self._poisson(unknown & is_short[:, None] | self._uncounted)
        if is_short.any():
            self._table.remarks.append(
                "the unlisted outcome was worked out as the total less the rest"
            )
        return Settled(self._values + unknown * (lack.clip(min=0) * is_single)[:, None])

    def _judged(self, are_counts: bool) -> Settled:
        """Tell zeros from what was not counted, without knowing the shots."""
        table = self._table
        gaps = self._taken & ~self._complete
        if not gaps.any():
            return Settled(self._values)
        tolerance = ROUND_OFF if are_counts else ROUNDING * self._totals.max()
        spreads = [np.ptp(sums[self._taken]) for sums in (self._totals, self._totals / self._goes)]
        has_one_outcome = self._listed.any(axis=0).sum() == 1 and self._taken.sum() > 1
        is_level = min(spreads) <= tolerance and not has_one_outcome
        if not (table.omits_zeros or (is_level and table.kind != "projections")):
            if self._uncounted.any():
                return self._poisson(~self._listed if self._writes_zeros else self._uncounted)
            self._check_gaps(gaps, tolerance)
        table.remarks.append("outcomes that are not listed were taken to have a count of 0")
        return Settled(self._values)

    def _check_gaps(self, gaps: np.ndarray, tolerance: float) -> None:
        """Refuse a setting that looks as if it had lost a count."""
        sums = self._totals / self._goes
        usual = sums[self._complete]
        is_steady = len(usual) >= SPANNING_INPUTS and np.ptp(usual) <= STEADY_SHARE * usual.max()
        # DCQD's settings may have unequal shots, so there the others must agree exactly.
        is_dcqd = self._table.kind == "dcqd"
        is_level = is_dcqd and len(usual) > max(gaps.sum(), 2) and np.ptp(usual) <= tolerance
        if is_level or (is_steady and (not is_dcqd or self._writes_zeros)):
            doubtful = gaps & (sums < usual.min() - 2 * np.ptp(usual) - tolerance)
        else:
            doubtful = gaps & self._writes_zeros & ~np.isin(sums, usual)
        if doubtful.any():
            raise ValueError(
                f"{self._place(int(doubtful.argmax()))}: an outcome of this setting has no count, "
                "and the totals do not show that it is 0. Write the 0, or give shots=, or leave "
                "out the setting."
            )

    def _poisson(self, uncounted: np.ndarray) -> Settled:
        exposure = np.where(self._listed, self._times, self._goes[:, None] * ~uncounted)
        self._table.remarks.append(
            "only some outcomes were counted, so these are Poisson counts with an unknown "
            "brightness for each input"
        )
        return Settled(self._values, exposure * self._taken[:, None])

    @cached_property
    def _writes_zeros(self) -> bool:
        return bool((self._listed & (self._values == 0)).any())

    @cached_property
    def _uncounted(self) -> np.ndarray:
        """The outcomes that their measurement has with no input at all."""
        if self._table.kind == "projections":
            return ~self._listed & self._taken[:, None]
        seen = np.zeros((self._measurements.max() + 1, self._listed.shape[1]), dtype=bool)
        np.logical_or.at(seen, self._measurements, self._listed)
        if seen.shape[1] > 2 and not self._table.is_wide:
            seen[np.bincount(self._measurements, self._taken) < SPANNING_INPUTS] = True
        return ~seen[self._measurements] & self._taken[:, None] & (not self._table.omits_zeros)

    def _place(self, setting: int) -> str:
        return self._table.place(int((self._settings == setting).argmax()))
