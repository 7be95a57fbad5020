"""The arguments of the dcqd command. It imports nothing heavy until a command runs."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from dcqd_qiskit.fitting.names import FITTERS


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = argparse.ArgumentParser(
        prog="dcqd",
        description="Find out what a gate or circuit really does, on IBM hardware or on Aer.",
        epilog="Try: dcqd diagnose --backend fake_boston --gate cz --physical-qubits 5 6, or dcqd "
        "run --example. Exit codes: 1 a run failed, 2 bad input, 130 interrupted.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        subparser.add_argument(
            "--json", action="store_true", help="print one JSON object and nothing else"
        )
        return subparser

    def takes_config(subparser: argparse.ArgumentParser) -> None:
        source = subparser.add_mutually_exclusive_group(required=True)
        source.add_argument("config", nargs="?", type=Path, metavar="CONFIG", help="a TOML file")
        source.add_argument(
            "--example", action="store_true", help="use the built-in example: a CZ on fake_boston"
        )

    def submits(subparser: argparse.ArgumentParser) -> None:
        subparser.add_argument(
            "--out",
            type=Path,
            metavar="FOLDER",
            help="a new folder for the run (default: under dcqd-runs)",
        )
        subparser.add_argument("--yes", action="store_true", help="use QPU time without asking")
        subparser.add_argument(
            "--no-wait", action="store_true", help="submit and exit; collect with dcqd resume"
        )

    def runs_from_flags(subparser: argparse.ArgumentParser) -> None:
        submits(subparser)
        subparser.add_argument("--plan", action="store_true", help="only show what it would cost")
        subparser.add_argument(
            "--seed", type=int, metavar="N", help="makes a simulation repeatable"
        )
        subparser.add_argument("--mode", choices=("job", "batch", "session"))
        subparser.add_argument(
            "--max-qpu-seconds", type=float, metavar="SECONDS", help="a hard cap"
        )

    plan = command("plan", "show what a run would cost and how precise it would be")
    takes_config(plan)
    plan.add_argument(
        "--precision", type=float, metavar="SIGMA", help="also give the shots for this error bar"
    )

    for name, summary in (
        ("run", "run an experiment"),
        ("calibrate", "measure the apparatus for reuse"),
    ):
        subparser = command(name, summary)
        takes_config(subparser)
        submits(subparser)

    resume = command("resume", "collect a run, and resubmit what failed or was never sent")
    resume.add_argument("folder", type=Path, metavar="FOLDER")
    resume.add_argument("--no-wait", action="store_true", help="do not wait for unfinished jobs")
    resume.add_argument(
        "--max-qpu-seconds", type=float, metavar="SECONDS", help="a new cap for the whole run"
    )

    analyze = command("analyze", "fit a run folder or a counts file, offline")
    analyze.add_argument("source", type=Path, metavar="FOLDER_OR_COUNTS_FILE")
    analyze.add_argument("--target", metavar="TARGET", help="identity, a gate's name or FILE.qasm")
    analyze.add_argument(
        "--calibration",
        metavar="FILE",
        help="a saved calibration; counts taken without the process; partial_analyzer; or none",
    )
    analyze.add_argument(
        "--definitions", type=Path, metavar="FILE", help="JSON with your own inputs and effects"
    )
    analyze.add_argument("--fitter", type=str.lower, choices=FITTERS)

    diagnose = command("diagnose", "find one gate's error, its causes and its correction")
    diagnose.add_argument("--backend", required=True, metavar="NAME", help="such as fake_boston")
    process = diagnose.add_mutually_exclusive_group(required=True)
    process.add_argument("--gate", metavar="NAME", help='such as cz or "rzz(0.5)"')
    process.add_argument("--qasm", metavar="FILE", help="a short circuit on one or two qubits")
    diagnose.add_argument(
        "--physical-qubits", type=int, nargs="+", metavar="Q", help="where it runs"
    )
    diagnose.add_argument(
        "--target", metavar="TARGET", help="its ideal: a gate's name or FILE.qasm"
    )
    size = diagnose.add_mutually_exclusive_group()
    size.add_argument(
        "--total-shots",
        type=float,
        metavar="N",
        help="default: 250000, or 100000 with --no-rotations",
    )
    size.add_argument(
        "--precision", type=float, metavar="SIGMA", help="the error bar wanted, such as 1e-5"
    )
    diagnose.add_argument(
        "--rotations",
        action=argparse.BooleanOptionalAction,
        help="measure every rotation angle too (the default), or only the total and the leakage",
    )
    runs_from_flags(diagnose)

    survey = command("survey", "measure every two-qubit gate of a device")
    survey.add_argument("--backend", required=True, metavar="NAME", help="such as fake_boston")
    survey.add_argument(
        "--physical-qubits", type=int, nargs="+", metavar="Q", help="the region (default: all)"
    )
    survey.add_argument(
        "--delay", metavar="TIME", help="survey each qubit's idling for this long, such as 20us"
    )
    survey.add_argument("--elements", choices=("populations", "all"), help="all: the whole χ")
    survey.add_argument(
        "--echo",
        action=argparse.BooleanOptionalAction,
        help="echo the ancillas (default: with --delay)",
    )
    for name, summary in (
        ("repetitions", "of each gate, an even number (default: 16)"),
        ("spacing", "unused qubits between groups that run together (default: 0)"),
        ("shots", "per circuit (default: 4000)"),
        ("total-shots", "of all circuits together, in place of --shots"),
    ):
        survey.add_argument(f"--{name}", type=int, metavar="N", help=summary)
    runs_from_flags(survey)

    report = command("report", "write a run's report as one web page")
    report.add_argument("folder", type=Path, metavar="FOLDER")
    report.add_argument("--out", type=Path, metavar="FILE", help="default: FOLDER/report.html")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    arguments = build_parser().parse_args(argv)
    from dcqd_qiskit.cli.console import Console

    console = Console(as_json=arguments.json)

    def run() -> None:
        from dcqd_qiskit.cli import commands

        getattr(commands, arguments.command)(arguments, console)

    return console.guard(run)
