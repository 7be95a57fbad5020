"""What `DCQD` does on a device: its inputs, its settings and their circuits."""

from collections.abc import Sequence, Set
from functools import partial
from itertools import product
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.channels.forms import dagger
from dcqd_qiskit.channels.target import MAX_DENSE_QUBITS
from dcqd_qiskit.checks import one_of, warn, whole_number
from dcqd_qiskit.circuits.assembly import Role, role_of
from dcqd_qiskit.circuits.carry import CarriedProcess
from dcqd_qiskit.circuits.dcqd import PairCircuits, all_qubits
from dcqd_qiskit.circuits.exposure import steady_qubits, timed_steps
from dcqd_qiskit.circuits.packing import in_sequence
from dcqd_qiskit.designs.allocation import population_copies, setting_copies
from dcqd_qiskit.designs.apparatus import IDEAL
from dcqd_qiskit.designs.apparatus_record import Provenance
from dcqd_qiskit.designs.coupling import COUPLING_WAIT, shift_angle
from dcqd_qiskit.designs.crosstalk import can_simulate, site_wires
from dcqd_qiskit.designs.dcqd import build_design, check_inputs, choose_inputs, design_warnings
from dcqd_qiskit.designs.inputs import IDENTITY, AnyInputs, FreeInputs, Inputs
from dcqd_qiskit.designs.layout import SETTING_TWIRL, Layout, twirled_label
from dcqd_qiskit.designs.lone import NUM_LONE_SETTINGS
from dcqd_qiskit.designs.probes import CalibrationScheme
from dcqd_qiskit.designs.reported import listed_couplings
from dcqd_qiskit.execution.jobs import interleave
from dcqd_qiskit.execution.lone_placement import better_qubits, place_beside
from dcqd_qiskit.execution.placement import carry_swaps
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.pairs import MEASURED, PairOptions, has_time_to_echo, pair_circuits
from dcqd_qiskit.framework.procedure import ProcessProcedure
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.setup import Setup
from dcqd_qiskit.schemes.dcqd.forecast import forecast_pairs
from dcqd_qiskit.schemes.dcqd.ideal_chi import IdealEntries, ideal_entries
from dcqd_qiskit.schemes.dcqd.selection import select, undone_factors
from dcqd_qiskit.schemes.dcqd.setup import DCQDSetup
from dcqd_qiskit.schemes.dcqd.shift import exposure_of
from dcqd_qiskit.schemes.dcqd.split import shot_split
from dcqd_qiskit.schemes.dcqd.twirl import draw_twirl, twirl_obstacle, twirled_circuits

# Up to this many qubits, with the ancillas, a plan simulates the circuits in about a second.
# Beyond, it models the pairs; docs/measurements.md has the times.
MAX_SIMULATED_QUBITS = 6
# A choice of time, a few seconds: the ancillas' effect on a process is simulated while its gates
# have this many matrix entries together. A small gate takes as long as one of the second size.
MAX_SIMULATED_ENTRIES, LEAST_ENTRIES = 2**24, 2**11
# Only a guard against slips: a few dozen already take longer than the pause between two shots.
MAX_SETTINGS_PER_SHOT = 1000

# Each qubit without an ancilla triples the circuits. A missing neighbour is replaced by SWAPs only
# beyond the settings of standard tomography on four qubits, and ZZ coupling costs a qubit its
# ancilla up to those of three.
MAX_SETTINGS, MAX_SETTINGS_FOR_COUPLING = 12**4, 12**3
# A choice, in radians: the turn by ZZ coupling from which a driven qubit does better without an
# ancilla. It would move χ by 0.035, several times the shot noise of a usual run.
SPOILING_ANGLE = 0.05

Allocation: TypeAlias = Literal["auto", "even", "fidelity"]


class _BestInputs(str):
    """``"balanced"`` as a default, which gives way where the paper's inputs serve better."""


BEST_INPUTS: Any = _BestInputs("balanced")


class DCQDProcedure(ProcessProcedure):
    """The arguments are those of `DCQD`. Those that are left out ask for nothing special."""

    # Whether the process itself runs, and not only a wait of its length.
    _runs_process = True

    def __init__(
        self,
        process: Process,
        *,
        ancilla_qubits: Any = None,
        elements: Any = "all",
        calibration: Any = "auto",
        inputs: Any = "optimal",
        echo: bool | None = None,
        undo_target: bool = False,
        allocation: str = "auto",
        marginal: Any = None,
        settings_per_shot: int = 1,
        protect_ancilla: bool = False,
    ) -> None:
        super().__init__(process.qubits, min_qubits=len(process.qubits) + process.num_qubits)
        self.process = process
        self._selection = selection = select(elements, marginal, process)
        self._pairs = PairOptions(
            ancilla_qubits,
            calibration,
            echo=echo,
            populations=selection.populations,
            protect=protect_ancilla,
        )
        self._allocation = one_of("allocation", allocation, get_args(Allocation))
        self._settings_per_shot = whole_number(
            "settings_per_shot", settings_per_shot, most=MAX_SETTINGS_PER_SHOT
        )
        partial_analyzer = self._pairs.given is not None and self._pairs.given.partial
        self._settings_per_qubit = 8 if partial_analyzer else 4
        weighted = allocation == "fidelity" and not selection.populations
        if (partial_analyzer or weighted) and (selection.marginal or not selection.whole):
            raise ValueError("A partial analyzer and allocation='fidelity' need the whole χ.")
        needs_bell_setting = not selection.whole or selection.marginal is not None
        if inputs is BEST_INPUTS:
            is_for_fidelity = undo_target or allocation == "fidelity"
            is_given = self._pairs.given is not None and self._pairs.given.kind == "measured"
            is_papers = needs_bell_setting or is_for_fidelity or partial_analyzer or is_given
            inputs = "optimal" if is_papers else "balanced"
        self._inputs_given = check_inputs(inputs)
        self._is_free = self._inputs_given == "balanced" or isinstance(
            self._inputs_given, FreeInputs
        )
        if needs_bell_setting and self._is_free:
            raise ValueError(
                "Populations, chosen elements and marginal= need the paper's setting Φ⁺, which "
                "these inputs lack. Leave inputs out, or measure the whole χ."
            )
        if needs_bell_setting and self._pairs.given:
            self._pairs.given = self._pairs.given.serving(Inputs())
        self._target = process.target if selection.whole else None
        self._undone = undone_factors(process, selection, undo_target)
        self._protect = protect_ancilla

    def retarget(self, target: Any) -> None:
        """Compare the process with another ideal. The circuits stay as they are."""
        if self._target is None:
            raise ValueError(
                "The circuits for a part of χ depend on the target, so it cannot be an option of "
                "the analysis. Give it to DCQD as target=."
            )
        self._target = self.process.read_target(target)

    def place(self, reserved: Set[int]) -> Sequence[int]:
        try:
            self._place_pairs(reserved)
        except ValueError as error:
            raise ValueError(f"{error}{self.process.hint}") from None
        settings = self._selection.settings(self.process.num_qubits, self._settings_per_qubit)
        if self.layout.lone:
            settings = list(range(_num_settings(self.layout)))
        self._copies = dict.fromkeys(settings, 1)
        self._splits: dict[CalibrationScheme, tuple[int, dict[str, int]]] = {}
        self._inputs: AnyInputs = Inputs()
        if not self._pairs.populations:  # Φ⁺ has no angles to choose
            self._choose_inputs()
        return all_qubits(self.layout, self.native)

    def _place_pairs(self, reserved: Set[int]) -> None:
        self.native = self.process.native(self.device)
        self._carried: CarriedProcess | None = None
        paired = self.system
        if ports := self.process.ports:
            swaps = carry_swaps(self.device, ports, reserved)
            carried = CarriedProcess(self.native, self.device, ports, swaps)
            self.native = carried.native()
            self._carried = carried if swaps else None
            paired = ports.inputs
        self._once = self.native.circuit
        if self.process.repetitions > 1:
            self._once = self.process.native_once(self.device)
        occupied = set(self.native.qubits) - set(paired)
        is_whole = self._selection.whole and not (self._selection.marginal or ports)
        beside = partial(self._layout_with_lone, reserved) if is_whole else None
        self.layout, self._known = self._pairs.place(
            self.device, paired, self.native.duration, reserved, occupied, beside
        )

    def _layout_with_lone(self, reserved: Set[int]) -> Layout | None:
        """The layout without SWAPs or harmful couplings, if some qubit then has no ancilla."""
        if not self._is_free or self.device.coupling_map is None:
            return None
        duration = self.native.duration
        coupling = listed_couplings(self.device.backend)
        steady = dict(zip(self.system, steady_qubits(self._once), strict=True))

        def is_harmless(qubit: int, ancilla: int) -> bool:
            angle = float(shift_angle(np.array(coupling(qubit, ancilla)), duration))
            return steady[qubit] or not self._runs_process or abs(angle) < SPOILING_ANGLE

        place = partial(
            place_beside, self.device, self.system, duration=duration, reserved=reserved
        )
        layout = place(is_harmless=is_harmless)
        if _num_settings(layout) > MAX_SETTINGS_FOR_COUPLING:
            layout = place()
        return layout if layout.lone and _num_settings(layout) <= MAX_SETTINGS else None

    def _choose_inputs(self) -> None:
        apparatus = self._known or IDEAL
        count = self.process.num_qubits
        ideal = self._target and self._target.power(self.process.repetitions)
        # Where the target is undone, the inputs see only the error.
        seen = ideal if self._undone is None else None
        self._inputs = choose_inputs(self._inputs_given, apparatus, count, seen)
        frames = [IDENTITY] * count if self._undone is None else list(dagger(self._undone))
        design = build_design(apparatus.serving(self._inputs), self._inputs, frames, self.layout)
        for message in design_warnings(design):
            warn(message)
        if ideal and self._allocation == "fidelity":
            self._copies = dict(enumerate(setting_copies(design, ideal.ptm).tolist()))

    def pair_fields(self, options: RunOptions, *, twirled: bool = False) -> dict[str, Any]:
        """Return the fields of a `PairSetup`."""
        weighted_by_default = self._allocation == "auto" and self._pairs.populations
        fields = self._pairs.fields(
            self.device,
            self.layout,
            self._known,
            duration=self.native.duration,
            inputs=self._inputs,
            noise_model=options.noise_model,
            weighted=weighted_by_default or self._allocation == "fidelity",
            twirled=twirled,
            coupling_wait=self._coupling_wait(twirled=twirled),
            crosstalk=not self._pairs.populations,
        )
        return fields | {"process_name": self.process.name, "ports": self.process.ports}

    def _coupling_wait(self, *, twirled: bool) -> float:
        """A long process whose shift is a plain angle has that very angle measured."""
        if self._pairs.populations and self._allocation == "even":
            return 0.0  # there are no repeats whose place the probes could take
        if all(self._steady) and not twirled:
            return max(self.native.duration, COUPLING_WAIT)
        return COUPLING_WAIT

    @property
    def _steady(self) -> tuple[bool, ...]:
        """For each pair, whether the gates on its qubit commute with Z."""
        qubits = self.native.qubits or self.system
        steady = dict(zip(qubits, steady_qubits(self._once), strict=True))
        return tuple(steady[qubit] for qubit in self.layout.system)

    @property
    def _is_amplified(self) -> bool:
        """Whether the error of one repetition is to be inferred from the populations of many."""
        relative = self._undone is not None
        return relative and not self._selection.whole and self.process.repetitions > 1

    def _twirl_obstacle(self, options: RunOptions) -> str | None:
        if not self._pairs.populations:
            return "a twirl would erase the chosen elements"
        if self._protect:
            return "the ancillas are protected by a code"
        if obstacle := twirl_obstacle(self.process, self.native):
            return obstacle
        if self._pairs.calibration_kind(self.device, options.noise_model) not in MEASURED:
            return "that takes calibration='reference' or 'full'"
        if self._allocation == "even":
            return "allocation='even' leaves no circuits for the draws"
        return None

    def circuit_kind(self) -> tuple[bool, ...]:
        """Return what must be alike in placed procedures, for them to have the same labels."""
        duration = self.native.duration
        can_twirl = self._is_amplified and not twirl_obstacle(self.process, self.native)
        return duration > 0, has_time_to_echo(self.device, self.layout, duration), can_twirl

    def describe(self, options: RunOptions) -> DCQDSetup:
        obstacle = self._twirl_obstacle(options) if self._is_amplified else None
        twirled = self._is_amplified and obstacle is None
        fields = self.pair_fields(options, twirled=twirled)
        settings = self._copies
        if self._pairs.populations and "scheme" in fields and self._allocation != "even":
            copies, _ = population_copies(fields["scheme"])
            settings = {0: copies}
        scheme = fields.get("scheme")
        if scheme and scheme.amplified and self._allocation == "auto":
            copies, fields["probes"] = self._split(fields["conditions"], scheme, fields["probes"])
            settings = dict.fromkeys(settings, copies)
        if self.layout.lone:
            fields["better_qubits"] = better_qubits(self.device, self.layout, self.native.duration)
        if twirled:
            fields["twirl"] = draw_twirl(
                self.process,
                self._once,
                self.device,
                self.layout,
                num_draws=settings[0],
                seed=options.seed_simulator or 0,
            )
        first_flag = 2 * len(self.layout.system) + len(self.layout.lone)
        if fields["conditions"].echo:
            shaped = None if self.process.ports else self._once
            fields["exposure"] = exposure_of(
                self._steady, shaped, self.device, self.system, self.layout
            )
        if fields.get("neighbours") and can_simulate(self.layout) and not self.process.ports:
            steps = timed_steps(self._once, self.device, self.system, site_wires(self.layout))
            entries = max(4 ** len(self.layout.qubits), LEAST_ENTRIES)
            if len(steps or ()) * self.process.repetitions * entries <= MAX_SIMULATED_ENTRIES:
                fields["steps"] = steps
        if self._carried:
            is_calibrated = self._pairs.calibration_kind(self.device, options.noise_model) != "none"
            fields["carry"] = self._carried.carry.model_copy(update={"calibrated": is_calibrated})
        return DCQDSetup(
            **fields,
            **self.process.report(self.device, self.native),
            coherences=self.process.coherences(self.device),
            holds_channel=self.native.holds_channel,
            settings=settings,
            repetitions=self.process.repetitions,
            target=None if self._target is None else self._target.kraus,
            elements=self._selection.elements,
            ideal=self._ideal_entries(),
            marginal=self._selection.marginal,
            undone=self._undone,
            flags={first_flag + bit: value for bit, value in self.native.flags.items()},
            untwirled_because=obstacle,
        )

    def _split(
        self, conditions: Provenance, scheme: CalibrationScheme, probes: dict[str, int]
    ) -> tuple[int, dict[str, int]]:
        if scheme not in self._splits:
            backend = self.device.backend
            self._splits[scheme] = shot_split(
                backend, conditions, scheme, len(self._copies), probes
            )
        return self._splits[scheme]

    def _ideal_entries(self) -> IdealEntries | None:
        """The target's part of a partial χ, unless the errors alone are measured."""
        errors_only = self._undone is not None and not self._selection.elements
        if self._selection.whole or errors_only or self.process.num_qubits > MAX_DENSE_QUBITS:
            return None
        repeated = self.process.target.power(self.process.repetitions)
        return ideal_entries(repeated.kraus, self._selection.elements)

    def build(self, setup: DCQDSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        builder, circuits = pair_circuits(self.device, setup, self.native, physical=physical)
        if setup.twirl is not None:
            bell, _ = setup.setting_probes(0)
            draws = twirled_circuits(builder, setup.twirl, setup.conditions, self._once, bell)
            return circuits | draws
        chosen = {setting: setup.setting_probes(setting) for setting in setup.settings}
        builders = {"I": builder}
        if self._carried and setup.calibrates_carry:
            # A calibrated carry adds its probes, and the rest of the settings' twirl.
            circuits |= self._carried.probes(builder.assembler)
            echo = setup.conditions.echo
            for letter in SETTING_TWIRL[1:]:
                native = self._carried.native(letter)
                builders[letter] = PairCircuits(
                    self.device, self.layout, native, echo=echo, physical=physical
                )
        for letter, (setting, probes) in product(builders, chosen.items()):
            label = twirled_label(f"setting {setting}", letter)
            circuits[label] = builders[letter].with_process(label, *probes)
        return circuits

    def circuits(self, setup: Setup, *, physical: bool) -> list[QuantumCircuit]:
        """Return the circuits, with up to ``settings_per_shot`` of them packed into one shot."""
        circuits = super().circuits(setup, physical=physical)
        size = self._settings_per_shot
        if size == 1:
            return circuits
        wires = self.qubits if physical else range(len(self.qubits))

        def packs_of(role: Role, title: str) -> dict[str, QuantumCircuit]:
            members = [circuit for circuit in circuits if role_of(circuit) is role]
            packs = {}
            for start in range(0, len(members), size):
                label = f"{title} from {start}"
                part = members[start : start + size]
                packs[label] = in_sequence(label, part, self.device, self.qubits, wires)
            return packs

        # Settings and probes are packed apart, so that split jobs can each have the probes.
        settings = packs_of(Role.SETTING, "settings")
        probes = packs_of(Role.CALIBRATION, "probes")
        both = settings | probes
        return [both[label] for label in interleave(list(settings), list(probes))]

    def forecast(self, setup: DCQDSetup, options: RunOptions) -> dict[str, BitCounts]:
        is_small = len(self.native.qubits or self.system) + setup.num_pairs <= MAX_SIMULATED_QUBITS
        if is_small or self._settings_per_qubit != 4:
            return super().forecast(setup, options)
        return forecast_pairs(self.device, setup, self.native)


def _num_settings(layout: Layout) -> int:
    return 4 ** len(layout.system) * NUM_LONE_SETTINGS ** len(layout.lone)
