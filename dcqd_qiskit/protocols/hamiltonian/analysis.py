"""The Hamiltonian behind an evolution, from its χ at one or several times.

H/ħ = 2π Σ f_P P/2, so f_P is the frequency in Hz at which the term P alone would turn the state:
a detuning for Z. The fit starts from the shortest time and adds longer ones in turn, each measured
against the evolution found so far, so a long time may hold many whole turns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from dcqd_qiskit.channels.bases import pauli_labels
from dcqd_qiskit.circuits.naming import times_words
from dcqd_qiskit.error_bars import show_exact, sigma_threshold, uncertain
from dcqd_qiskit.fitting.goodness import chi_squared_test
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.nested import NestedSetup
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.protocols.hamiltonian.model import Evolution, first_guess, fit_frequencies
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows
from dcqd_qiskit.schemes.dcqd.setup import DCQDSetup
from dcqd_qiskit.tables import Tables

# Once the shortest evolution's eigenphases spread by π, another Hamiltonian fits as well. The
# margin of a fifth, for noise, is a choice.
SAFE_SPREAD = 0.8 * np.pi


class HamiltonianEstimate(Estimate):
    """The result of `HamiltonianIdentification`, which is H/ħ = 2π Σ f_P P/2.

    Attributes:
        coefficients: Each frequency f_P in Hz, with its error bar, by the label of the Pauli
            operator P. The rightmost letter of a label is the first of ``physical_qubits``.
    """

    _KIND = "hamiltonian"
    _TITLES: ClassVar = {"significant_terms": "Significant terms f of H/ħ = 2π Σ f P/2"}

    def __init__(
        self,
        fits: Sequence[LinearFit],
        times: Sequence[float],
        context: Context,
        known_aliasing: Sequence[str] = (),
    ) -> None:
        """``known_aliasing`` is the warning to give if the counts themselves show no aliasing."""
        num_qubits = fits[0].design.num_qudits
        runs = sorted(map(Evolution, times, fits), key=lambda run: run.time)
        shortest = runs[0].time
        frequencies, spread = first_guess(runs[0])
        for count in range(1, len(runs) + 1):
            fit = fit_frequencies(frequencies, runs[:count])
            frequencies = fit.parameters
        labels = pauli_labels(num_qubits)[1:]
        stderrs = np.sqrt(fit.covariance.diagonal())
        self.coefficients = dict(zip(labels, map(uncertain, frequencies, stderrs), strict=True))

        limit = 0.5 / shortest
        note = (
            f"Level spacings above {show_exact(limit, 'Hz', digits=3)} would be aliased to lower "
            "frequencies, since they make over half a turn in the shortest time."
        )
        warnings = []
        if spread > SAFE_SPREAD:
            warnings.append(
                f"The shortest evolution already turns by {spread:.2g} rad, so the result may be "
                f"aliased. Add a time below {shortest * 1e6 / 3:.3g} µs."
            )
        freedom = len(frequencies) * (len(runs) - 1)
        deviance = fit.residuals @ fit.residuals
        if freedom and chi_squared_test(deviance, freedom).rejected:
            warnings.append(
                f"No one Hamiltonian fits all times (χ² = {deviance:.0f}, where {freedom} is "
                "expected). Its frequencies are aliased or not constant. Add a shorter time, or "
                "times in between."
            )
        warnings = warnings or list(known_aliasing)
        if not fit.converged:
            remedy = "Add a shorter time, or times in between, or take more shots."
            warnings.append(convergence_warning("the Hamiltonian", remedy))
        figures, clear = [], []
        for pauli, hertz in self.coefficients.items():
            place = f" ({context.origin.letters(pauli)})" if num_qubits > 1 else ""
            label, identity = f"frequency of {pauli}{place}", ("frequency", pauli)
            figures.append(Row(f"frequency_{pauli}", hertz, label, "Hz", identity=identity))
            if abs(hertz.n) > sigma_threshold(len(labels)) * hertz.s:
                clear.append(replace(figures[-1], name=f"{pauli} (Hz)"))
        rows = Rows(figures, {"significant_terms": clear})
        super().__init__(num_qubits, fit, context.adding(warnings, [note]), rows)

    @property
    def hamiltonian(self) -> SparsePauliOp:
        """The operator H/ħ in rad/s, without error bars."""
        terms = [(label, np.pi * hertz.n) for label, hertz in self.coefficients.items()]
        return SparsePauliOp.from_list(terms)

    def _results(self) -> Tables:
        return dict(reversed(super()._results().items()))


class HamiltonianSetup(NestedSetup):
    """One DCQD run for each of ``delays``."""

    method: ClassVar[str] = "Hamiltonian from DCQD"

    protocol: Literal["hamiltonian"] = "hamiltonian"
    delays: tuple[float, ...]
    runs: tuple[DCQDSetup, ...]
    # The widest level spacing, in Hz, of the circuit as it is written. Formats 1 and 2 did not say.
    intended_spacing: float = 0.0

    @property
    def parts(self) -> Sequence[Setup]:
        return self.runs

    def qubits(self) -> dict[str, list[int]]:
        return self.runs[0].qubits()

    def inferred_name(self) -> str:
        return f"An evolution for {times_words(self.delays)}"

    def headline(self) -> str:
        return "frequency_" + "Z" * self.runs[0].num_sites

    def headline_unit(self) -> str:
        return "Hz"

    def plan_notes(self) -> list[str]:
        if self.intended_spacing * min(self.delays) < 0.5:
            return []
        return [
            "As it is written, the circuit has a level spacing of "
            f"{show_exact(self.intended_spacing, 'Hz', digits=3)}, which makes over half a turn "
            "in the shortest time. The frequencies are then aliased to wrong values. Add a time "
            f"below {show_exact(1 / (3 * self.intended_spacing), 's', digits=2)}."
        ]

    def _estimate(
        self, counts: Mapping[str, BitCounts], options: FitOptions, context: Context
    ) -> Estimate:
        linear = FitOptions(fitter="linear")
        shares = zip(self.runs, self.by_part(counts.items()), strict=True)
        processes = [run.estimate(dict(share), linear) for run, share in shares]
        fits = [process._record.fit.fit.linear for process in processes]
        warnings = [message for process in processes for message in process.warnings]
        return HamiltonianEstimate(fits, self.delays, context.adding(warnings), self.plan_notes())
