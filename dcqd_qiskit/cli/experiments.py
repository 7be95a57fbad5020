"""`dcqd diagnose`, `survey`, `plan`, `run` and `calibrate`: the commands that make a new run."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dcqd_qiskit.cli.console import Commands, Console, add_command, takes_account
from dcqd_qiskit.fitting.names import DEFAULT_FITTER, FITTERS, own_fitter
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
    _add_diagnose(commands)
    _add_survey(commands)
    summary = "show what a run would cost and how precise it would be"
    parser = add_command(commands, _run_config, summary, name="plan")
    _takes_settings(parser)
    parser.add_argument(
        "--precision", type=float, metavar="SIGMA", help="also give the shots for this error bar"
    )
    _takes_job_options(parser)
    parser.set_defaults(plan=True)

    for name, summary in (
        ("run", "measure a process matrix χ, or run the experiment of a config"),
        ("calibrate", "measure the errors of preparation and readout, for later runs to reuse"),
    ):
        parser = add_command(commands, _run_config, summary, name=name)
        _takes_settings(parser)
        _submits(parser)
        _takes_job_options(parser)
        parser.set_defaults(plan=False)


def _add_diagnose(commands: Commands) -> None:
    summary = "find the errors of a circuit or of one gate, and their correction"
    parser = add_command(commands, _diagnose, summary, name="diagnose")
    parser.add_argument(
        "--backend",
        required=True,
        metavar="NAME",
        help="a snapshot such as fake_boston, or a device such as ibm_boston",
    )
    process = parser.add_mutually_exclusive_group(required=True)
    process.add_argument(
        "circuit", nargs="?", metavar="FILE", help="a transpiled circuit of any width, in OpenQASM"
    )
    process.add_argument("--gate", metavar="NAME", help='a gate, such as cz or "rzz(0.5)"')
    process.add_argument(
        "--qasm", metavar="FILE", help="a circuit on one or two qubits, diagnosed as one gate"
    )
    parser.add_argument(
        "--probes",
        choices=("auto", "bell", "graph", "product"),
        help="for a circuit, the states that detect errors (default: the best that fit the chip)",
    )
    parser.add_argument(
        "--physical-qubits",
        type=int,
        nargs="+",
        metavar="Q",
        help="the device qubits on which it runs",
    )
    parser.add_argument(
        "--target", metavar="TARGET", help="what the gate ought to be: a gate's name or FILE.qasm"
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--total-shots",
        type=float,
        metavar="N",
        help="the most shots of all circuits together; --plan shows the default",
    )
    size.add_argument(
        "--precision",
        type=float,
        metavar="SIGMA",
        help="the error bar wanted on a gate's error, such as 1e-5",
    )
    size.add_argument("--qpu-seconds", type=float, metavar="SECONDS", help="the QPU time to spend")
    parser.add_argument(
        "--rotations",
        action=BooleanOptionalAction,
        help="measure every rotation angle too (the default), or only the error rates",
    )
    _runs_from_flags(parser)


def _add_survey(commands: Commands) -> None:
    summary = "measure every two-qubit gate of a device"
    parser = add_command(commands, partial(_run_protocol, "survey"), summary, name="survey")
    parser.add_argument(
        "--backend",
        required=True,
        metavar="NAME",
        help="a snapshot such as fake_boston, or a device such as ibm_boston",
    )
    parser.add_argument(
        "--physical-qubits",
        type=int,
        nargs="+",
        metavar="Q",
        help="survey only the gates among these qubits (default: the whole chip)",
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--qpu-seconds",
        type=float,
        metavar="SECONDS",
        help="the QPU time to spend (default: 30 s on a Heron)",
    )
    size.add_argument(
        "--total-shots", type=int, metavar="N", help="the most shots of all circuits together"
    )
    size.add_argument("--shots", type=int, metavar="N", help="the most shots of each circuit")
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
        "--rotations",
        action="store_true",
        default=None,
        help="measure the rotation angles of every gate too",
    )
    parser.add_argument(
        "--method",
        choices=("twirled", "dcqd", "tomography"),
        help="how each gate is measured (default: twirled, by the decay of twirled repetitions)",
    )
    nested = parser.add_argument_group("by Bell pairs", "Each of these selects --method dcqd.")
    nested.add_argument(
        "--delay", metavar="TIME", help="survey each qubit's idling for this long, such as 20us"
    )
    nested.add_argument(
        "--elements",
        choices=("populations", "all"),
        help="measure each gate's whole χ, or only its diagonal (the default)",
    )
    nested.add_argument(
        "--echo",
        action=BooleanOptionalAction,
        help="echo the ancillas (default: wherever there is time)",
    )
    nested.add_argument(
        "--repetitions",
        type=int,
        metavar="N",
        help="how often each gate is repeated, an even number (default: 16)",
    )
    _runs_from_flags(parser)


def _takes_settings(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "config", nargs="?", type=Path, metavar="FILE", help="a TOML config, or an OpenQASM circuit"
    )
    source.add_argument("--gate", metavar="NAME", help='a gate, such as cz or "rx(pi/2)"')
    source.add_argument("--delay", metavar="TIME", help="idle for this long, such as 20us")
    source.add_argument(
        "--example", action="store_true", help="use the built-in example: a CZ on fake_boston"
    )
    keys = parser.add_argument_group("settings, which replace those of a config")
    keys.add_argument(
        "--backend",
        metavar="NAME",
        help="a snapshot such as fake_boston, or a device (default: aer, without noise)",
    )
    keys.add_argument(
        "--physical-qubits",
        type=int,
        nargs="+",
        metavar="Q",
        help="the device qubits on which it runs",
    )
    keys.add_argument(
        "--ancilla-qubits",
        type=int,
        nargs="+",
        metavar="Q",
        help="the ancilla of each qubit (default: its best free neighbour)",
    )
    keys.add_argument(
        "--target",
        metavar="TARGET",
        help="what the process ought to be: identity, a gate's name or FILE.qasm",
    )
    keys.add_argument(
        "--repetitions",
        metavar="N",
        help="how often the process is repeated, to amplify its error: a number, or auto",
    )
    keys.add_argument(
        "--elements",
        choices=("all", "populations"),
        help="measure all of χ (the default), or only its diagonal",
    )
    keys.add_argument(
        "--calibration",
        metavar="KIND",
        help="how preparation and readout are corrected: none, reported, reference, full, or a "
        "saved file (default: reference, where there is noise)",
    )
    keys.add_argument(
        "--values", nargs="+", metavar="X", help="sweep the gate's angle or the circuit's input"
    )
    keys.add_argument(
        "--experiment", choices=CONFIGURABLE, metavar="NAME", help="%(choices)s (default: dcqd)"
    )
    keys.add_argument(
        "--fitter",
        type=own_fitter,
        choices=FITTERS,
        help=f"how χ is fitted to the counts (default: {DEFAULT_FITTER})",
    )
    size = keys.add_mutually_exclusive_group()
    size.add_argument(
        "--shots", type=float, metavar="N", help="the shots of each circuit (default: 4000)"
    )
    size.add_argument(
        "--total-shots", type=float, metavar="N", help="the most shots of all circuits together"
    )
    size.add_argument("--qpu-seconds", type=float, metavar="SECONDS", help="the QPU time to spend")


def _submits(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="a new folder for the run (default: under dcqd-runs)",
    )
    parser.add_argument("--yes", action="store_true", help="use QPU time without asking")
    parser.add_argument(
        "--no-wait", action="store_true", help="submit and exit; collect with dcqd resume"
    )


def _runs_from_flags(parser: ArgumentParser) -> None:
    _submits(parser)
    parser.add_argument("--plan", action="store_true", help="only show what it would cost")
    _takes_job_options(parser)


def _takes_job_options(parser: ArgumentParser) -> None:
    """Add the flags that say where and how jobs run. All but --dry-run are config keys too."""
    parser.add_argument("--seed", type=int, metavar="N", help="makes a simulation repeatable")
    device = parser.add_argument_group("on an IBM device")
    takes_account(device)
    device.add_argument("--instance", metavar="NAME", help="the instance to bill, or its CRN")
    device.add_argument(
        "--region", metavar="NAME", help="the region of the instance: us-east or eu-de"
    )
    device.add_argument("--calibration-id", metavar="ID", help="a custom calibration of the device")
    device.add_argument(
        "--use-fractional-gates",
        action=BooleanOptionalAction,
        help="run rzz and rx as the device's own gates",
    )
    device.add_argument(
        "--private",
        action=BooleanOptionalAction,
        help="have IBM delete the circuits, and the results once they are read",
    )
    device.add_argument(
        "--mode", choices=("job", "batch", "session"), help="IBM's execution mode (default: job)"
    )
    device.add_argument(
        "--max-time", metavar="TIME", help="the lifetime of a batch or session, such as 2h"
    )
    device.add_argument("--rep-delay", metavar="TIME", help="the pause between shots, as 250us")
    device.add_argument(
        "--max-qpu-seconds",
        type=float,
        metavar="SECONDS",
        help="the most QPU time that the run and its resumes may be billed",
    )
    device.add_argument(
        "--dry-run", action="store_true", help="have IBM check and price the jobs, and run none"
    )


def _diagnose(arguments: Namespace, console: Console) -> None:
    if arguments.circuit is None:
        if arguments.probes is not None:
            raise ValueError("--probes is for a circuit, as in dcqd diagnose circuit.qasm.")
        _run_protocol("diagnosis", arguments, console)
        return
    for flag in ("target", "precision"):
        if getattr(arguments, flag) is not None:
            raise ValueError(f"--{flag} is for one gate, which --gate or --qasm names.")
    arguments.qasm = arguments.circuit
    _run_protocol("circuit", arguments, console)


def _run_protocol(protocol: str, arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import plan_or_submit, protocol_config

    plan_or_submit(protocol_config(protocol, arguments), Path(), arguments, console)


def _run_config(arguments: Namespace, console: Console) -> None:
    """Plan, run or calibrate what a config describes, or the flags in its place."""
    from dcqd_qiskit.cli.submitting import plan_or_submit

    plan_or_submit(*_read(arguments), arguments, console)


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
    sizes = ("shots", "total_shots", "qpu_seconds")
    if any(getattr(arguments, key) is not None for key in sizes):
        for key in (*sizes, "precision"):
            settings.pop(key, None)
    return with_job_flags(check_config(settings | flags, source), arguments), folder


def _files_from_here(flags: dict[str, Any]) -> dict[str, str]:
    """A flag's path starts where the command is typed, and not where the config lies."""
    paths = {key: Path(flags[key]) for key in ("target", "calibration") if key in flags}
    return {key: str(path.resolve()) for key, path in paths.items() if path.exists()}
