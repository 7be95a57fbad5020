"""The flags that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from dcqd_qiskit.cli.console import Console

# argparse has no public name for what add_subparsers returns.
Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"  # noqa: SLF001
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
    subparser.add_argument("--seed", type=int, metavar="N", help="makes a simulation repeatable")
    subparser.add_argument("--mode", choices=("job", "batch", "session"))
    subparser.add_argument("--max-qpu-seconds", type=float, metavar="SECONDS", help="a hard cap")
