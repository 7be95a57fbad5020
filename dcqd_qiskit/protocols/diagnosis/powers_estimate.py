"""The `Diagnosis` of a gate from another laboratory's counts of its powers."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NoReturn

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.benchmarking.ladder_fit import LadderFit
from dcqd_qiskit.benchmarking.powers_fit import Powers, PowersFit, fit_powers, has_mirror_image
from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.forms import dagger
from dcqd_qiskit.channels.transfer import rotation_angles, rotation_unitary
from dcqd_qiskit.error_bars import show, uncertain, undetermined
from dcqd_qiskit.fitting.goodness import REFUTED, wald_test
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.fitting.priors import Priors, Values
from dcqd_qiskit.fitting.propagation import pointwise, propagate
from dcqd_qiskit.protocols.diagnosis.estimate import Diagnosis, DiagnosisFit
from dcqd_qiskit.protocols.diagnosis.powers_review import (
    UndeterminedGateError,
    determined_angles,
    missing_part,
    powers_notes,
    powers_warnings,
    without_unseen,
)
from dcqd_qiskit.protocols.diagnosis.wording import letter_order
from dcqd_qiskit.results.estimate import RESULTS, gate_error
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, RowTables, figure_lines
from dcqd_qiskit.tables import Tables

# A tilt counts as the gate's error if chance would give it less often than this, which is 3σ.
TILT_SIGNIFICANCE = 0.003
# With one input and one basis, a single power cannot tell an angle from the readout's bias. Four
# powers of a quarter turn can, and no angle within its prior wraps in so few.
FIRST_CYCLE = 4
_GATE_BLOCKS = ("angles", "tilts", "rates", "uneven_rates", "damping")
_REMEDY = "For the whole error, prepare and measure along X, Y and Z, from 1 repetition up."


class PowersDiagnosis(Diagnosis):
    """One gate fitted to its powers. It has no ``leakage_per_gate``, which takes a twirl."""

    _HAS_TOTAL = True

    def __init__(
        self, subject: GateDescription, powers: Powers, fit: PowersFit, context: Context
    ) -> None:
        ladder = fit.ladder
        is_tilted = _is_tilted(ladder)
        size = len(powers.ptm) - 1

        def of_gate(values: Values) -> np.ndarray:
            angles = _tilted_angles(powers, values) if is_tilted else powers.angles(values)
            none = np.zeros(powers.num_qubits)
            return np.concatenate([angles, powers.rates(values), values["damping"], none])

        sizes = {
            "angles": size,
            "rates": size,
            "damping": 3 * powers.num_qubits,
            "slow_detuning": powers.num_qubits,
        }
        priors = Priors({name: (length, 1.0) for name, length in sizes.items()})
        point, changes = _propagated(of_gate, ladder)
        gate = LadderFit(priors, point, changes.T @ changes, ladder.goodness, ladder.converged)
        self._depths = powers.depths[fit.used]
        self._tilts: list[UFloat] = []
        unseen_cost = 0.0
        if not is_tilted:
            seen_as = np.eye(size) - powers.ptm[1:, 1:]
            tilts, changes = _propagated(lambda values: seen_as @ powers.tilts(values), ladder)
            self._tilts = list(map(uncertain, tilts, np.linalg.norm(changes, axis=0)))
            reach = np.linalg.norm(tilts) + 2 * np.linalg.norm(changes, 2)
            unseen_cost = float(gate_error(reach**2 / 4, len(powers.unitary)))
        warnings = powers_warnings(powers, fit, float(np.linalg.norm(point[:size])))
        if not ladder.converged:
            warnings.insert(0, convergence_warning("the gate's powers", "Check the target."))
        context = context.adding(warnings, powers_notes(powers, unseen_cost * self._HAS_TOTAL))
        super().__init__(DiagnosisFit(subject, None, gate, True, fit.signals), context)

    def _angles(self) -> dict[str, UFloat]:
        """A tilt that does not stand out is no part of the error, but is shown with the angles."""
        angles = super()._angles()
        for label, tilt in zip(list(angles), self._tilts, strict=False):
            angles[label] = angles[label] + tilt
        return angles

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"powers": np.unique(self._depths).tolist()}

    def _conditions(self) -> list[str]:
        lowest, highest = self._depths.min(), self._depths.max()
        span = f"{lowest} to {highest}" if lowest < highest else highest
        return [f"{len(self._depths)} circuits with {span} repetitions"]

    def _results(self) -> Tables:
        tables = super()._results()
        figures = {"Of one gate (± 1σ)": figure_lines(self._figure_rows(), 1)}
        return {"Verdict": tables.pop("Verdict"), **figures, **tables}

    def _rotation_rows(self) -> list[tuple[str, ...]]:
        """A tilt's error bar is far wider than the others, and would hide them in a summary."""
        if self.num_qubits > 1:
            return super()._rotation_rows()
        return [(label, show(1e3 * angle)) for label, angle in self.rotations.items()]


class PartialDiagnosis(PowersDiagnosis):
    """A gate whose powers determine some of its rotations, as in phase estimation, and no more.

    Every other figure is undetermined, which is NaN.
    """

    _KIND = "partial_diagnosis"
    _HAS_TOTAL = False

    def __init__(
        self,
        subject: GateDescription,
        powers: Powers,
        fit: PowersFit,
        context: Context,
        missing: str,
    ) -> None:
        self._missing = missing
        self._is_determined = determined_angles(powers, fit)
        labels = pauli_labels(powers.num_qubits)[1:]
        axes = zip(labels, powers.angle_axes[0].T, self._is_determined, strict=True)
        unsigned = [
            label
            for label, axis, known in axes
            if known and axis.any() and has_mirror_image(powers, fit, axis / np.linalg.norm(axis))
        ]
        warning = (
            f"These circuits give the size of the rotation about {' and '.join(unsigned)}, but not "
            "its sign. Add circuits whose ideal outcomes are equally likely, which show the sine "
            "of the angle."
        )
        super().__init__(subject, powers, fit, context.adding([warning] if unsigned else []))

    def _angles(self) -> dict[str, UFloat]:
        pairs = zip(super()._angles().items(), self._is_determined, strict=True)
        return {label: angle if known else undetermined() for (label, angle), known in pairs}

    def _summed_rates(self) -> dict[str, UFloat]:
        return {key: undetermined() for key in super()._summed_rates()}

    @property
    def error_per_gate(self) -> UFloat:
        return undetermined()

    @property
    def lone_error_per_gate(self) -> UFloat:
        return undetermined()

    @property
    def process_fidelity(self) -> UFloat:
        return undetermined()

    @property
    def chi(self) -> np.ndarray:
        return np.full((4**self.num_qubits,) * 2, complex(np.nan, np.nan))

    @property
    def chi_stderr(self) -> np.ndarray:
        return self.chi

    @property
    def verdict(self) -> str:
        angles = [item for item in self.rotations.items() if np.isfinite(item[1].n)]
        listed = " and ".join(f"{show(1e3 * angle)} mrad about {label}" for label, angle in angles)
        return (
            f"{self._gate.name} has a rotation error of {listed}. Its total error is undetermined, "
            f"because these circuits do not show its {self._missing}. {_REMEDY}"
        )

    def error_budget(self) -> NoReturn:
        raise ValueError(
            "There is no error budget, because these circuits do not determine the gate's "
            f"{self._missing}. The angles that they do determine are in rotations. {_REMEDY}"
        )

    def facts(self) -> dict[str, Any]:
        return {
            "gate": self._gate.name,
            "verdict": self.verdict,
            "goodness_of_fit": asdict(self.goodness_of_fit),
            "powers": np.unique(self._depths).tolist(),
        }

    def arrays(self) -> dict[str, Any]:
        return {}

    def _detail_rows(self) -> RowTables:
        rows = [Row(*item, unit="rad", scope="one repetition") for item in self.rotations.items()]
        return {"rotations": rows}

    def _results(self) -> Tables:
        order = letter_order(self._gate.qubits)
        angles = [(label, show(1e3 * angle)) for label, angle in self.rotations.items()]
        return {
            "Verdict": [(self.verdict,)],
            RESULTS: figure_lines(self._figure_rows(), 1),
            f"Rotations after the gate in mrad (± 1σ; {order})": list(angles),
        }


def diagnose_powers(
    name: str, qubits: tuple[int, ...], powers: Powers, context: Context, *, whole: bool = False
) -> Diagnosis:
    """Return the diagnosis, with its warnings listed. ``name`` opens its verdict.

    Unless it must be ``whole``, it may have only the rotations that the counts determine.
    """
    circuits = f"{name}: the {len(powers.depths)} circuit(s) that have counts"
    try:
        with np.errstate(all="ignore"):
            powers, fit, missing = _fitted(powers, whole=whole)
    except ValueError:  # of SciPy or LAPACK, where the search has run away
        raise UndeterminedGateError(
            f"{circuits} cannot be fitted by any gate near the target. Check the target, and that "
            "the file has the counts of every outcome."
        ) from None
    # A part is given only where the model fits: there is little to check it against.
    test = fit.ladder.goodness
    is_partial = not whole and test.p_value >= REFUTED and test.expected >= 1
    if missing and not (is_partial and determined_angles(powers, fit).any()):
        raise UndeterminedGateError(
            f"{circuits} do not determine the gate's {missing}, and so not its error. {_REMEDY} "
            "Check the target too."
        )
    subject = GateDescription(
        name=name,
        qubits=qubits,
        unitary=powers.unitary,
        duration=0.0,
        flip="x",
        pulse=None,
        flux=False,
        flip_duration=0.0,
        pulse_errors=(0.0,) * len(qubits),
        coherences=(None,) * len(qubits),
    )
    if missing:
        return PartialDiagnosis(subject, powers, fit, context, missing)
    return PowersDiagnosis(subject, powers, fit, context)


def _fitted(powers: Powers, *, whole: bool) -> tuple[Powers, PowersFit, str]:
    """The model, its fit, and the part of the error that the circuits miss, if any."""
    fit = fit_powers(powers)
    if missing_part(powers, fit) and not whole:
        fit = fit_powers(powers, FIRST_CYCLE)
    if (missing := missing_part(powers, fit)) and not whole:
        powers = without_unseen(powers, fit)
        fit = fit_powers(powers, FIRST_CYCLE)
    return powers, fit, missing


def _is_tilted(fit: LadderFit) -> bool:
    where = fit.priors.slices["tilts"]
    tilts = fit.point[where]
    if not tilts.size:
        return False
    return wald_test(tilts, fit.covariance[where, where]).p_value < TILT_SIGNIFICANCE


def _tilted_angles(powers: Powers, values: Values) -> np.ndarray:
    """The angles of the one rotation that, after the ideal gate, gives the tilted one."""
    frame = rotation_unitary(powers.tilts(values))
    gate = frame @ rotation_unitary(powers.angles(values)) @ powers.unitary @ dagger(frame)
    return rotation_angles(gate @ dagger(powers.unitary))


def _propagated(
    quantity: Callable[[Values], np.ndarray], fit: LadderFit
) -> tuple[np.ndarray, np.ndarray]:
    """A function of the gate's parameters, and its independent one-σ changes as rows."""
    of_points = pointwise(lambda point: quantity(fit.priors.values(point)))
    return propagate(of_points, fit.point, fit.covariance, fit.priors.mask(*_GATE_BLOCKS))
