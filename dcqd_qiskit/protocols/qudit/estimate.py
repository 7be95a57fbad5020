"""The diagonal of a qudit's χ, from the one setting of Mohseni and Lidar (2007) that has Φ."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np
from uncertainties import UFloat, correlated_values

from dcqd_qiskit.channels.bases import basis_labels, error_basis
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.target import TOLERANCE, Target
from dcqd_qiskit.designs.qudit_noise import QuditPair, magnification_warnings
from dcqd_qiskit.designs.qudits import pair_states, weyl_states
from dcqd_qiskit.error_bars import sigma_threshold, uncertain, undetermined
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.results.estimate import FidelityEstimate, fidelity_rows, gate_error
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import MAX_LISTED, Row, Rows

# A choice: a bias of this many error bars lowers a 95 % interval's coverage to 92 %.
TOLERATED_SIGMAS = 0.5


class QuditPopulationEstimate(FidelityEstimate):
    """The diagonal of a qudit's χ, from `QuditDCQD` with ``elements="populations"``.

    The diagonal gives the fidelity only if the target is one of the operators X^q Z^p, as the
    identity is. For any other target the fidelities are NaN.

    Attributes:
        populations: Each diagonal entry of χ by the label of its operator, where ``"X2Z1"`` is X²Z.
            The estimates are unbiased, so a corrected one may be slightly negative. They sum to 1
            minus the leakage.
    """

    _KIND = "qudit_populations"
    _TITLES: ClassVar = {"largest_populations": "Largest populations of χ"}

    def __init__(
        self,
        counts: Counts,
        target: Target,
        context: Context,
        pairs: Sequence[QuditPair] = (),
        raw: Self | None = None,
    ) -> None:
        """``counts`` has one row, and ``pairs`` the known faults of one pair or of each."""
        count = target.num_qubits
        dimension = target.dimension
        self._lossy = counts.lossy
        # Each pair's outcomes by the entries of its qudit's χ.
        responses = [_response(pair) for pair in pairs]
        responses *= count // max(len(pairs), 1)
        confusions = [np.einsum("omm->om", response).real for response in responses]
        warnings = check_populations(pairs)
        inverses = [np.linalg.inv(confusion) for confusion in confusions]
        weights = reduce(np.kron, inverses[::-1]) if pairs else np.eye(counts.table.shape[1])
        values = weights @ counts.frequencies[0]
        influences = np.array([counts.influence(row[None]) for row in weights])
        rates = list(correlated_values(values, influences @ influences.T))
        if counts.exact:
            rates = [uncertain(value, np.nan) for value in values]
        self.populations: dict[str, UFloat] = dict(
            zip(basis_labels(count, dimension), rates, strict=True)
        )
        self._target_label = _label_of(target)
        notes = []
        if self._target_label is None:
            notes.append(
                "The target is not one of the operators X^q Z^p, so the populations describe the "
                "gate together with its errors, and give no fidelity. For that, use "
                "elements='all'."
            )
        shift = _most_shift(responses, inverses, values)
        if shift > max(TOLERATED_SIGMAS * np.linalg.norm(influences[values.argmax()]), TOLERANCE):
            warnings.append(
                "The apparatus mixes other entries of χ into the populations, which could move "
                f"them by up to {shift:.2g}. Use elements='all'."
            )
        every = [Row(*item, scope="one repetition") for item in self.populations.items()]
        limit = sigma_threshold(len(every))
        ranked = sorted(every, key=lambda row: -row.value.n)[:MAX_LISTED]
        clear = [row for row in ranked if not row.value.n <= limit * row.value.s]
        rows = Rows(self._figure_rows, {"largest_populations": clear}, {"populations": every})
        super().__init__(count, None, context.adding(warnings, notes), rows, raw, dimension)

    @property
    def process_fidelity(self) -> UFloat:
        """The target's entry of ``populations``, as a share of the shots that did not leak."""
        if self._target_label is None:
            return undetermined()
        fidelity = self.populations[self._target_label]
        return fidelity / sum(self.populations.values()) if self._lossy else fidelity

    @property
    def error_per_gate(self) -> UFloat:
        """One minus the average gate fidelity."""
        return gate_error(1 - self.process_fidelity, self._levels)

    def _figure_rows(self) -> list[Row]:
        rows = fidelity_rows(self, self.raw, self._record.context)
        if self._lossy:
            survival = sum(self.populations.values())
            rows.append(Row("survival_probability", survival, scope="one repetition"))
            rows.append(Row("leakage", 1 - survival, scope="one repetition"))
        return rows

    def facts(self) -> dict[str, Any]:
        return {"target_label": self._target_label}

    def arrays(self) -> dict[str, Any]:
        values, stderrs = np.array([(rate.n, rate.s) for rate in self.populations.values()]).T
        return {"populations": values, "populations_stderr": stderrs}


def check_populations(pairs: Sequence[QuditPair]) -> list[str]:
    """Refuse an apparatus that leaves the populations undetermined, and describe a poor one."""
    warnings = []
    for pair in pairs:
        confusion = np.einsum("omm->om", _response(pair)).real
        warnings += magnification_warnings(confusion, pair.dimension)
    return warnings


def _response(pair: QuditPair) -> np.ndarray:
    """The chance of each outcome by [outcome, m, n] of χ."""
    states, _ = pair_states(pair.dimension)
    site = pair.site(states, weyl_states(pair.dimension), slice(1))
    return site.chi_matrix.reshape((pair.dimension**2,) * 3)


def _label_of(target: Target) -> str | None:
    """The operator of χ's basis that a target is, if any."""
    if target.unitary is None:
        return None
    basis = error_basis(target.dimension)
    operators = reduce(np.kron, [basis] * target.num_qubits)
    overlaps = np.abs(np.einsum("mab,ab->m", operators.conj(), target.unitary))
    if overlaps.max() < len(target.unitary) * (1 - TOLERANCE):
        return None
    return basis_labels(target.num_qubits, target.dimension)[int(overlaps.argmax())]


def _most_shift(
    responses: Sequence[np.ndarray], inverses: Sequence[np.ndarray], values: np.ndarray
) -> float:
    """How far the unmeasured entries, with |χ_mn|² ≤ χ_mm χ_nn, can move a population."""
    shift = 0.0
    for site, (response, inverse) in enumerate(zip(responses, inverses, strict=True)):
        size = len(inverse)
        marginal = np.bincount(place_digits(len(responses), size)[:, site], values)
        roots = np.sqrt(marginal.clip(min=0))
        mixing = np.abs(np.tensordot(inverse, response, 1)) * (1 - np.eye(size))
        shift += float((mixing @ roots @ roots).max())
    return shift
