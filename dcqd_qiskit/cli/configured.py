"""`dcqd plan`, `run` and `calibrate`: the commands that take a config, or flags in its place."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcqd_qiskit.cli.console import Console
from dcqd_qiskit.cli.flags import Commands, add_command, submits, takes_job_options
from dcqd_qiskit.fitting.names import FITTERS, own_fitter
from dcqd_qiskit.protocols.registry import CONFIGURABLE

if TYPE_CHECKING:
    from dcqd_qiskit.framework.config import Config

EXAMPLE = Path(__file__).with_name("example.toml")
# The config keys that have a flag here, besides the shots and the options of jobs.
_KEYS = (
    "gate",
    "delay",
    "experiment",
    "backend",
    "physical_qubits",
    "ancilla_qubits",
    "target",
    "repetitions",
    "elements",
    "calibration",
    "values",
    "fitter",
)


def add_parsers(commands: Commands) -> None:
    parser = add_command(commands, plan, "show what a run would cost and how precise it would be")
    _takes_settings(parser)
    parser.add_argument(
        "--precision", type=float, metavar="SIGMA", help="also give the shots for this error bar"
    )
    takes_job_options(parser)

    for action, summary in (
        (run, "run an experiment"),
        (calibrate, "measure the apparatus for reuse"),
    ):
        subparser = add_command(commands, action, summary)
        _takes_settings(subparser)
        submits(subparser)
        takes_job_options(subparser)


def _takes_settings(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "config", nargs="?", type=Path, metavar="FILE", help="a TOML config, or an OpenQASM circuit"
    )
    source.add_argument("--gate", metavar="NAME", help='such as cz or "rx(pi/2)"')
    source.add_argument("--delay", metavar="TIME", help="idle for this long, such as 20us")
    source.add_argument(
        "--example", action="store_true", help="use the built-in example: a CZ on fake_boston"
    )
    keys = parser.add_argument_group("settings, which replace those of a config")
    keys.add_argument("--backend", metavar="NAME", help="such as fake_boston (default: aer)")
    keys.add_argument("--physical-qubits", type=int, nargs="+", metavar="Q", help="where it runs")
    keys.add_argument("--ancilla-qubits", type=int, nargs="+", metavar="Q", help="default: chosen")
    keys.add_argument("--target", metavar="TARGET", help="identity, a gate's name or FILE.qasm")
    keys.add_argument("--repetitions", metavar="N", help="amplifies the error; a number, or auto")
    keys.add_argument("--elements", choices=("all", "populations"), help="of χ (default: all)")
    keys.add_argument(
        "--calibration", metavar="KIND", help="none, reported, reference, full, or a saved file"
    )
    keys.add_argument(
        "--values", nargs="+", metavar="X", help="sweep the gate's angle or the circuit's input"
    )
    keys.add_argument(
        "--experiment", choices=CONFIGURABLE, metavar="NAME", help="%(choices)s (default: dcqd)"
    )
    keys.add_argument("--fitter", type=own_fitter, choices=FITTERS, help="default: mle")
    size = keys.add_mutually_exclusive_group()
    size.add_argument("--shots", type=float, metavar="N", help="per circuit (default: 4000)")
    size.add_argument("--total-shots", type=float, metavar="N", help="of all circuits together")


def plan(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import show_plan

    config, folder = _read(arguments)
    from dcqd_qiskit.storage.build import build_experiment

    experiment = build_experiment(config, folder)
    show_plan(config, experiment, arguments.precision, console, dry_run=arguments.dry_run)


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
    from dcqd_qiskit.cli.submitting import with_job_flags
    from dcqd_qiskit.storage.config import check_config, holds_qasm, read_settings

    path = EXAMPLE if arguments.example else arguments.config
    flags = {key: value for key in _KEYS if (value := getattr(arguments, key)) is not None}
    source = f"dcqd {arguments.command}"
    folder = Path()
    settings: dict[str, Any] = {}
    if path is not None and holds_qasm(path):
        settings = {"qasm": str(path)}
    elif path is not None:
        settings = read_settings(path)
        source = f"{path}, with the flags" if flags else str(path)
        folder = path.parent
        flags |= _files_from_here(flags)
    if "values" in flags:
        settings.setdefault("experiment", "sweep")
    if arguments.shots is not None or arguments.total_shots is not None:
        for key in ("shots", "total_shots", "precision"):
            settings.pop(key, None)
    return with_job_flags(check_config(settings | flags, source), arguments), folder


def _files_from_here(flags: dict[str, Any]) -> dict[str, str]:
    """A flag's path starts where the command is typed, and not where the config lies."""
    paths = {key: Path(flags[key]) for key in ("target", "calibration") if key in flags}
    return {key: str(path.resolve()) for key, path in paths.items() if path.exists()}
