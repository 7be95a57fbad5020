"""Planning, sending and showing a run. Heavy modules load only once the input is checked."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from dcqd_qiskit.checks import RunError
from dcqd_qiskit.cli.console import Console
from dcqd_qiskit.framework.config import Config, RunKeys
from dcqd_qiskit.protocols.registry import config_class
from dcqd_qiskit.storage.config import check_config, reason_of

if TYPE_CHECKING:
    from dcqd_qiskit.framework.experiment import Experiment
    from dcqd_qiskit.results.estimate import Estimate
    from dcqd_qiskit.storage.run_folder import RunFolder


def protocol_config(protocol: str, arguments: Namespace) -> Config:
    """Return the config of a command whose flags are its keys."""
    settings = _flag_settings(config_class(protocol), arguments)
    return check_config(settings | {"experiment": protocol}, f"dcqd {arguments.command}")


def with_job_flags(config: Config, arguments: Namespace) -> Config:
    """Return a config in which the flags for jobs replace its own keys."""
    settings = _flag_settings(RunKeys, arguments)
    try:
        checked = RunKeys.model_validate(settings)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        flag = f"--{key.replace('_', '-')} {settings[key]}"
        raise ValueError(f"{flag}: {reason_of(error)}.") from None
    return config.model_copy(update=checked.model_dump(include=set(settings)))


def _flag_settings(keys: type[RunKeys], arguments: Namespace) -> dict[str, Any]:
    flags = vars(arguments).items()
    return {key: value for key, value in flags if key in keys.model_fields and value is not None}


def plan_or_submit(config: Config, folder: Path, arguments: Namespace, console: Console) -> None:
    """Show the plan of a config whose paths are relative to ``folder``, or run it."""
    from dcqd_qiskit.storage.build import build_calibration, build_experiment

    build = build_calibration if arguments.command == "calibrate" else build_experiment
    experiment = build(config, folder)
    if arguments.plan or arguments.dry_run:
        _show_plan(config, experiment, arguments, console)
    else:
        _submit(config, experiment, arguments, console)


def _show_plan(
    config: Config, experiment: "Experiment[Any]", arguments: Namespace, console: Console
) -> None:
    from dcqd_qiskit.runs import planning
    from dcqd_qiskit.storage.build import run_options

    planned = planning.plan(experiment, dry_run=arguments.dry_run, **run_options(config))
    text = str(planned)
    document = planned.to_dict()
    # The --precision of dcqd diagnose is part of its config.
    if arguments.command == "plan" and (precision := arguments.precision) is not None:
        shots = planned.shots_for(precision)
        size = {"shots": shots, "total_shots": None, "qpu_seconds": None}
        options = run_options(config.model_copy(update=size))
        seconds = planning.plan(experiment, **options).qpu_seconds
        text += f"\n\nFor ± {precision:g}: shots = {shots}, {seconds:,.0f} QPU seconds."
        document["for_precision"] = {"stderr": precision, "shots": shots, "qpu_seconds": seconds}
    if (cap := config.max_qpu_seconds) is not None and cap < planned.qpu_seconds_high:
        outcome = "would refuse this run" if cap < planned.qpu_seconds else "leaves a thin margin"
        console.warn(
            f"max_qpu_seconds = {cap:g} {outcome}. Raise it to {planned.qpu_seconds_high:g}."
        )
    console.result(text, document)


def _submit(
    config: Config, experiment: "Experiment[Any]", arguments: Namespace, console: Console
) -> None:
    from dcqd_qiskit.framework.experiment import prepare
    from dcqd_qiskit.runs.launch import Launch
    from dcqd_qiskit.runs.planning import Plan
    from dcqd_qiskit.storage.build import run_options
    from dcqd_qiskit.storage.run_folder import check_unused

    prepared = prepare(experiment, **run_options(config))
    settings = config.model_dump(mode="json", exclude_none=True)
    launch = Launch(prepared, max_qpu_seconds=config.max_qpu_seconds, config=settings)
    out = check_unused(arguments.out or launch.default_folder())
    if prepared.remote:
        console.say(f"{Plan(prepared)}\n")
        if not (arguments.yes or console.confirm(f"Submit to {prepared.device.name}?")):
            raise RunError("Nothing was submitted. Answer y, or pass --yes.")
        console.say(f"The run's folder is {out}")
    wait = not (arguments.no_wait and prepared.remote)
    with console.progress() as progress:
        folder = launch.start(out, wait=wait, progress=progress)
    conclude(folder, wait, console)


def conclude(folder: "RunFolder", done: bool, console: Console) -> None:
    from dcqd_qiskit.designs.apparatus_file import APPARATUS_FILE
    from dcqd_qiskit.results.result_file import FIGURE_FILE
    from dcqd_qiskit.runs.finish import finish

    if done:
        estimate = finish(folder)
        files = {"folder": folder.path, "figure": folder.path / FIGURE_FILE}
        if folder.record.setup.protocol == "calibration":
            files["calibration"] = folder.path / APPARATUS_FILE
        # On a full disk, a file may not have been written.
        saved = [(name, str(path) if path.exists() else None) for name, path in files.items()]
        show(folder, estimate, console, saved)
    else:
        ids = [entry.job_id for entry in folder.jobs()]
        text = f"Submitted: {', '.join(ids)}. Collect with: dcqd resume {folder.path}"
        console.result(text, {"status": "submitted", "folder": str(folder.path), "job_ids": ids})


def show(folder: "RunFolder", estimate: "Estimate", console: Console, files: list[Any]) -> None:
    from dcqd_qiskit.runs.accounting import device_tables
    from dcqd_qiskit.runs.finish import result_json
    from dcqd_qiskit.tables import as_text

    after = as_text(device_tables(folder) | {"Saved": [row for row in files if row[1]]})
    text = "\n\n".join(filter(None, [str(estimate), after]))
    console.result(text, result_json(folder, estimate) | {"status": "done"} | dict(files))
