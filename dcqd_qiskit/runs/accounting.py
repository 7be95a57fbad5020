"""What a run on a device used, and what the device reported while it ran."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from dcqd_qiskit.execution.jobs import billed_seconds
from dcqd_qiskit.execution.overhead import high_seconds, seconds_range
from dcqd_qiskit.execution.service import Usage
from dcqd_qiskit.execution.snapshot import DeviceSnapshot, QubitReport, largest_change
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import MAX_LISTED
from dcqd_qiskit.storage.run_folder import JobLog, RunFolder, RunRecord
from dcqd_qiskit.tables import Tables


def folder_context(folder: RunFolder, context: Context) -> Context:
    """Add the folder, its warnings, and the QPU time and recalibrations of a run on a device."""
    context = context.adding(folder.record.warnings, folder=folder.path)
    if folder.record.access is None:
        return context
    context = context.adding(notes=[_usage_sentence(folder)])
    if any(entry.index >= len(folder.record.jobs) for entry in folder.jobs()):
        note = (
            "A job was too large for the service, and its circuits were dealt out to smaller ones. "
            "A drift between those is not corrected."
        )
        context = context.adding(notes=[note])
    devices = _devices(folder)
    if len(devices) > 1:
        first, last = devices[0], devices[-1]
        message = (
            f"{first.name} was recalibrated between this run's jobs, which pools the device of "
            f"{_moment(first.calibrated)} with that of {_moment(last.calibrated)}. "
            f"{largest_change(first, last)} For a result of one calibration, run it again; a "
            "session is not interrupted by one."
        )
        context = context.adding([message])
    return context


def accounting_json(folder: RunFolder) -> dict[str, Any]:
    """Return the usage and the properties of a run on a device, and nothing for any other."""
    access = folder.record.access
    if access is None:
        return {}
    return {
        "instance": access.instance,
        **usage_json(folder.record, folder.log()),
        "device_properties": [device.model_dump(mode="json") for device in _devices(folder)],
    }


def usage_json(record: RunRecord, log: JobLog) -> dict[str, Any]:
    """Return what a run was planned to cost, and what has been billed."""
    usage = settled_usage(log)
    return {
        "qpu_seconds_planned": billed_seconds(record.jobs),
        "qpu_seconds_planned_high": high_seconds(record.jobs),
        "qpu_seconds_used": usage.seconds,
        "resource_units_used": usage.units,
        "qpu_seconds_final": log.is_settled(),
    }


def settled_usage(log: JobLog) -> Usage:
    """Return what has been billed so far."""
    settled = (bill for bill in log.bills() if bill.is_settled)
    return total_usage(Usage(bill.used_seconds, bill.used_units) for bill in settled)


def total_usage(usages: Iterable[Usage]) -> Usage:
    """Return the sum in each unit in which every part that cost something is known."""
    costly = [usage for usage in usages if usage.seconds != 0]
    seconds = [usage.seconds for usage in costly]
    units = [usage.units for usage in costly]
    return Usage(
        None if None in seconds else sum(filter(None, seconds)),
        None if None in units or not units else sum(filter(None, units)),
    )


def usage_words(usage: Usage, seconds: str = "s") -> str:
    """Return a usage in the units that it has.

    >>> usage_words(Usage(15, 0.250005)), usage_words(Usage(None, 2))
    ('15 s (0.25 resource units)', '2 resource units')
    """
    units = None if usage.units is None else f"{usage.units:,.4g} resource units"
    if usage.seconds is None:
        return units or "an amount that IBM did not state"
    return f"{usage.seconds:,g} {seconds}" + (f" ({units})" if units else "")


def device_tables(folder: RunFolder) -> Tables:
    """Return what the device reported of a few qubits when the jobs ran."""
    tables: Tables = {}
    for device in _devices(folder) if folder.record.access else ():
        rows: list[tuple[str, ...]] = [("", "T1", "T2", "P(1|0)", "P(0|1)")]
        rows += [(f"qubit {qubit}", *_cells(report)) for qubit, report in device.qubits.items()]
        if len(device.qubits) > MAX_LISTED:
            rows = [(f"{len(device.qubits)} qubits, listed in result.json",)]
        tables[f"The device as the jobs ran (calibrated {_moment(device.calibrated)})"] = rows
    return tables


def _usage_sentence(folder: RunFolder) -> str:
    log = folder.log()
    used = usage_words(settled_usage(log), "QPU seconds")
    planned = f"{seconds_range(folder.record.jobs)} s were planned"
    if log.is_settled():
        return f"The run used {used}; {planned}."
    return (
        f"IBM has accounted for {used} so far; {planned}. "
        "dcqd status shows the final figure once there is one."
    )


def _devices(folder: RunFolder) -> list[DeviceSnapshot]:
    """The calibrations under which the counts were taken, oldest first."""
    moments = {entry.calibrated for entry in folder.jobs()}
    return [device for device in folder.properties() if device.calibrated in moments]


def _cells(report: QubitReport) -> list[str]:
    times = ["" if time is None else f"{time * 1e6:.0f} µs" for time in (report.t1, report.t2)]
    chances = (report.prob_meas1_prep0, report.prob_meas0_prep1)
    return times + ["" if chance is None else f"{chance:.2%}" for chance in chances]


def _moment(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M %Z}"
