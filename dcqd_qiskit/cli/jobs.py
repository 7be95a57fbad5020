"""`dcqd resume`: looking after the jobs of a run."""

from argparse import Namespace
from pathlib import Path

from dcqd_qiskit.cli.console import Console
from dcqd_qiskit.cli.flags import Commands, add_command


def add_parsers(commands: Commands) -> None:
    parser = add_command(
        commands, resume, "collect a run, and resubmit what failed or was never sent"
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--no-wait", action="store_true", help="do not wait for unfinished jobs")
    parser.add_argument(
        "--max-qpu-seconds", type=float, metavar="SECONDS", help="a new cap for the whole run"
    )


def resume(arguments: Namespace, console: Console) -> None:
    from dcqd_qiskit.cli.submitting import conclude
    from dcqd_qiskit.runs.launch import advance
    from dcqd_qiskit.storage.run_folder import RunFolder

    folder = RunFolder(arguments.folder)
    with console.progress() as progress:
        done = advance(
            folder,
            wait=not arguments.no_wait,
            max_qpu_seconds=arguments.max_qpu_seconds,
            progress=progress,
        )
    conclude(folder, done, console)
