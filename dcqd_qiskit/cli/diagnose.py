"""`dcqd diagnose`."""

import argparse
from argparse import Namespace

from dcqd_qiskit.cli.console import Console
from dcqd_qiskit.cli.flags import Commands, add_command, runs_from_flags


def add_parsers(commands: Commands) -> None:
    parser = add_command(commands, diagnose, "find one gate's error, its causes and its correction")
    parser.add_argument("--backend", required=True, metavar="NAME", help="such as fake_boston")
    process = parser.add_mutually_exclusive_group(required=True)
    process.add_argument("--gate", metavar="NAME", help='such as cz or "rzz(0.5)"')
    process.add_argument("--qasm", metavar="FILE", help="a short circuit on one or two qubits")
    parser.add_argument("--physical-qubits", type=int, nargs="+", metavar="Q", help="where it runs")
    parser.add_argument("--target", metavar="TARGET", help="its ideal: a gate's name or FILE.qasm")
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--total-shots",
        type=float,
        metavar="N",
        help="default: 250000, or 100000 with --no-rotations",
    )
    size.add_argument(
        "--precision", type=float, metavar="SIGMA", help="the error bar wanted, such as 1e-5"
    )
    parser.add_argument(
        "--rotations",
        action=argparse.BooleanOptionalAction,
        help="measure every rotation angle too (the default), or only the total and the leakage",
    )
    runs_from_flags(parser)


def diagnose(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import run_from_flags

    run_from_flags("diagnosis", arguments, console)
