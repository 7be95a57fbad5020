"""What the experiments with ancillas share: placing the pairs and calibrating them."""

from collections.abc import Sequence, Set
from datetime import datetime
from itertools import count, islice
from typing import Any, Literal, TypeAlias, get_args

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import one_of, qubit_indices, warn
from dcqd_qiskit.circuits.dcqd import PairCircuits
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.designs.allocation import population_copies
from dcqd_qiskit.designs.apparatus import (
    Apparatus,
    ApparatusRecord,
    Provenance,
    record_of,
    reported_record,
)
from dcqd_qiskit.designs.inputs import Inputs
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.designs.probes import CalibrationScheme, calibration_probes
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.execution.placement import place_pairs
from dcqd_qiskit.framework.pair_setup import PairSetup, calibration_notes
from dcqd_qiskit.framework.procedure import check_qubits

CalibrationKind: TypeAlias = Literal["auto", "none", "reported", "reference", "full"]
CALIBRATIONS = get_args(CalibrationKind)
PairCalibration: TypeAlias = CalibrationKind | Apparatus


class PairOptions:
    """The user's choices about the pairs, and what they come to on a device."""

    def __init__(
        self,
        ancilla_qubits: Any,
        calibration: Any,
        *,
        echo: bool,
        populations: bool,
        protect: bool = False,
    ) -> None:
        self.given = record_of(calibration) if isinstance(calibration, Apparatus) else None
        self._kind = "given" if self.given else one_of("calibration", calibration, CALIBRATIONS)
        self._ancillas = (
            None if ancilla_qubits is None else qubit_indices("ancilla_qubits", ancilla_qubits)
        )
        self.echo = bool(echo)
        self.populations = populations
        self._protect = bool(protect)
        if self._kind == "reported" and (echo or protect):
            raise ValueError("calibration='reported' models a plain wait only; use 'reference'.")

    def place(
        self, device: Device, system: Sequence[int], duration: float, reserved: Set[int]
    ) -> tuple[Layout, ApparatusRecord | None]:
        """Return the layout, and the apparatus if it is known without measuring."""
        if self._ancillas:
            check_qubits(device, "ancilla_qubits", self._ancillas)
        origin = self.given.provenance if self.given else None
        if origin is not None:
            # The calibrated ancillas are kept, even if others would be chosen today.
            asked = {"system": tuple(system), "ancillas": self._ancillas or origin.layout.ancillas}
            layout = origin.layout.model_copy(update=asked | {"code_qubits": ()})
        else:
            layout = place_pairs(
                device, system, self._ancillas, duration=duration, reserved=reserved
            )
        if self._protect:
            layout = _with_code_qubits(device, layout, reserved)
        if origin is not None:
            origin.check_covers(self._conditions(device, layout, duration, None))
        if clash := reserved & set(layout.qubits):
            raise ValueError(
                f"Qubits {sorted(clash)} are used by another experiment that runs in parallel. "
                "Give each experiment its own ancilla_qubits."
            )
        if layout.swaps:
            warn(swap_notice(layout))
        if self._kind == "reported":
            return layout, reported_record(device.backend, layout, duration)
        return layout, self.given

    def fields(
        self,
        device: Device,
        layout: Layout,
        known: ApparatusRecord | None,
        *,
        duration: float,
        inputs: Inputs,
        noise_model: Any,
        weighted: bool,
    ) -> dict[str, Any]:
        """Return the fields of a `PairSetup`; ``weighted`` repeats the probes that matter most."""
        noiseless = is_noiseless(device.backend, noise_model)
        kind = self._kind
        if kind == "auto":
            kind = "none" if noiseless else "reference"
        notes = [swap_notice(layout)] if layout.swaps else []
        if known or (kind == "none" and not noiseless):
            notes += calibration_notes(known)
        conditions = self._conditions(device, layout, duration, inputs)
        fields = {
            "backend": device.name,
            "notes": notes,
            "conditions": conditions,
            "apparatus": known,
        }
        if kind in ("reference", "full"):
            scheme = CalibrationScheme(
                full=kind == "full",
                populations=self.populations,
                waits=duration > 0 or self._protect,
                routed=bool(layout.swaps),
            )
            copies = population_copies(scheme)[1] if weighted else {}
            names = calibration_probes(layout.homes[0].gate, inputs, scheme)
            fields |= {"scheme": scheme, "probes": {name: copies.get(name, 1) for name in names}}
        return fields

    def _conditions(
        self, device: Device, layout: Layout, duration: float, inputs: Inputs | None
    ) -> Provenance:
        return Provenance(
            backend=device.name,
            layout=layout,
            duration=duration,
            echo=self.echo,
            inputs=inputs,
            populations=self.populations,
            created=datetime.now().astimezone(),
        )


def _with_code_qubits(device: Device, layout: Layout, reserved: Set[int]) -> Layout:
    if device.coupling_map is not None:
        raise ValueError(
            f"protect_ancilla runs on Aer only: on {device.name}, encoding would cost more errors "
            "than it corrects. Use echo=True."
        )
    free = (qubit for qubit in count(max(layout.qubits) + 1) if qubit not in reserved)
    return layout.model_copy(update={"code_qubits": tuple(islice(free, 4 * len(layout.system)))})


def swap_notice(layout: Layout) -> str:
    """Return the message that tells of SWAPs."""
    return (
        f"Not every qubit of {list(layout.system)} has its ancilla beside it, so "
        f"{len(layout.swaps)} SWAP(s) on {[list(edge.qubits) for edge in layout.swaps]} bring the "
        "pairs into place before the process and back after it. They add noise to the apparatus."
    )


def pair_circuits(
    device: Device, setup: PairSetup, process: NativeProcess, *, physical: bool
) -> tuple[PairCircuits, dict[str, QuantumCircuit]]:
    """Return the builder of an experiment's circuits, and its calibration circuits by label."""
    layout = setup.conditions.layout
    builder = PairCircuits(device, layout, process, echo=setup.conditions.echo, physical=physical)
    if setup.scheme is None:
        return builder, {}
    probes = [calibration_probes(home.gate, setup.inputs, setup.scheme) for home in layout.homes]
    return builder, {
        name: builder.calibration(name, [of_pair[name] for of_pair in probes])
        for name in setup.probes
    }
