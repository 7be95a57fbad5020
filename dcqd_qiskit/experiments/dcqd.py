"""`DCQD`: the experiment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.channels.factors import pauli_index
from dcqd_qiskit.channels.forms import dagger
from dcqd_qiskit.checks import one_of, warn
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.designs.allocation import population_copies, setting_copies
from dcqd_qiskit.designs.dcqd import (
    IDEAL,
    build_design,
    check_inputs,
    choose_inputs,
    design_warnings,
)
from dcqd_qiskit.designs.inputs import IDENTITY, Inputs
from dcqd_qiskit.designs.probes import dcqd_probe
from dcqd_qiskit.estimation.outcomes import BitCounts
from dcqd_qiskit.estimation.reconstruct import check_fit
from dcqd_qiskit.experiments.dcqd_setup import CalibrationSetup, DCQDSetup
from dcqd_qiskit.experiments.forecast import forecast_pairs
from dcqd_qiskit.experiments.pairs import PairOptions, pair_circuits
from dcqd_qiskit.experiments.process import Process
from dcqd_qiskit.experiments.protocol import Protocol

# The repetition counts that are tried for advice, when the target is not a Pauli.
ADVISED_REPETITIONS = range(2, 25)
# A plan simulates the circuits up to this many qubits, and models the pairs beyond.
MAX_SIMULATED_FORECAST = 3


class DCQD(Protocol):
    """Direct characterization of quantum dynamics: the χ of a process from 4ⁿ circuits.

    Args:
        circuit: The process: a circuit, a gate, a ``Delay`` or, on simulators, a channel.
        backend: A backend or its name. The default is a noiseless Aer simulator.
        physical_qubits: Where the process runs. The attribute of this name adds the ancillas.
        ancilla_qubits: The partner of each of those qubits. By default they are chosen.
        target: The ideal of one repetition. The default is the circuit without its noise.
        repetitions: How many times the process is applied, to amplify its error.
        elements: ``"all"``, or ``"populations"`` for the diagonal of χ from one setting.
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
        repetitions: int = 1,
        elements: Any = "all",
        calibration: Any = "auto",
        inputs: Any = "optimal",
        *,
        echo: bool = False,
        undo_target: bool = False,
        allocation: str = "auto",
        postselect: Mapping[int, int] | None = None,
    ) -> None:
        self._process = process = Process(circuit, physical_qubits, target, repetitions, postselect)
        populations = one_of("elements", elements, ("all", "populations")) == "populations"
        self._pairs = PairOptions(ancilla_qubits, calibration, echo=echo, populations=populations)
        self._allocation = one_of("allocation", allocation, ("auto", "even", "fidelity"))
        if populations and process.flags:
            raise ValueError("postselect needs elements='all'.")
        if not populations:
            try:
                check_fit(process.num_qubits, "linear", None)
            except ValueError as error:
                raise ValueError(f"{error}{process.hint}") from None
        self._target = None if populations else process.target
        self._undone = self._choose_undone(undo_target)
        self._inputs_given = check_inputs(inputs)
        super().__init__(process.qubits, backend, min_qubits=2 * process.num_qubits)

    def _choose_undone(self, wanted: bool) -> np.ndarray | None:
        """Return the one-qubit gates that the inputs undo. Populations always undo a Pauli."""
        process = self._process
        if not (wanted or self._pairs.populations):
            return None
        factors = process.factors(process.repetitions)
        if factors is not None and (wanted or pauli_index(factors) is not None):
            return np.array(factors)
        remedy = "undo_target=True" if factors is not None else "elements='all'"
        for count in ADVISED_REPETITIONS:
            if (repeated := process.factors(count)) and pauli_index(repeated) is not None:
                remedy = f"a multiple of {count} repetitions, which makes it a Pauli, or {remedy}"
                break
        if wanted:
            raise ValueError(
                "undo_target needs a target made of one-qubit gates, and this one is not. "
                f"Leave it out, and use {remedy}."
            )
        warn(f"The target is not a Pauli, so populations do not give its fidelity. Use {remedy}.")
        return None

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
        # Where the target is undone, the inputs see only the error.
        seen = (
            self._target.power(process.repetitions)
            if self._target and self._undone is None
            else None
        )
        if self._pairs.populations:
            self._inputs = Inputs()  # Φ⁺ has no angles to choose
        else:
            self._inputs = choose_inputs(self._inputs_given, record, count, seen)
        self._copies = dict.fromkeys(range(1 if self._pairs.populations else 4**count), 1)
        if self._target is not None:
            frames = [IDENTITY] * count if self._undone is None else list(dagger(self._undone))
            design = build_design(record, self._inputs, frames)
            for message in design_warnings(design):
                warn(message)
            if self._allocation == "fidelity":
                copies = setting_copies(design, self._target.power(process.repetitions).ptm)
                self._copies = dict(enumerate(copies.tolist()))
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
            chosen = [each[setting >> 2 * pair & 3] for pair, each in enumerate(probes)]
            label = f"setting {setting}"
            circuits[label] = builder.with_process(label, chosen)
        return circuits

    def _forecast(self, circuits: list[QuantumCircuit]) -> dict[str, BitCounts]:
        if self._process.num_qubits <= MAX_SIMULATED_FORECAST:
            return super()._forecast(circuits)
        return forecast_pairs(self._device, self._describe(), self._native)


class Calibration(DCQD):
    """The calibration circuits that `DCQD` would run with the same arguments, by themselves."""

    def _describe(self) -> Any:
        fields = self._pair_fields()
        if "scheme" not in fields:
            raise ValueError("To measure an apparatus, calibration must be 'reference' or 'full'.")
        return CalibrationSetup(**fields)

    def _build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        return pair_circuits(self._device, setup, self._native, physical=physical)[1]
