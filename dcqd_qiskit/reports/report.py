"""`report`: one HTML file about a run or an estimate, with the verdict first.

The registry may name a protocol's own verdict, its own sections, or both, in place of the standard
ones. The warnings, the notes, the course in time, the methods and the provenance are always added.
"""

import json
import os
from pathlib import Path
from typing import Any

from markupsafe import Markup

from dcqd_qiskit.checks import checks_keywords
from dcqd_qiskit.error_bars import show_exact
from dcqd_qiskit.files import StrPath, write_bytes
from dcqd_qiskit.framework.setup import Setup
from dcqd_qiskit.importers.imported import estimate_imported
from dcqd_qiskit.importers.request import Request
from dcqd_qiskit.plotting import page
from dcqd_qiskit.protocols import registry
from dcqd_qiskit.reports.over_time import over_time
from dcqd_qiskit.reports.standard import standard_sections, standard_verdict
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.origin import qubit_words
from dcqd_qiskit.runs.accounting import device_tables
from dcqd_qiskit.runs.analyze import refit
from dcqd_qiskit.storage.run_folder import RunFolder, package_versions
from dcqd_qiskit.tables import as_html


@checks_keywords
def report(folder: StrPath | Estimate, out: StrPath | None = None) -> Path:
    """Write a report, as one web page that needs no other file and no network.

    It opens with the verdict and any warnings, and goes on to the figures, the health of the
    calibration, the goodness of fit, the methods and the run's settings.

    Args:
        folder: The folder of a finished run, any estimate, or a file of counts. If that file needs
            a target or a calibration, give those to `analyze` and pass its estimate here.
        out: The file to write, ending in .html. The default is report.html, in the run's folder or
            else in the current one. For the counts file NAME.csv it is NAME-report.html.

    Returns:
        The path of the report.

    Raises:
        ValueError: If the folder holds no finished run, or ``out`` does not end in .html.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from qiskit.circuit.library import XGate
        >>> from dcqd_qiskit import characterize
        >>> with TemporaryDirectory() as folder:
        ...     estimate = characterize(XGate(), seed=0, fitter="linear", out=folder)
        ...     report(folder).name
        'report.html'
    """
    if isinstance(folder, Estimate):
        has_run = folder.folder is not None and (folder.folder / "run.json").exists()
        run = RunFolder(folder.folder) if folder.folder and has_run else None
        return write_report(folder, report_path(run.path if run else Path(), out), run)
    if not isinstance(folder, str | os.PathLike):
        raise ValueError(
            f"report takes a run folder, an estimate or a counts file, not {folder!r:.60}. For "
            "other counts, pass what analyze() returns."
        )
    source = Path(folder)
    if source.is_file():
        path = report_path(source, out)
        return write_report(estimate_imported(source, Request()), path)
    run = RunFolder(source)
    path = report_path(source, out)
    return write_report(refit(run), path, run)


def report_path(source: Path, out: StrPath | None) -> Path:
    """Return where the report of a folder or of a counts file goes."""
    default = source / "report.html" if source.is_dir() else Path(f"{source.stem}-report.html")
    path = default if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report is a web page, so {path} should end in .html.")
    if not path.parent.is_dir():
        raise ValueError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    return path


def write_report(estimate: Estimate, path: Path, run: RunFolder | None = None) -> Path:
    """Write the report of an estimate, with the provenance of its run if it has one."""
    setup = None if run is None else run.record.setup
    sections = {
        "Verdict": _verdict(estimate, setup),
        **(registry.sections(estimate._record.kind) or standard_sections)(estimate),
        "Over time": over_time(estimate),
        "Methods": page.paragraphs(*estimate.methods().splitlines()),
        "Provenance": _origin(estimate) if run is None else _provenance(run),
    }
    html = page.document(_title(estimate, setup), sections, doubtful=bool(estimate.warnings))
    write_bytes(path, html.encode())
    return path


def _title(estimate: Estimate, setup: Setup | None) -> str:
    if title := estimate._record.origin.title():
        return title
    if setup is None:
        return f"A process on {estimate.num_qubits} qubit{'s' if estimate.num_qubits > 1 else ''}"
    qubits = qubit_words(setup.qubits()["physical_qubits"])
    return f"Run of {setup.protocol} on {qubits} of {setup.backend}"


def _verdict(estimate: Estimate, setup: Setup | None) -> Markup:
    if protocol_verdict := registry.verdict(estimate._record.kind):
        sentences = protocol_verdict(estimate)
    elif setup is not None:
        sentences = standard_verdict(estimate, setup.headline(), setup.origin())
    else:
        figures = estimate.figures()
        has_gate_error = "error_per_gate" in figures
        is_repeated = has_gate_error and estimate._record.context.repetitions > 1
        headline = "error_per_gate" if is_repeated else next(iter(figures))
        sentences = standard_verdict(estimate, headline, estimate._record.origin)
    warnings = [f"Warning: {message}" for message in estimate.warnings]
    return page.paragraphs(*sentences, *(warnings or ["There are no warnings."]), *estimate.notes)


def _origin(estimate: Estimate) -> Markup:
    """The provenance of an estimate that has no run folder."""
    rows = list(zip(("subject", "method"), estimate._heading(), strict=False))
    if not estimate._record.origin.title():
        rows = [("method", line) for line in estimate._heading()]
    return page.table([*rows, ("versions", _versions(package_versions()))])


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
        ("versions", _versions(record.versions)),
    ]
    for key, value in (record.config or record.options).items():
        rows.append((f"config: {key}", _setting_text(key, value)))
    return page.table(rows) + as_html(device_tables(folder))


def _versions(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


# The keys that are stored in seconds.
_TIMES = ("delay", "delays", "rep_delay")


def _setting_text(key: str, value: Any) -> str:
    """Return the value of a config key or a run option, with its unit if it is a time.

    >>> _setting_text("delays", [3.9999999999999996e-05, 0.001])
    '40 µs, 1 ms'
    """
    values = value if isinstance(value, list) else [value]
    if key in _TIMES and all(isinstance(seconds, float) for seconds in values):
        return ", ".join(show_exact(seconds, "s") for seconds in values)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
