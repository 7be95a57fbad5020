"""`dcqd analyze` and `report`: what needs only stored counts."""

from argparse import Namespace
from pathlib import Path

from dcqd_qiskit.cli.console import Console
from dcqd_qiskit.cli.flags import Commands, add_command
from dcqd_qiskit.fitting.names import FITTERS


def add_parsers(commands: Commands) -> None:
    parser = add_command(commands, analyze, "fit a run folder or a counts file, offline")
    parser.add_argument("source", type=Path, metavar="FOLDER_OR_COUNTS_FILE")
    parser.add_argument("--target", metavar="TARGET", help="identity, a gate's name or FILE.qasm")
    parser.add_argument(
        "--calibration",
        metavar="FILE",
        help="a saved calibration; counts taken without the process; partial_analyzer; or none",
    )
    parser.add_argument(
        "--definitions", type=Path, metavar="FILE", help="JSON with your own inputs and effects"
    )
    parser.add_argument("--fitter", type=str.lower, choices=FITTERS)

    parser = add_command(commands, report, "write a run's report as one web page")
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: FOLDER/report.html")


def analyze(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import show
    from dcqd_qiskit.designs.apparatus import Apparatus
    from dcqd_qiskit.importers.counts_file import read_definitions
    from dcqd_qiskit.storage.processes import read_target

    word = (arguments.calibration or "").lower()
    words = {"none": "none", "partial_analyzer": Apparatus.partial_analyzer()}
    options = {
        "target": None if arguments.target is None else read_target(arguments.target, Path()),
        "calibration": words.get(word, arguments.calibration),
        "fitter": arguments.fitter,
    }
    if arguments.source.is_dir():
        from dcqd_qiskit.runs.analyze import refit
        from dcqd_qiskit.storage.run_folder import RunFolder

        if arguments.definitions:
            raise ValueError("A run folder records its own inputs and effects; leave them out.")
        folder = RunFolder(arguments.source)
        show(folder, refit(folder, **options), console, [])
    else:
        from dcqd_qiskit.importers.imported import estimate_imported
        from dcqd_qiskit.storage.result_file import estimate_json

        definitions = read_definitions(arguments.definitions) if arguments.definitions else {}
        estimate = estimate_imported(arguments.source, **options, **definitions)
        console.result(str(estimate), estimate_json(estimate))


def report(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.reports import report as reports

    path = reports.report(arguments.folder, arguments.out)
    console.result(f"Wrote {path}", {"report": str(path)})
