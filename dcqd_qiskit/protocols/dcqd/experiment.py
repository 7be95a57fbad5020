"""`DCQD`: the experiment."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.forms import dagger
from dcqd_qiskit.checks import one_of, warn, whole_number
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.packing import in_sequence
from dcqd_qiskit.designs.allocation import population_copies, setting_copies
from dcqd_qiskit.designs.apparatus import IDEAL
from dcqd_qiskit.designs.dcqd import build_design, check_inputs, choose_inputs, design_warnings
from dcqd_qiskit.designs.inputs import IDENTITY, Inputs
from dcqd_qiskit.designs.probes import dcqd_probe
from dcqd_qiskit.execution.jobs import interleave, is_calibration
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.pairs import PairOptions, pair_circuits
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.dcqd.forecast import forecast_pairs
from dcqd_qiskit.protocols.dcqd.selection import select, undone_factors
from dcqd_qiskit.protocols.dcqd.setup import DCQDSetup

# A plan simulates the circuits up to this many qubits, and models the pairs beyond.
MAX_SIMULATED_FORECAST = 3


class DCQD(Experiment):
    """Direct characterization of quantum dynamics: the χ of a process from 4ⁿ circuits.

    Args:
        circuit: The process: a circuit, a gate, a ``Delay`` or, on simulators, a channel.
        backend: A backend or its name. The default is a noiseless Aer simulator.
        physical_qubits: Where the process runs. The attribute of this name adds the ancillas.
        ancilla_qubits: The partner of each of those qubits. By default they are chosen.
        target: The ideal of one repetition. The default is the circuit without its noise.
        repetitions: How many times the process is applied, to amplify its error. ``"auto"``
            is the fewest that make the target a Pauli.
        elements: ``"all"``; ``"populations"`` for the diagonal of χ from one setting; or pairs of
            labels such as ``[("II", "ZZ")]`` for those elements and the diagonal.
        calibration: ``"reference"`` or ``"full"`` to measure the apparatus in the same job,
            ``"reported"`` to trust the backend's figures, an `Apparatus`, or ``"none"``.
            ``"auto"`` is ``"none"`` on a noiseless simulator and ``"reference"`` elsewhere.
        inputs: As for `dcqd_design`.
        echo: Whether to echo the ancillas while they wait, against detuning and ZZ coupling.
        undo_target: Whether the inputs undo a target made of one-qubit gates, so that the
            fidelity is the frequency of one outcome.
        allocation: ``"even"`` runs each circuit once. ``"fidelity"`` repeats those that the
            fidelity's variance comes from. ``"auto"`` does so for calibrated populations.
        postselect: The value to keep of each flag bit of the circuit, by the bit's index.
        marginal: Some of the circuit's qubits, by index. Only their channel is measured, with the
            others entering fully mixed.
        settings_per_shot: How many circuits run in sequence within one shot, reusing the pairs.
        protect_ancilla: Whether each ancilla waits in the five-qubit code. Aer only.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        ancilla_qubits: Sequence[int] | None = None,
        target: Any = None,
        repetitions: int | str = 1,
        elements: Any = "all",
        calibration: Any = "auto",
        inputs: Any = "optimal",
        *,
        echo: bool = False,
        undo_target: bool = False,
        allocation: str = "auto",
        postselect: Mapping[int, int] | None = None,
        marginal: Sequence[int] | None = None,
        settings_per_shot: int = 1,
        protect_ancilla: bool = False,
    ) -> None:
        self._process = process = Process(circuit, physical_qubits, target, repetitions, postselect)
        self._selection = selection = select(elements, marginal, process)
        self._pairs = PairOptions(
            ancilla_qubits,
            calibration,
            echo=echo,
            populations=selection.populations,
            protect=protect_ancilla,
        )
        self._allocation = one_of("allocation", allocation, ("auto", "even", "fidelity"))
        self._per_shot = whole_number("settings_per_shot", settings_per_shot, most=1000)
        self._inputs_given = check_inputs(inputs)
        # A partial analyzer doubles the settings of each qubit.
        self._base = 8 if self._pairs.given and self._pairs.given.partial else 4
        if (self._base == 8 or (allocation == "fidelity" and not selection.populations)) and (
            marginal or not selection.whole
        ):
            raise ValueError("A partial analyzer and allocation='fidelity' need the whole χ.")
        self._target = process.target if selection.whole else None
        self._undone = undone_factors(process, selection, undo_target)
        super().__init__(process.qubits, backend, min_qubits=2 * process.num_qubits)

    def _place(self, device: Device, reserved: set[int]) -> Sequence[int]:
        process = self._process
        try:
            self._native = process.native(device)
            self._layout, self._known = self._pairs.place(
                device, process.qubits, self._native.duration, reserved
            )
        except ValueError as error:
            raise ValueError(f"{error}{process.hint}") from None
        record, count = self._known or IDEAL, process.num_qubits
        self._copies = dict.fromkeys(self._selection.settings(count, self._base), 1)
        self._inputs = Inputs()
        if self._pairs.populations:  # Φ⁺ has no angles to choose
            return self._layout.qubits
        ideal = self._target and self._target.power(process.repetitions)
        # Where the target is undone, the inputs see only the error.
        seen = ideal if self._undone is None else None
        self._inputs = choose_inputs(self._inputs_given, record, count, seen)
        frames = [IDENTITY] * count if self._undone is None else list(dagger(self._undone))
        design = build_design(record, self._inputs, frames)
        for message in design_warnings(design):
            warn(message)
        if ideal and self._allocation == "fidelity":
            self._copies = dict(enumerate(setting_copies(design, ideal.ptm).tolist()))
        return self._layout.qubits

    def _pair_fields(self) -> dict[str, Any]:
        automatic = self._allocation == "auto" and self._pairs.populations
        return self._pairs.fields(
            self._device,
            self._layout,
            self._known,
            duration=self._native.duration,
            inputs=self._inputs,
            noise_model=self.run_options.get("noise_model"),
            weighted=automatic or self._allocation == "fidelity",
        )

    def _describe(self) -> DCQDSetup:
        fields, settings = self._pair_fields(), self._copies
        if self._pairs.populations and "scheme" in fields and self._allocation != "even":
            settings = {0: population_copies(fields["scheme"])[0]}
        offset = 2 * self._process.num_qubits
        return DCQDSetup(
            **fields,
            reported_error=self._process.reported_error(self._device, self._native),
            settings=settings,
            repetitions=self._process.repetitions,
            target=None if self._target is None else self._target.kraus,
            elements=self._selection.elements,
            marginal=self._selection.marginal,
            undone=self._undone,
            flags={offset + bit: value for bit, value in self._native.flags.items()},
        )

    def _build(self, setup: DCQDSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        builder, circuits = pair_circuits(self._device, setup, self._native, physical=physical)
        used = range(1 if self._pairs.populations else 4)
        probes = [
            [dcqd_probe(home.gate, setup.inputs, setting, frame) for setting in used]
            for home, frame in zip(self._layout.homes, setup.frames, strict=True)
        ]
        for setting in setup.settings:
            chosen = [each[setting // self._base**pair % 4] for pair, each in enumerate(probes)]
            label = f"setting {setting}"
            circuits[label] = builder.with_process(label, chosen)
        return circuits

    def _pack(self, circuits: list[QuantumCircuit], *, physical: bool) -> list[QuantumCircuit]:
        if self._per_shot == 1:
            return circuits
        qubits = self.physical_qubits
        wires = qubits if physical else range(len(qubits))
        packs, names = {}, []
        # Settings and probes are packed apart, so that split jobs can each have the probes.
        for kind, wanted in (("settings", False), ("probes", True)):
            own = [each for each in circuits if is_calibration(each.name) == wanted]
            starts = range(0, len(own), self._per_shot)
            names.append([f"{kind} from {start}" for start in starts])
            for name, start in zip(names[-1], starts, strict=True):
                packs[name] = in_sequence(
                    name, own[start : start + self._per_shot], self._device, qubits, wires
                )
        return [packs[name] for name in interleave(*names)]

    def _forecast(self) -> dict[str, BitCounts]:
        if self._process.num_qubits <= MAX_SIMULATED_FORECAST or self._base != 4:
            return super()._forecast()
        return forecast_pairs(self._device, self._describe(), self._native)
