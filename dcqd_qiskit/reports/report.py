"""`report`: one HTML file about a run, with the verdict first.

A protocol's folder may have a report.py. Its ``verdict(estimate) -> list[str]`` then replaces
`standard_verdict`, and its ``sections(estimate) -> Sections`` replaces `standard_sections`. It may
have either or both. The warnings, the notes and the provenance are always added.
"""

import json
from pathlib import Path

from markupsafe import Markup

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.framework.setup import Setup
from dcqd_qiskit.plotting import page
from dcqd_qiskit.plotting.plot import protocol_module
from dcqd_qiskit.reports.sections import standard_sections
from dcqd_qiskit.reports.verdict import standard_verdict
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.runs.analyze import refit
from dcqd_qiskit.storage.files import StrPath, write_bytes
from dcqd_qiskit.storage.run_folder import RunFolder

# More would not fit on the title's line.
MAX_QUBITS_IN_TITLE = 8


@checks_keywords
def report(folder: StrPath, out: StrPath | None = None) -> Path:
    """Write the report of a run, as one web page that needs no other file and no network.

    Args:
        folder: The folder of a finished run.
        out: The file to write, ending in .html. The default is report.html in the folder.

    Returns:
        The path of the report.

    Raises:
        ValueError: If the folder holds no finished run, or ``out`` is not named as a web page.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from qiskit.circuit.library import XGate
        >>> from dcqd_qiskit import characterize
        >>> with TemporaryDirectory() as folder:
        ...     estimate = characterize(XGate(), seed=0, fitter="linear", out=folder)
        ...     report(folder).name
        'report.html'
    """
    run_folder = RunFolder(folder)
    path = run_folder.path / "report.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report is a web page, so {path} should end in .html.")
    estimate = refit(run_folder)
    setup = run_folder.record.setup
    sections = {
        "Verdict": _verdict(estimate, setup),
        **_sections(estimate),
        "Provenance": _provenance(run_folder),
    }
    html = page.document(_title(setup), sections, doubtful=bool(estimate.warnings))
    write_bytes(path, html.encode())
    return path


def _title(setup: Setup) -> str:
    qubits = setup.qubits()["physical_qubits"]
    where = f"qubits {qubits}" if len(qubits) <= MAX_QUBITS_IN_TITLE else f"{len(qubits)} qubits"
    return f"Run of {setup.protocol} on {setup.backend}, {where}"


def _verdict(estimate: Estimate, setup: Setup) -> Markup:
    if protocol_verdict := getattr(protocol_module(estimate, "report"), "verdict", None):
        sentences = protocol_verdict(estimate)
    else:
        sentences = standard_verdict(estimate, setup.headline(), setup.reported_error)
    warnings = [f"Warning: {message}" for message in estimate.warnings]
    return page.paragraphs(*sentences, *(warnings or ["There are no warnings."]), *estimate.notes)


def _sections(estimate: Estimate) -> page.Sections:
    sections = getattr(protocol_module(estimate, "report"), "sections", standard_sections)
    return sections(estimate)


def _provenance(folder: RunFolder) -> Markup:
    record = folder.record
    backend_kind = "IBM device" if record.remote else "simulated"
    total_shots = sum(job.shots * len(job.labels) for job in record.jobs)
    rows = [
        ("folder", folder.path.resolve().name),
        ("started", f"{record.created:%Y-%m-%d %H:%M %Z}"),
        ("backend", f"{record.setup.backend} ({backend_kind})"),
        *((name.replace("_", " "), str(qubits)) for name, qubits in record.setup.qubits().items()),
        ("shots", f"{total_shots:,}"),
        ("jobs", ", ".join(job_id for _, job_id in folder.counts())),
        ("versions", ", ".join(f"{name} {version}" for name, version in record.versions.items())),
    ]
    for key, value in (record.config or record.options).items():
        rows.append((f"config: {key}", value if isinstance(value, str) else json.dumps(value)))
    return page.table(rows)
