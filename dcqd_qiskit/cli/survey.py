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
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--qpu-seconds",
        type=float,
        metavar="SECONDS",
        help="the QPU time to spend (default: under 30 on a Heron)",
    )
    size.add_argument("--total-shots", type=int, metavar="N", help="of all circuits together")
    size.add_argument("--shots", type=int, metavar="N", help="the most for each circuit")
    parser.add_argument(
        "--spacing",
        type=int,
        metavar="N",
        help="unused qubits between gates that run together (default: 0)",
    )
    parser.add_argument(
        "--crosstalk",
        action="store_true",
        default=None,
        help="measure the gates spaced apart too, and list those that are worse side by side",
    )
    parser.add_argument(
        "--method", choices=("twirled", "dcqd", "tomography"), help="default: twirled"
    )
    nested = parser.add_argument_group("by Bell pairs", "Each of these selects --method dcqd.")
    nested.add_argument(
        "--delay", metavar="TIME", help="survey each qubit's idling for this long, such as 20us"
    )
    nested.add_argument("--elements", choices=("populations", "all"), help="all: the whole χ")
    nested.add_argument(
        "--echo",
        action=argparse.BooleanOptionalAction,
        help="echo the ancillas (default: wherever there is time)",
    )
    nested.add_argument(
        "--repetitions", type=int, metavar="N", help="of each gate, an even number (default: 16)"
    )
    runs_from_flags(parser)


def survey(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import run_from_flags

    run_from_flags("survey", arguments, console)
