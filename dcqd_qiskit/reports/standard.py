"""The verdict and the body of a report, for a protocol that has none of its own."""

from collections.abc import Mapping
from math import isfinite

from markupsafe import Markup
from uncertainties import UFloat

from dcqd_qiskit.error_bars import is_unresolved, show
from dcqd_qiskit.fitting.goodness import NO_DEVIANCE
from dcqd_qiskit.plotting import page
from dcqd_qiskit.plotting.page import figures_sentence
from dcqd_qiskit.plotting.plot import plot
from dcqd_qiskit.results.budget import coherence_sentences, correction_words, empty_budget_words
from dcqd_qiskit.results.estimate import (
    RESULTS,
    Estimate,
    FidelityEstimate,
    shot_noise_under_floor,
)
from dcqd_qiskit.results.origin import Origin
from dcqd_qiskit.results.process_estimate import FIT_WORDS, ProcessEstimate
from dcqd_qiskit.results.rows import scope_words
from dcqd_qiskit.tables import as_html

# The usual 3σ, which chance exceeds once in 370 runs.
AGREEMENT_SIGMAS = 3


def standard_verdict(estimate: Estimate, headline: str, origin: Origin) -> list[str]:
    """Return the main figures, how they compare with the backend's, and the largest error."""
    figures = estimate.figures()
    # The second figure of a fidelity estimate only restates the first.
    num_leading = 1 if isinstance(estimate, FidelityEstimate) else 2
    names = [headline, *list(figures)[:num_leading]]
    if not all(isfinite(figures[name].n) for name in names):
        names = [name for name, value in figures.items() if isfinite(value.n)] or names
    sentences = [figures_sentence(estimate, names)]
    if "error_per_gate" in figures:
        has_floor = isinstance(estimate, FidelityEstimate) and bool(
            shot_noise_under_floor(estimate)
        )
        sentences += _against_reported(figures["error_per_gate"], origin, has_floor=has_floor)
    largest_errors = estimate._record.rows.details.get("largest_errors")
    if largest_errors:
        row = largest_errors[0]
        scope = scope_words(row.scope, estimate._record.context.repetitions)
        opening = f"Largest error {scope}".rstrip()
        sentences.append(f"{opening}: {row.label}, {show(row.value, row.unit)}.")
    elif largest_errors is not None:
        sentences.append("No single error stands out from the noise.")
    if isinstance(estimate, ProcessEstimate) and largest_errors is not None:
        sentences += coherence_sentences(estimate.error_budget())
    return sentences


def _against_reported(error: UFloat, origin: Origin, *, has_floor: bool) -> list[str]:
    reported = origin.reported_error
    is_known = error.s < 1  # false for NaN too
    if reported is None or not is_known:
        return []
    what = "error per gate"
    if origin.includes_cliffords:
        if origin.clifford_error is None:
            return [f"The bare gate has an error of {show(error)}; {origin.report_words()}."]
        error += origin.clifford_error
        what += " with one-qubit Cliffords"
    sigmas = (error.n - reported) / error.s
    if abs(sigmas) < AGREEMENT_SIGMAS and is_unresolved(error):
        factor = (AGREEMENT_SIGMAS * error.s / reported) ** 2
        cost = f"would take at least {max(factor, 2):,.0f} times the shots to resolve in this way"
        if has_floor:
            cost = "is too small to resolve in this way"
        return [
            f"An {what} of {show(error)} neither confirms nor contradicts the {reported:.3g} that "
            f"the backend reports, which {cost}. diagnose() resolves it by repeating the gate."
        ]
    if abs(sigmas) < AGREEMENT_SIGMAS:
        relation = "agrees with"
    else:
        side = "above" if sigmas > 0 else "below"
        relation = f"is {abs(sigmas):.0f}σ {side}"
    return [f"The {what}, {show(error)}, {relation} the {reported:.3g} that the backend reports."]


# The verdict has these already.
_MESSAGES = ("Verdict", "Notes", "Warnings")


def standard_sections(estimate: Estimate) -> page.Sections:
    """Return the figures and tables of an estimate, its calibration, and how well it fits."""
    tables = estimate._tables()
    conditions = page.paragraphs(*estimate._heading()[1:])
    results = conditions + as_html({RESULTS: tables.pop(RESULTS)})
    details = as_html({title: rows for title, rows in tables.items() if title not in _MESSAGES})

    sections = {}
    if isinstance(estimate, ProcessEstimate):
        has_budget = "largest_errors" in estimate.details()
        sections["Error budget"] = _budget(estimate) if has_budget else details
        sections["Process"] = _maps(estimate)
    else:
        sections["Details"] = page.image(plot(estimate), "The result as a figure") + details
    has_raw = "raw_process_fidelity" in estimate.figures()
    sections["Raw against corrected" if has_raw else "Figures"] = results
    if apparatus := estimate._record.context.apparatus:
        sections["Calibration health"] = as_html(apparatus._tables())
    if test := estimate.facts().get("goodness_of_fit"):
        sections["Goodness of fit"] = _goodness_of_fit(estimate, test)
    return sections


def _budget(estimate: ProcessEstimate) -> Markup:
    budget = estimate.error_budget()
    if not budget.terms:
        return page.paragraphs(empty_budget_words(budget), *coherence_sentences(budget))
    content = page.image(plot(estimate, "budget"), "The error budget") + as_html(budget._tables())
    if steps := correction_words(budget, estimate.physical_qubits or range(estimate.num_qubits)):
        content += page.paragraphs(
            f"Applying {', '.join(steps)} after the gate should give a process fidelity of "
            f"{show(budget.corrected_fidelity)} per repetition."
        )
    return content


def _maps(estimate: ProcessEstimate) -> Markup:
    maps = page.image(plot(estimate, "chi"), "χ and its deviation from the target")
    if estimate._record.fit.dimension == 2:
        maps += page.image(plot(estimate, "ptm"), "The transfer matrix and its deviation")
    return maps


def _goodness_of_fit(estimate: Estimate, test: Mapping[str, float]) -> Markup:
    bound = "at most " if test.get("conservative") else ""
    rows = [
        ("deviance", f"{test['deviance']:.1f}"),
        ("expected if the model holds", f"{bound}{test['expected']:.1f}"),
        ("p-value", f"{bound}{test['p_value']:.2g}"),
    ]
    if test["deviance"] <= NO_DEVIANCE:
        rows[-1] = ("p-value", "nothing to test: a physical process reproduces the counts")
    if isinstance(estimate, ProcessEstimate):
        outcome = "converged" if estimate.converged else "not converged"
        rows.append(("fit", f"{FIT_WORDS[estimate.fitter]}, {outcome}"))
    return page.table(rows)
