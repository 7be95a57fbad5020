"""`dcqd compare` and `history`: what changed between runs."""

from argparse import Namespace
from pathlib import Path

from dcqd_qiskit.cli.console import Commands, Console, add_command

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def add_parsers(commands: Commands) -> None:
    parser = add_command(commands, compare, "list what changed between two runs, beyond the noise")
    parser.add_argument("before", type=Path, metavar="BEFORE", help="a run's folder")
    parser.add_argument("after", type=Path, metavar="AFTER", help="another of the same kind")

    parser = add_command(commands, history, "list and plot what changed over a series of runs")
    parser.add_argument(
        "folders",
        type=Path,
        nargs="+",
        metavar="FOLDER",
        help="the runs' folders in any order, or one folder that holds them",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("history.png"),
        metavar="FILE",
        help="the plot (default: history.png)",
    )


def compare(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.results import comparison
    from dcqd_qiskit.results.history import run_warnings
    from dcqd_qiskit.runs.history import read_run

    before, after = read_run(arguments.before), read_run(arguments.after)
    for message in run_warnings([before, after]):
        console.warn(message)
    found = comparison.compare(before.estimate, after.estimate)
    changes = [change.to_dict() for change in found._record]
    console.result(str(found), {"num_compared": len(found.differences), "changes": changes})


def history(arguments: Namespace, console: Console) -> None:
    out = arguments.out
    if out.suffix.lower() not in FIGURE_SUFFIXES or not out.parent.is_dir():
        raise ValueError(
            f"The plot cannot be written to {out}. Give --out a file in a folder that exists, "
            f"ending in {', '.join(FIGURE_SUFFIXES)}."
        )
    from dcqd_qiskit.results.history import History
    from dcqd_qiskit.runs.history import read_runs

    folders = arguments.folders
    series = History(read_runs(folders if len(folders) > 1 else folders[0]))
    for message in series.warnings:
        console.warn(message)
    series.plot().savefig(out, dpi=130)
    console.result(f"{series}\n\nThe plot is {out}", series.to_dict() | {"figure": str(out)})
