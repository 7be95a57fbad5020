"""`InstrumentEstimate`: a χ for each outcome, and the figures of a measurement or a reset."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import pi
from typing import Any, Self

import numpy as np
from qiskit.quantum_info import Choi
from uncertainties import UFloat, umath

from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.channels.forms import convert
from dcqd_qiskit.error_bars import LEAST_SIGMAS, show, stderr_of, uncertain, undetermined
from dcqd_qiskit.fitting.few_counts import linear_chi_stderr
from dcqd_qiskit.protocols.instrument.direct_fit import DirectFit
from dcqd_qiskit.protocols.instrument.ideal import IdealInstrument
from dcqd_qiskit.protocols.instrument.outcome_maps import OutcomeMaps, nearest_instrument
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows

# A judgement: far above the error of any working measurement or reset.
FAR_FROM_IDEAL = 0.25

# By the name of an error: its words, and what it is of |0⟩ and of |1⟩.
_ERRORS = {
    "assignment_error": ("assignment error", "is read as 1", "is read as 0"),
    "flip_probability": ("chance of a flip", "is left as |1⟩", "is left as |0⟩"),
    "reset_error": ("reset error", "is left as |1⟩", "stays |1⟩"),
}


class InstrumentEstimate(Estimate):
    """The result of `InstrumentDCQD`, with a χ for each outcome and the instrument's error rates.

    An attribute that does not apply, such as ``reset_errors`` of a measurement, is ``None``. The
    dictionaries of the spectators are keyed by physical qubit.

    Attributes:
        chi: An array with the χ of each outcome along its first axis; a plain reset has one
            outcome. The trace of each χ is the outcome's probability for a maximally mixed input.
            They come from linear inversion, so they are unbiased but may not be positive.
        chi_stderr: The standard errors of ``chi``. The imaginary part is the error of its imaginary
            part.
        target_chi: The χ of each outcome for an ideal measurement along Z, or an ideal reset.
        labels: The Pauli label of each row and column of a χ.
        assignment_errors: The probabilities that ``|0⟩`` is read as 1, and that ``|1⟩`` is read as
            0.
        flip_probabilities: The probabilities that a measurement turns ``|0⟩`` into ``|1⟩``, and
            ``|1⟩`` into ``|0⟩``.
        non_demolition: The quantum non-demolition (QND) fidelity, which is the probability that a
            basis state is both read correctly and left unchanged.
        reset_errors: The probabilities that a reset ends in ``|1⟩``, from ``|0⟩`` and from ``|1⟩``.
        dephasing: For each spectator, the probability of a phase flip, which is half of its loss of
            coherence. It includes the spectator's own decay in that time.
        rotation: For each spectator, the angle θ of its rotation exp(−iθZ/2), in radians, averaged
            over the two basis states of the measured qubit.
        conditional_rotation: For each spectator, that angle when the measured qubit starts in
            ``|1⟩``, minus the angle when it starts in ``|0⟩``.
        apparatus: The `Apparatus` that χ was corrected for, or ``None``.
    """

    _KIND = "instrument"

    def __init__(
        self,
        subject: IdealInstrument,
        qubits: Sequence[int],
        maps: OutcomeMaps,
        direct: DirectFit,
        context: Context,
        raw: Self | None,
    ) -> None:
        self.apparatus = context.apparatus
        self.chi = np.array([fit.form("chi") for fit in maps.fits])
        self.chi_stderr = np.array(list(map(linear_chi_stderr, maps.fits)))
        self.target_chi = subject.ideal_chi()
        self.labels = pauli_labels(subject.num_qubits)
        self._probed = qubits[subject.probed]

        read = direct.transitions.sum(axis=1)
        left = direct.transitions.sum(axis=0)
        only_measures = subject.measures and not subject.resets
        self.assignment_errors = (read[1, 0], read[0, 1]) if subject.measures else None
        self.flip_probabilities = (left[1, 0], left[0, 1]) if only_measures else None
        self.reset_errors = (left[1, 0], left[1, 1]) if subject.resets else None
        self.non_demolition: UFloat | None = None
        if only_measures:
            self.non_demolition = (direct.transitions[0, 0, 0] + direct.transitions[1, 1, 1]) / 2

        self.dephasing: dict[int, UFloat] = {}
        self.rotation: dict[int, UFloat] = {}
        self.conditional_rotation: dict[int, UFloat] = {}
        for index, (x, y) in direct.coherences.items():
            self._add_spectator(qubits[index], x, y)
        figures, errors = self._rows()
        # An error bar is summed on first use, in an order that depends on what was used before.
        # Using all now makes the last digit the same in every analysis.
        for row in figures:
            stderr_of(row.value)
        warnings = [
            f"The {row.name.replace('_', ' ')} is {show(row.value)}, so this is far from a "
            "measurement along Z or a reset to |0⟩, which the figures assume. Check the circuit, "
            "or read χ."
            for row in figures
            if row.name in _ERRORS and row.value.n > FAR_FROM_IDEAL
        ]
        if raw is not None:
            figures += [row.as_raw() for row in raw._record.rows.figures.values()]
        super().__init__(subject.num_qubits, errors, context.adding(warnings), Rows(figures), raw)

    def _rows(self) -> tuple[list[Row], list[Row]]:
        """All the figures, and those among them that are single errors, which are drawn."""
        row = partial(Row, qubits=[self._probed])
        figures, errors = [], []
        pairs = (self.assignment_errors, self.flip_probabilities, self.reset_errors)
        for (name, (words, *effects)), pair in zip(_ERRORS.items(), pairs, strict=True):
            if pair is not None:
                parts = [row(f"{name}_from_{b}", pair[b], f"  |{b}⟩ {effects[b]}") for b in (0, 1)]
                figures += [row(name, sum(pair) / 2, f"{words}, mean"), *parts]
                errors += parts
        if self.non_demolition is not None:
            label = "non-demolition (read right and kept)"
            figures.append(row("non_demolition", self.non_demolition, label))
        of_spectators = [
            Row(f"{name}_of_{qubit}", values[qubit], words.format(qubit), unit, qubits=[qubit])
            for qubit in self.dephasing
            for name, values, words, unit in (
                ("dephasing", self.dephasing, "dephasing of qubit {} (phase flips)", ""),
                ("rotation", self.rotation, "rotation of qubit {} about Z", "rad"),
                (
                    "conditional_rotation",
                    self.conditional_rotation,
                    "conditional rotation of qubit {}",
                    "rad",
                ),
            )
        ]
        return figures + of_spectators, errors + of_spectators

    def _add_spectator(self, qubit: int, x: np.ndarray, y: np.ndarray) -> None:
        lengths = list(map(umath.hypot, x, y))
        are_clear = [length.n > LEAST_SIGMAS * length.s for length in lengths]
        # Noise alone gives a vector some length, so all of a short one is in doubt.
        doubt = sum(
            uncertain(0, length.n)
            for length, is_clear in zip(lengths, are_clear, strict=True)
            if not is_clear
        )
        self.dephasing[qubit] = (1 - (sum(lengths) + doubt) / 2) / 2
        self.rotation[qubit] = self.conditional_rotation[qubit] = undetermined()
        if all(are_clear):
            from_0, from_1 = map(umath.atan2, y, x)
            self.conditional_rotation[qubit] = difference = _wrapped(from_1 - from_0)
            self.rotation[qubit] = _wrapped(from_0 + difference / 2)

    @cached_property
    def physical_chi(self) -> np.ndarray:
        """The positive matrices nearest to ``chi`` whose sum preserves trace."""
        return convert(nearest_instrument(convert(self.chi, "chi", "choi")), "choi", "chi")

    @property
    def chois(self) -> list[Choi]:
        """``physical_chi`` as one Qiskit ``Choi`` for each outcome. Their sum is a channel."""
        return [Choi(matrix) for matrix in convert(self.physical_chi, "chi", "choi")]

    def facts(self) -> dict[str, Any]:
        return {"probed_qubit": self._probed, "labels": self.labels}

    def arrays(self) -> dict[str, Any]:
        return {"chi": self.chi, "chi_stderr": self.chi_stderr, "physical_chi": self.physical_chi}

    def _conditions(self) -> list[str]:
        return [f"qubit {self._probed} is probed"] if self.num_qubits > 1 else []


def _wrapped(angle: UFloat) -> UFloat:
    return angle - 2 * pi * round(angle.n / (2 * pi))
