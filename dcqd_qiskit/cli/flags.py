"""The flags that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from dcqd_qiskit.cli.console import Console

# argparse has no public names for what add_subparsers returns, or for a parser or its group.
Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"  # noqa: SLF001
Flags: TypeAlias = "argparse._ActionsContainer"  # noqa: SLF001
Action: TypeAlias = Callable[[argparse.Namespace, Console], None]


def add_command(commands: Commands, action: Action, summary: str) -> argparse.ArgumentParser:
    """Add the command that has the name of this function, and return its parser."""
    subparser = commands.add_parser(
        action.__name__, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )
    subparser.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )
    subparser.set_defaults(action=action)
    return subparser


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
    takes_job_options(subparser)


def takes_job_options(subparser: argparse.ArgumentParser) -> None:
    """Add the flags that say where and how jobs run. All but --dry-run are config keys too."""
    subparser.add_argument("--seed", type=int, metavar="N", help="makes a simulation repeatable")
    device = subparser.add_argument_group("on an IBM device")
    takes_account(device)
    device.add_argument("--instance", metavar="NAME", help="the instance to bill, or its CRN")
    device.add_argument("--region", metavar="NAME", help="such as us-east or eu-de")
    device.add_argument("--calibration-id", metavar="ID", help="a custom calibration of the device")
    device.add_argument(
        "--use-fractional-gates",
        action=argparse.BooleanOptionalAction,
        help="run rzz and rx as the device's own gates",
    )
    device.add_argument(
        "--private",
        action=argparse.BooleanOptionalAction,
        help="have IBM delete the circuits, and the results once they are read",
    )
    device.add_argument("--mode", choices=("job", "batch", "session"), help="default: job")
    device.add_argument(
        "--max-time", metavar="TIME", help="the lifetime of a batch or session, such as 2h"
    )
    device.add_argument("--rep-delay", metavar="TIME", help="the pause between shots, as 250us")
    device.add_argument("--max-qpu-seconds", type=float, metavar="SECONDS", help="a hard cap")
    device.add_argument(
        "--dry-run", action="store_true", help="have IBM check and price the jobs, and run none"
    )


def takes_account(flags: Flags) -> None:
    flags.add_argument("--account", metavar="NAME", help="a saved account other than the default")
