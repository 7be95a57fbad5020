"""`report`: one HTML file about a run, with the verdict first."""

import json
from pathlib import Path

from dcqd_qiskit.error_bars import show
from dcqd_qiskit.plotting import page
from dcqd_qiskit.plotting.plot import plot
from dcqd_qiskit.protocols.survey.estimate import SurveyEstimate
from dcqd_qiskit.protocols.survey.report import survey_sections, survey_verdict
from dcqd_qiskit.results.estimate import Estimate, FidelityEstimate
from dcqd_qiskit.results.process_estimate import ProcessEstimate, fit_of
from dcqd_qiskit.runs.analyze import refit
from dcqd_qiskit.storage.files import StrPath, write_bytes
from dcqd_qiskit.storage.run_folder import RunFolder
from dcqd_qiskit.tables import as_html, tables_of


def report(folder: StrPath, out: StrPath | None = None) -> Path:
    """Write the report of a run, by default as report.html in its folder, and return its path."""
    opened = RunFolder(folder)
    path = opened.path / "report.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report is a web page, so {path} should end in .html.")
    estimate, setup = refit(opened), opened.record.setup
    if isinstance(estimate, SurveyEstimate):
        verdict, sections = survey_verdict(estimate), survey_sections(estimate)
    else:
        verdict, sections = (
            _verdict(estimate, setup.headline(), setup.reported_error),
            _sections(estimate),
        )
    verdict += [f"Warning: {message}" for message in estimate.warnings] or [
        "There are no warnings."
    ]
    sections = {
        "Verdict": page.paragraphs(*verdict, *estimate.notes),
        **sections,
        "Provenance": _provenance(opened),
    }
    qubits = setup.qubits()["physical_qubits"]
    where = f"qubits {qubits}" if len(qubits) < 9 else f"{len(qubits)} qubits"
    title = f"Run of {setup.protocol} on {setup.backend}, {where}"
    write_bytes(path, page.document(title, sections, doubtful=bool(estimate.warnings)).encode())
    return path


def _verdict(estimate: Estimate, headline: str, reported: float | None) -> list[str]:
    figures = estimate.figures()
    named = dict.fromkeys(
        [headline, *list(figures)[: 1 if isinstance(estimate, FidelityEstimate) else 2]]
    )
    sentences = [
        "; ".join(f"{name.replace('_', ' ')} {show(figures[name])}" for name in named) + "."
    ]
    sentences[0] = sentences[0][0].upper() + sentences[0][1:]
    if verdict := estimate.facts().get("verdict"):
        sentences.append(f"The dephasing is {verdict}.")
    if reported is not None and (error := figures["error_per_gate"]).s < 1:
        gap = (error.n - reported) / error.s
        relation = (
            "agrees with"
            if abs(gap) < 3
            else f"is {abs(gap):.0f}σ {'above' if gap > 0 else 'below'}"
        )
        sentences.append(
            f"The error per gate {relation} the {reported:.3g} that the backend reports."
        )
        if error.s > reported:
            sentences.append("The error bar is larger than that error: use more repetitions.")
    if (largest := estimate.details().get("largest_errors")) is not None:
        name = next(iter(largest), None)
        sentences.append(
            f"Largest error: {name}, {show(largest[name])}."
            if name
            else "No single error stands out from the noise."
        )
    return sentences


def _sections(estimate: Estimate) -> dict[str, str]:
    tables = tables_of(estimate)
    results = as_html({"Results (± 1σ)": tables.pop("Results (± 1σ)")})
    others = as_html(
        {title: rows for title, rows in tables.items() if title not in ("Notes", "Warnings")}
    )
    sections = {}
    if isinstance(estimate, ProcessEstimate):
        sections["Error budget"] = (
            _budget(estimate) if "largest_errors" in estimate.details() else others
        )
        maps = page.image(plot(estimate, "chi"), "χ and its deviation from the target")
        if fit_of(estimate).linear.design.dimension == 2:
            maps += page.image(plot(estimate, "ptm"), "The transfer matrix and its deviation")
        sections["Process"] = maps
    else:
        sections["Details"] = page.image(plot(estimate), "The result as a figure") + others
    sections[
        "Raw against corrected" if "raw_process_fidelity" in estimate.figures() else "Figures"
    ] = results
    if apparatus := getattr(estimate, "apparatus", None):
        sections["Calibration health"] = as_html(tables_of(apparatus))
    if test := estimate.facts().get("goodness_of_fit"):
        rows = [
            ("deviance", f"{test['deviance']:.1f}"),
            ("expected of the true model", f"{test['expected']:.1f}"),
            ("p-value", f"{test['p_value']:.2g}"),
        ]
        if isinstance(estimate, ProcessEstimate):
            rows.append(
                ("fit", f"{estimate.fitter}, {'' if estimate.converged else 'not '}converged")
            )
        sections["Goodness of fit"] = page.table(rows)
    return sections


def _budget(estimate: ProcessEstimate) -> str:
    budget = estimate.error_budget()
    correction = budget.correction()
    content = page.image(plot(estimate, "budget"), "The error budget") + as_html(tables_of(budget))
    if steps := [
        f"{i.name}({i.params[0]:.4f}) on qubit {correction.find_bit(i.qubits[0]).index}"
        for i in correction.data
    ]:
        content += page.paragraphs(
            f"Applying {', '.join(steps)} after the gate should give a process fidelity of "
            f"{show(budget.corrected_fidelity)} per repetition."
        )
    return content


def _provenance(folder: RunFolder) -> str:
    record = folder.record
    ids = [job_id for _, job_id in folder.counts()]
    rows = [
        ("folder", folder.path.resolve().name),
        ("started", f"{record.created:%Y-%m-%d %H:%M %Z}"),
        ("backend", f"{record.setup.backend} ({'IBM device' if record.remote else 'simulated'})"),
        *((name.replace("_", " "), str(qubits)) for name, qubits in record.setup.qubits().items()),
        ("shots", f"{sum(job.shots * len(job.labels) for job in record.jobs):,}"),
        ("jobs", ", ".join(ids)),
        ("versions", ", ".join(f"{name} {version}" for name, version in record.versions.items())),
        *(
            (f"config: {key}", value if isinstance(value, str) else json.dumps(value))
            for key, value in (record.config or record.options).items()
        ),
    ]
    return page.table(rows)
