"""What a device reported about the used qubits, for the record of a run."""

from collections.abc import Collection
from typing import Any

from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.designs.reported import readout_rates


def device_snapshot(device: Device, qubits: Collection[int]) -> dict[str, Any]:
    """Return T1, T2, readout, and each instruction's error and duration, as plain JSON."""
    target = device.target
    used = set(qubits)
    qubit_reports = {}
    if target.qubit_properties:
        for qubit, (up, down) in readout_rates(device.backend, sorted(used)).items():
            qubit_reports[str(qubit)] = {
                "t1": getattr(target.qubit_properties[qubit], "t1", None),
                "t2": getattr(target.qubit_properties[qubit], "t2", None),
                "prob_meas1_prep0": up,
                "prob_meas0_prep1": down,
            }
    instructions = [
        {"name": name, "qubits": list(where), "error": report.error, "duration": report.duration}
        for name in sorted(target.operation_names)
        for where, report in target[name].items()
        if where and report and used.issuperset(where)
    ]
    return {
        "name": device.name,
        "dt": target.dt,
        "qubits": qubit_reports,
        "instructions": instructions,
    }
