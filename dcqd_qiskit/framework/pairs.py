"""What the experiments with ancillas share: placing the pairs and calibrating them."""

from collections.abc import Callable, Sequence, Set
from datetime import datetime
from itertools import combinations, count, islice
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.checks import one_of, qubit_indices, warn
from dcqd_qiskit.circuits.assembly import fits_echo
from dcqd_qiskit.circuits.dcqd import PairCircuits
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.native import NativeProcess
from dcqd_qiskit.designs.allocation import population_copies
from dcqd_qiskit.designs.apparatus import Apparatus, qubit_record
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord, Provenance, reported_record
from dcqd_qiskit.designs.coupling import COUPLING_PROBES, COUPLING_WAIT, shift_probes
from dcqd_qiskit.designs.crosstalk import ZZ_PROBES, Neighbours
from dcqd_qiskit.designs.inputs import AnyInputs, FreeInputs
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.designs.probes import (
    CHECK_PROBES,
    GERM_DEPTH,
    GOOD_GATE_ERROR,
    LONE_BITS,
    CalibrationScheme,
    calibration_probes,
    wait_repeats,
)
from dcqd_qiskit.designs.reported import edge_report, listed_couplings
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.execution.placement import place_around
from dcqd_qiskit.framework.pair_setup import PairSetup, calibration_notes
from dcqd_qiskit.framework.procedure import check_qubits
from dcqd_qiskit.results.origin import qubit_words

CalibrationKind: TypeAlias = Literal["auto", "none", "reported", "reference", "full"]
CALIBRATIONS = get_args(CalibrationKind)
# The kinds for which the run measures its own apparatus.
MEASURED = ("reference", "full")
# A choice, in radians: pairs run their germs in turn if the coupling that is listed between them
# would turn |11⟩ further. Up to here, a correction that is off by 3 % stays within the shot noise.
GERM_CROSSTALK = 0.3
PairCalibration: TypeAlias = CalibrationKind | Apparatus


class PairOptions:
    """The user's choices about the pairs, and what they come to on a device."""

    def __init__(
        self,
        ancilla_qubits: Any,
        calibration: Any,
        *,
        echo: bool | None,
        populations: bool,
        protect: bool = False,
    ) -> None:
        """An ``echo`` of ``None`` is left to `echoes`."""
        self.given = qubit_record(calibration) if isinstance(calibration, Apparatus) else None
        self._kind = "given" if self.given else one_of("calibration", calibration, CALIBRATIONS)
        self._ancillas = (
            None if ancilla_qubits is None else qubit_indices("ancilla_qubits", ancilla_qubits)
        )
        self._echo = None if echo is None else bool(echo)
        self.populations = populations
        self._protect = bool(protect)
        if self._kind == "reported" and (echo or protect):
            raise ValueError(
                "calibration='reported' takes the ancillas to wait untouched, so it cannot go with "
                "echo or protect_ancilla. Use calibration='reference'."
            )

    def place(
        self,
        device: Device,
        system: Sequence[int],
        duration: float,
        reserved: Set[int],
        occupied: Set[int] = frozenset(),
        beside: Callable[[], Layout | None] | None = None,
    ) -> tuple[Layout, ApparatusRecord | None]:
        """Return the layout, and the apparatus if it is known without measuring.

        ``occupied`` are the qubits of the process that have no pair. ``beside`` gives a layout
        with lone qubits, if there is one, which is taken unless the ancillas are settled.
        """
        if self._ancillas:
            check_qubits(device, "ancilla_qubits", self._ancillas)
        origin = self.given.provenance if self.given else None
        lacks_pairs = beside is None or len(self._ancillas or ()) == len(system)
        if origin is not None and origin.layout.lone and lacks_pairs:
            without = qubit_words(list(origin.layout.lone.values()))
            warn(
                f"The calibration has no ancilla for {without}, and this experiment needs one, so "
                "it calibrates in its own job. For a calibration that serves it, give calibrate "
                "the same arguments."
            )
            self.given, origin, self._kind = None, None, "reference"
        named = self._ancillas or (origin.layout.ancillas if origin else ())
        if clash := occupied & set(named):
            raise ValueError(
                f"The ancillas {sorted(clash)} are qubits of the process, or on the way back of "
                "its output. Name other ancilla_qubits, or leave them out to have them chosen."
            )
        if origin is not None:
            # The calibrated ancillas are kept, even if others would be chosen today.
            is_like = beside is not None and tuple(system) == origin.layout.sites
            lone = origin.layout.lone if is_like else {}
            asked = {
                "system": tuple(qubit for qubit in system if qubit not in lone.values()),
                "ancillas": self._ancillas or origin.layout.ancillas,
                "lone": lone,
                "code_qubits": (),
            }
            layout = origin.layout.model_copy(update=asked)
        elif beside and not (self._ancillas or self.given or self._protect) and (own := beside()):
            layout = own
        else:
            layout = place_around(
                device,
                system,
                self._ancillas,
                duration=duration,
                reserved=reserved,
                occupied=occupied,
            )
        if self._protect:
            layout = _with_code_qubits(device, layout, reserved | occupied)
        if origin is not None:
            echo = self.echoes(device, layout, duration)
            origin.check_covers(self._conditions(device, layout, duration, None, echo=echo))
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

    def echoes(
        self, device: Device, layout: Layout, duration: float, noise_model: Any = None
    ) -> bool:
        """Return whether the ancillas are echoed. By default they are, wherever that can help."""
        if self._echo is not None:
            return self._echo
        if self.given is not None:
            return self.given.provenance is not None and self.given.provenance.echo
        if self._kind == "reported" or self._protect or is_noiseless(device.backend, noise_model):
            return False
        return has_time_to_echo(device, layout, duration)

    def calibration_kind(self, device: Device, noise_model: Any) -> str:
        """Return the kind of calibration, with ``"auto"`` decided."""
        if self._kind != "auto":
            return self._kind
        return "none" if is_noiseless(device.backend, noise_model) else "reference"

    def fields(
        self,
        device: Device,
        layout: Layout,
        known: ApparatusRecord | None,
        *,
        duration: float,
        inputs: AnyInputs,
        noise_model: Any,
        weighted: bool,
        twirled: bool = False,
        coupling_wait: float = 0.0,
        crosstalk: bool = False,
    ) -> dict[str, Any]:
        """Return the fields of a `PairSetup`; ``weighted`` repeats the probes that matter most.

        ``twirled`` and ``coupling_wait`` are as in `CalibrationScheme`, should the run have a use
        for them. With ``crosstalk``, the couplings between the sites are measured too.
        """
        noiseless = is_noiseless(device.backend, noise_model)
        kind = self.calibration_kind(device, noise_model)
        echo = self.echoes(device, layout, duration, noise_model)
        notes = [swap_notice(layout)] if layout.swaps else []
        if known or (kind == "none" and not noiseless):
            notes += calibration_notes(known)
        conditions = self._conditions(device, layout, duration, inputs, echo=echo)
        fields = {
            "backend": device.name,
            "notes": notes,
            "conditions": conditions,
            "apparatus": known and known.serving(inputs),
        }
        neighbours = None
        if crosstalk and device.coupling_map is not None:
            neighbours = Neighbours.of(device.target, layout)
        if kind in MEASURED:
            is_amplified = isinstance(inputs, FreeInputs)
            has_couplings = (
                bool(layout.homes) and echo and duration > 0 and device.coupling_map is not None
            )
            is_joined = neighbours is not None and bool(neighbours.between_sites.any())
            # The amplified waits would wrap the angle of a strong coupling.
            is_unechoed = is_amplified and self._echo is False and bool(neighbours and duration)
            wait = coupling_wait if has_couplings else 0.0
            if is_joined and not (has_couplings or is_amplified):
                wait = COUPLING_WAIT  # which leaves room for the two probes
            scheme = CalibrationScheme(
                full=kind == "full",
                populations=self.populations,
                waits=duration > 0 or self._protect,
                routed=bool(layout.swaps),
                twirled=twirled,
                coupling_wait=wait,
                gate_repeats=_gate_repeats(device, layout) if is_amplified else 0,
                wait_repeats=wait_repeats(duration) if is_amplified else 1,
            )
            copies = population_copies(scheme)[1] if weighted and not is_amplified else {}
            names = list(LONE_BITS)
            if layout.homes:
                names = list(calibration_probes(layout.homes[0].gate, inputs, scheme))
            if wait and is_amplified:
                names += [*ZZ_PROBES, *shift_probes(duration)]
            elif is_joined or is_unechoed:
                # A long wait has its own angle measured, which may have wrapped.
                names += [*ZZ_PROBES, *(COUPLING_PROBES if wait > COUPLING_WAIT else ())]
            elif wait:
                names += COUPLING_PROBES
            if neighbours and (wait or is_joined or is_unechoed):
                in_turn = _germ_crosstalk(device, layout, neighbours, scheme) > GERM_CROSSTALK
                neighbours = neighbours.model_copy(update={"germs_in_turn": in_turn})
                names = [label for name in names for label in neighbours.in_turns(name)]
                fields["neighbours"] = neighbours
            fields |= {"scheme": scheme, "probes": {name: copies.get(name, 1) for name in names}}
        elif known is not None and known.kind == "measured" and known.pairs:
            fields["probes"] = dict.fromkeys(CHECK_PROBES, 1)
        if known is not None:
            fields["neighbours"] = neighbours
        return fields

    def _conditions(
        self,
        device: Device,
        layout: Layout,
        duration: float,
        inputs: AnyInputs | None,
        *,
        echo: bool,
    ) -> Provenance:
        return Provenance(
            backend=device.name,
            layout=layout,
            duration=duration,
            echo=echo,
            inputs=inputs,
            populations=self.populations,
            created=datetime.now().astimezone(),
        )


def _gate_repeats(device: Device, layout: Layout) -> int:
    worst = max((edge_report(device.target, home)[0] for home in layout.homes), default=0)
    return GERM_DEPTH if worst < GOOD_GATE_ERROR else GERM_DEPTH // 2


def _germ_crosstalk(
    device: Device, layout: Layout, neighbours: Neighbours, scheme: CalibrationScheme
) -> float:
    """The largest angle by which the listed coupling between two pairs' systems turns a germ."""
    if not (scheme.amplified and any(neighbours.turns)):
        return 0.0
    coupling = listed_couplings(device.backend)
    hertz = max(abs(coupling(*qubits)) for qubits in combinations(layout.system, 2))
    seconds = max(neighbours.gates) + max(sx for sx, _ in neighbours.pulses)
    return 2 * np.pi * hertz * seconds * scheme.gate_repeats


def has_time_to_echo(device: Device, layout: Layout, duration: float) -> bool:
    """Return whether every ancilla can be echoed while the process runs."""
    return duration > 0 and all(fits_echo(device, qubit, duration) for qubit in layout.ancillas)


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
    circuits = {
        label: builder.calibration(label, *probes) for label, probes in setup.pair_probes().items()
    }
    for name, (probe, waits) in shift_probes(process.duration).items() if process.duration else ():
        for label, running in setup.in_turns(name).items():
            if label in setup.probes:
                circuits[label] = builder.shift(label, probe, waits, running)
    for name in setup.probes:
        if setup.scheme and name in COUPLING_PROBES:
            probes = [COUPLING_PROBES[name]] * setup.num_pairs
            circuits[name] = builder.coupling(name, setup.scheme.coupling_wait, probes)
        elif setup.neighbours and name in ZZ_PROBES:
            circuits[name] = builder.coupling(name, COUPLING_WAIT, *setup.neighbours.zz_probe(name))
    return builder, {label: circuits[label] for label in setup.probes}
