"""`dcqd survey`."""

import argparse
from argparse import Namespace

from dcqd_qiskit.cli.console import Console
from dcqd_qiskit.cli.flags import Commands, add_command, runs_from_flags


def add_parsers(commands: Commands) -> None:
    parser = add_command(commands, survey, "measure every two-qubit gate of a device")
    parser.add_argument("--backend", required=True, metavar="NAME", help="such as fake_boston")
    parser.add_argument(
        "--physical-qubits", type=int, nargs="+", metavar="Q", help="the region (default: all)"
    )
    parser.add_argument(
        "--delay", metavar="TIME", help="survey each qubit's idling for this long, such as 20us"
    )
    parser.add_argument("--elements", choices=("populations", "all"), help="all: the whole χ")
    parser.add_argument(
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
        parser.add_argument(f"--{name}", type=int, metavar="N", help=summary)
    runs_from_flags(parser)


def survey(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import run_from_flags

    run_from_flags("survey", arguments, console)
