"""`dcqd plan`, `run` and `calibrate`: the commands that take a config."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dcqd_qiskit.cli.console import Console
from dcqd_qiskit.cli.flags import Commands, add_command, submits, takes_config

if TYPE_CHECKING:
    from dcqd_qiskit.framework.config import Config

EXAMPLE = Path(__file__).with_name("example.toml")


def add_parsers(commands: Commands) -> None:
    parser = add_command(commands, plan, "show what a run would cost and how precise it would be")
    takes_config(parser)
    parser.add_argument(
        "--precision", type=float, metavar="SIGMA", help="also give the shots for this error bar"
    )

    for action, summary in (
        (run, "run an experiment"),
        (calibrate, "measure the apparatus for reuse"),
    ):
        subparser = add_command(commands, action, summary)
        takes_config(subparser)
        submits(subparser)


def plan(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import show_plan

    config, folder = _read(arguments)
    from dcqd_qiskit.storage.build import build_experiment

    show_plan(config, build_experiment(config, folder), arguments.precision, console)


def run(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import submit

    config, folder = _read(arguments)
    from dcqd_qiskit.storage.build import build_experiment

    submit(config, build_experiment(config, folder), arguments, console)


def calibrate(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import submit

    config, folder = _read(arguments)
    from dcqd_qiskit.storage.build import build_calibration

    submit(config, build_calibration(config, folder), arguments, console)


def _read(arguments: Namespace) -> tuple["Config", Path]:
    """Return the command's config, and the folder that its paths are relative to."""
    from dcqd_qiskit.storage.config import read_config

    path = EXAMPLE if arguments.example else arguments.config
    return read_config(path), path.parent
