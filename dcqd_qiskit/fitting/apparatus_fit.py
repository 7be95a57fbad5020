"""From the counts of the calibration circuits to an `Apparatus`, with its health checks."""

from collections.abc import Mapping

import numpy as np

from dcqd_qiskit.designs.apparatus import ApparatusRecord, Provenance
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.pairs import MeasuredPair
from dcqd_qiskit.designs.probes import CalibrationScheme
from dcqd_qiskit.fitting.least_squares import convergence_warning
from dcqd_qiskit.fitting.outcomes import Outcomes
from dcqd_qiskit.fitting.pair_fit import MISFIT_P_VALUE, PairFit, fit_pair

# A fault is reported when it stands this many σ from zero. It is a choice: noise alone
# does that once in 16 000 tests, so even a survey of hundreds of pairs is seldom misled.
DETECTION = 4.0


def fit_apparatus(
    probes: Mapping[str, Outcomes], scheme: CalibrationScheme, provenance: Provenance
) -> ApparatusRecord:
    """Fit each pair to its own marginal counts."""
    layout = provenance.layout
    inputs = provenance.inputs or Inputs()
    marginals = {name: outcomes.marginals() for name, outcomes in probes.items()}
    fits, warnings = [], []
    for index, (home, name) in enumerate(zip(layout.homes, layout.pair_names, strict=True)):
        counts = {probe: table[index] for probe, table in marginals.items()}
        fits.append(fit_pair(counts, home.gate, inputs, scheme, echo=provenance.echo))
        warnings += _pair_warnings(fits[-1], name, scheme, echo=provenance.echo)

    ratio, stderr = _correlation(probes["reference 0"])
    if abs(ratio - 1) > DETECTION * stderr and not scheme.populations:
        cause = "the SWAPs that carry them" if scheme.routed else "crosstalk"
        warnings.append(
            f"The pairs' errors are correlated, by {ratio - 1:.2g} in the no-error "
            f"probability, probably through {cause}. The fidelities are corrected for it, but χ "
            "may be off by that much. Qubits with separate, adjacent ancillas avoid it."
        )
    pairs = (
        MeasuredPair(
            states=response.states, effects=response.effects, deviations=response.deviations
        )
        for response in (fit.response for fit in fits)
    )
    return ApparatusRecord(
        pairs=tuple(pairs),
        provenance=provenance,
        correlation=(ratio, stderr),
        warnings=tuple(warnings),
        p_values=tuple(fit.goodness.p_value for fit in fits),
    )


def _pair_warnings(fit: PairFit, name: str, scheme: CalibrationScheme, *, echo: bool) -> list[str]:
    warnings = []
    if not fit.converged:
        remedy = "Calibrate again with more shots, or choose another ancilla."
        warnings.append(convergence_warning(f"the calibration of {name}", remedy))
    if fit.goodness.p_value < MISFIT_P_VALUE:
        remedy = (
            "It may drift or leak; choose another ancilla, or echo=True."
            if scheme.full
            else "Use calibration='full', or another ancilla."
        )
        warnings.append(
            f"The calibration of {name} does not fit its model (χ² = {fit.goodness.deviance:.0f} "
            f"for {fit.goodness.expected:.0f} expected, worst in the circuit "
            f"{fit.worst_probe!r}). Error bars are widened, but may still be too small. {remedy}"
        )
    # What an echo leaves of the coupling comes from the pulses that prepare and read the probes.
    if (
        scheme.waits
        and not echo
        and abs(fit.values["coupling"]) > DETECTION * fit.stderrs["coupling"]
    ):
        warnings.append(
            f"In {name}, a ZZ coupling turns the pair by {fit.values['coupling']:.2g} rad during "
            "the process. The correction holds only for a process that commutes with Z; "
            "echo=True cancels the coupling."
        )
    return warnings


def _correlation(reference: Outcomes) -> tuple[float, float]:
    """P(no pair errs) over the product of each pair's own chance, and its standard error."""
    good = reference.digits == 0
    shares = reference.weights / reference.shots
    alone = shares @ good
    together = shares @ good.all(axis=1)
    if good.shape[1] == 1 or together == 0:
        return 1.0, 0.0
    influence = good.all(axis=1) / together - 1 - (good / alone - 1).sum(axis=1)
    ratio = together / alone.prod()
    variance = shares @ influence**2 / reference.shots + reference.shots**-2.0
    return float(ratio), float(ratio * np.sqrt(variance))
