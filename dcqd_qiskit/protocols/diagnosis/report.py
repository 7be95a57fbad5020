"""The verdict and the sections of a diagnosis's report."""

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting import page
from dcqd_qiskit.protocols.diagnosis.estimate import Diagnosis, error_of
from dcqd_qiskit.protocols.diagnosis.figure import chi_figure, summary_figure
from dcqd_qiskit.protocols.diagnosis.wording import exponent_for, in_units, letter_order
from dcqd_qiskit.tables import as_html, tables_of


def verdict(diagnosis: Diagnosis) -> list[str]:
    return [diagnosis.verdict]


def sections(diagnosis: Diagnosis) -> page.Sections:
    summary = page.image(summary_figure(diagnosis), "The budget, the decays and the angles")
    content = {"Error budget": summary + as_html(tables_of(diagnosis.error_budget()))}
    if diagnosis.rotations:
        order = letter_order(error_of(diagnosis).subject.qubits)
        angles = [(label, show(1e3 * angle)) for label, angle in diagnosis.rotations.items()]
        content["Rotations"] = page.table(
            angles, (f"axis ({order})", "angle after the gate (mrad, ± 1σ)")
        )
        content["Process"] = page.image(chi_figure(diagnosis), "χ less the target's")
    exponent = exponent_for(diagnosis.error_per_gate)
    rates = [(name, in_units(rate, exponent)) for name, rate in diagnosis.pauli_rates.items()]
    content["Pauli rates"] = page.table(
        rates, ("error", f"chance in one gate (1e{exponent}, ± 1σ)")
    )
    test = diagnosis.goodness_of_fit
    rows = [
        ("χ²", f"{test.deviance:.0f}"),
        ("expected", f"{test.expected:.0f}"),
        ("p-value", f"{test.p_value:.2g}"),
    ]
    content["Goodness of fit"] = page.table(rows)
    return content
