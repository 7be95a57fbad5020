"""`dcqd analyze` and `report`: what needs only stored counts."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dcqd_qiskit.cli.console import Commands, Console, add_command
from dcqd_qiskit.fitting.names import FITTERS, own_fitter

if TYPE_CHECKING:
    from dcqd_qiskit.results.estimate import Estimate
    from dcqd_qiskit.storage.run_folder import RunFolder


def add_parsers(commands: Commands) -> None:
    parser = add_command(commands, analyze, "fit a run folder or a counts file, offline")
    parser.add_argument("source", type=Path, metavar="FOLDER_OR_COUNTS_FILE")
    _takes_fit_options(parser)

    parser = add_command(commands, report, "write a report of a run or a counts file as a web page")
    parser.add_argument("folder", type=Path, metavar="FOLDER_OR_COUNTS_FILE")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="default: FOLDER/report.html, or for a counts file NAME-report.html here",
    )
    _takes_fit_options(parser)


def _takes_fit_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--target",
        metavar="TARGET",
        help="the ideal process: identity, a gate such as cz or 'rx(pi/2)', or FILE.qasm "
        "(default: a run's own target, and for a counts file the identity)",
    )
    parser.add_argument(
        "--calibration",
        metavar="FILE",
        help="what corrects for the apparatus: a file of counts taken without the process, a "
        "confusion matrix or a saved calibration; or the word partial_analyzer or none",
    )
    parser.add_argument(
        "--fitter",
        type=own_fitter,
        choices=FITTERS,
        help="how χ is fitted; the fidelities do not depend on it (default: matched_mle)",
    )
    of_files = parser.add_argument_group(
        "for a counts file",
        "The file may be CSV, .xlsx, JSON, .npy, .npz, HDF5, NetCDF or a data set of pyGSTi. The "
        "last note of the result says how it was read.",
    )
    of_files.add_argument(
        "--columns",
        type=_meaning,
        nargs="+",
        action="extend",
        metavar="HEADING=MEANING",
        help="what some columns or axes mean: prep, basis, projection, setting, outcome, count, "
        "shots, repetitions, trial or ignore, or an outcome such as 01",
    )
    of_files.add_argument(
        "--array", metavar="NAME", help="the array with the counts, in an .npz, HDF5 or NetCDF file"
    )
    of_files.add_argument(
        "--calibration-array",
        metavar="NAME",
        help="the array with the calibration, in the file of --calibration or else in this one",
    )
    of_files.add_argument(
        "--definitions",
        type=Path,
        metavar="FILE",
        help="a JSON file that defines your own input states and measurement effects by label",
    )
    of_files.add_argument(
        "--inputs",
        choices=["balanced"],
        help="the inputs with which DCQD counts were taken, if not those of the DCQD paper",
    )
    of_files.add_argument(
        "--shots",
        type=int,
        metavar="N",
        help="the shots of each setting, if the file has probabilities or leaves out an outcome",
    )
    of_files.add_argument(
        "--bits",
        type=int,
        nargs="+",
        metavar="BIT",
        help="which bits of an outcome hold qubit 0, 1 and so on, where bit 0 is the rightmost; "
        "for two qubits with qubit 0 on the left, 1 0",
    )
    of_files.add_argument(
        "--repetitions",
        type=int,
        metavar="K",
        help="how many times the process was applied in a row; or, if the file has a column of "
        "repetitions, the one number to use",
    )
    of_files.add_argument(
        "--gate", metavar="NAME", help="the gate to analyze in a data set of pyGSTi, such as Gxpi2"
    )
    of_files.add_argument(
        "--dimension",
        type=int,
        metavar="D",
        help="the number of levels of each qudit, for DCQD counts (default: 2)",
    )


def _meaning(text: str) -> tuple[str, str]:
    heading, mark, meaning = text.rpartition("=")
    if not mark:
        raise ArgumentTypeError(f"{text!r} is not HEADING=MEANING, such as state=prep")
    return heading, meaning


def analyze(arguments: Namespace, console: Console) -> None:
    estimate, folder = _estimate(arguments.source, arguments)
    if folder is None:
        from dcqd_qiskit.results.estimate import estimate_json

        console.result(str(estimate), estimate_json(estimate))
    else:
        from dcqd_qiskit.cli.submitting import show

        show(folder, estimate, console, [])


def report(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.reports.report import report_path, write_report

    path = report_path(arguments.folder, arguments.out)
    estimate, folder = _estimate(arguments.folder, arguments)
    write_report(estimate, path, folder)
    console.result(f"Wrote {path}", {"report": str(path)})


def _estimate(source: Path, arguments: Namespace) -> tuple["Estimate", "RunFolder | None"]:
    """The estimate of a counts file, or that of a run with its folder."""
    from dcqd_qiskit.designs.apparatus import Apparatus
    from dcqd_qiskit.importers.imported import estimate_imported
    from dcqd_qiskit.importers.request import Request
    from dcqd_qiskit.importers.sources import read_definitions
    from dcqd_qiskit.storage.processes import read_target

    word = (arguments.calibration or "").lower()
    words = {"none": "none", "partial_analyzer": Apparatus.partial_analyzer()}
    target = arguments.target
    is_qudit_label = arguments.dimension and re.match(r"(?i)X\dZ\d(?!.*\.qasm$)", target or "")
    if target is not None and not is_qudit_label:
        target = read_target(target, Path())
    defined = read_definitions(arguments.definitions) if arguments.definitions else {}
    if arguments.inputs and defined.setdefault("inputs", arguments.inputs) != arguments.inputs:
        raise ValueError(f"{arguments.definitions} defines the inputs too. Leave --inputs out.")
    request = Request(
        target=target,
        calibration=words.get(word, arguments.calibration),
        fitter=arguments.fitter,
        shots=arguments.shots,
        bits=arguments.bits,
        repetitions=arguments.repetitions,
        gate=arguments.gate,
        dimension=arguments.dimension,
        array=arguments.array,
        calibration_array=arguments.calibration_array,
        columns=dict(arguments.columns) if arguments.columns else None,
        **defined,
    )
    if not source.is_dir():
        return estimate_imported(source, request), None

    from dcqd_qiskit.runs.analyze import changes_of_run, refit
    from dcqd_qiskit.storage.run_folder import RunFolder

    folder = RunFolder(source)
    return refit(folder, **changes_of_run(request)), folder
