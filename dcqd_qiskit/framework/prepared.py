"""`PreparedRun`: an experiment with its device and options settled, ready to plan or to send."""

import uuid
import warnings
from bisect import bisect_left, bisect_right
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import floor
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import MAX_SHOTS, DCQDWarning, RunError, kept_warnings
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.registers import with_one_register
from dcqd_qiskit.execution.backends import is_ibm_device
from dcqd_qiskit.execution.isa import check_circuits, check_settings
from dcqd_qiskit.execution.jobs import JOB_OVERHEAD_SECONDS, JobPlan, JobPlanner, billed_seconds
from dcqd_qiskit.execution.overhead import high_seconds
from dcqd_qiskit.execution.runners import Runner, make_runner
from dcqd_qiskit.execution.samplers import own_time_limit, sampler_settings, sampler_shots
from dcqd_qiskit.execution.service import Allowance, allowance_of
from dcqd_qiskit.execution.submission import send_all
from dcqd_qiskit.framework.options import DEFAULT_SHOTS, RunOptions
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.framework.setup import FitOptions, Setup


@dataclass(frozen=True, eq=False)
class PreparedRun:
    """All that `plan` and `execute` need of an experiment. Each part is made on first use.

    Attributes:
        procedure: The protocol, placed on its device.
        fit: The options of the analysis.
        max_circuits: The most circuits in one job, if the user set that.
        sampler: The user's own sampler, if there is one.
        warnings: What has been warned of so far that the result must say too.
    """

    procedure: Procedure
    options: RunOptions
    fit: FitOptions
    max_circuits: int | None = None
    sampler: Any = None
    warnings: tuple[str, ...] = ()

    @property
    def device(self) -> Device:
        return self.procedure.device

    @property
    def remote(self) -> bool:
        """Whether the jobs go to IBM's service."""
        return is_ibm_device(self.device.backend)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The options of IBM's sampler by path: the user's sampler's, and over those the run's."""
        return sampler_settings(self.sampler) | self.options.settings()

    @cached_property
    def process_notes(self) -> list[str]:
        """How the process was read, and what becomes of the gates that the device does not have."""
        notes = [*self.procedure.process_notes(), self.procedure.decomposition_note()]
        return list(filter(None, notes))

    @cached_property
    def allowance(self) -> Allowance | None:
        """What the device's instance has left, if the service tells."""
        if self.remote:
            with suppress(RunError):
                return allowance_of(self.device.backend)
        return None

    @cached_property
    def setup(self) -> Setup:
        setup = self.procedure.describe(self.options)
        if self.process_notes:
            setup = setup.model_copy(update={"notes": (*setup.notes, *self.process_notes)})
        return setup

    @cached_property
    def circuits(self) -> list[QuantumCircuit]:
        """The circuits on their physical qubits, checked against the device."""
        circuits = self.procedure.circuits(self.setup, physical=True)
        check_circuits(circuits, self.device)
        check_settings(self.settings, circuits, self.device)
        return circuits

    @cached_property
    def shots(self) -> int:
        """The shots of each circuit. A total is rounded down, so that it is never passed."""
        if self.options.qpu_seconds is not None:
            return self._shots_filling(self.options.qpu_seconds)
        shots = self._shots_asked()
        if (seconds := self.procedure.most_seconds(self.options)) is not None:
            shots = self._shots_within(seconds, shots)
        self.procedure.check_shots(self.setup, shots)
        return shots

    def shots_each(self, shots: int) -> int:
        """Return what each circuit gets of the argument ``shots``; see `Setup.shots_factor`."""
        # The rounding keeps round-off from costing a shot, as in 49 × (1/49).
        return max(1, floor(round(shots * self.setup.shots_factor(), 6)))

    def _shots_asked(self) -> int:
        total = self.options.total_shots
        if total is None:
            return self.shots_each(self.options.shots or self.default_shots())
        count = len(self.circuits)
        if not count <= total <= count * MAX_SHOTS:
            raise ValueError(
                f"total_shots={total:,} cannot be shared among the {count} circuits of this "
                f"experiment. Give from {count:,} to {count * MAX_SHOTS:,}."
            )
        return total // count

    def default_shots(self) -> int:
        """A sampler's own default stands in for the package's, but not for a protocol's choice."""
        shots = self.procedure.default_shots(self.setup, self.options)
        # A protocol that works out a number of its own may arrive at an equal one.
        is_usual = shots is DEFAULT_SHOTS
        return (sampler_shots(self.sampler) if is_usual else None) or shots

    def _shots_filling(self, seconds: float) -> int:
        """The most shots whose jobs fit the time, if the analysis can work with so few."""
        shots = self._shots_within(seconds, MAX_SHOTS)
        if shots and self._are_enough(shots):
            return shots
        least = 1 + bisect_left(range(1, MAX_SHOTS), True, key=self._are_enough)
        run, enough = self, seconds
        # A survey that has more time divides it into more jobs, each with its overhead.
        while (needed := run._cost(least)) > enough:
            enough = needed
            run = replace(self, options=replace(self.options, qpu_seconds=enough))
        raise ValueError(
            f"qpu_seconds={seconds:g} leaves {shots} shots for each circuit, which needs at least "
            f"{least}; a job takes {JOB_OVERHEAD_SECONDS:g} s before its first shot. Give "
            f"qpu_seconds={enough:g} or more."
        )

    def _are_enough(self, shots: int) -> bool:
        """Whether the protocol neither refuses so few shots of each circuit nor warns of them."""
        with warnings.catch_warnings(action="error", category=DCQDWarning), kept_warnings():
            try:
                self.procedure.check_shots(self.setup, shots)
            except (ValueError, DCQDWarning):
                return False
        return True

    def _shots_within(self, seconds: float, most: int) -> int:
        """The most shots whose jobs fit the time, or 0."""
        too_many = 2
        while too_many < most and self._cost(too_many) <= seconds:
            too_many *= 2
        return bisect_right(range(1, min(too_many, most) + 1), seconds, key=self._cost)

    def safe_plans(self, cap: float) -> list[JobPlan]:
        """Return the jobs of the most shots that fit a cap even with the largest known overhead.

        The list is empty if those would be too few shots for the analysis.
        """
        planner = self._device_planner
        shots = bisect_right(
            range(1, self.shots + 1), cap, key=lambda each: high_seconds(planner.plan(each))
        )
        return planner.plan(shots) if shots and self._are_enough(shots) else []

    def _cost(self, shots: int) -> int:
        """The seconds that a device would bill for so many shots of each circuit."""
        return billed_seconds(self._device_planner.plan(shots))

    def job_plans(
        self, *, as_on_device: bool = False, circuits: list[QuantumCircuit] | None = None
    ) -> list[JobPlan]:
        """Return the jobs. Those of a simulator obey a device's limits only ``as_on_device``."""
        limited = as_on_device or self.remote
        is_usual = limited and circuits is None
        planner = self._device_planner if is_usual else self._planner(circuits, limited=limited)
        plans = planner.plan(self.shots)
        longest = max(plan.seconds for plan in plans)
        if self.remote and (limit := own_time_limit(self.settings)) and limit < longest:
            raise ValueError(
                f"The sampler's max_execution_time of {limit} s would stop a job that needs about "
                f"{longest:.1f} s. Raise it, or leave it out and give max_qpu_seconds."
            )
        return plans

    @cached_property
    def _device_planner(self) -> JobPlanner:
        return self._planner(None, limited=True)

    def _planner(self, circuits: list[QuantumCircuit] | None, *, limited: bool) -> JobPlanner:
        return JobPlanner(
            circuits or self.circuits,
            self.device,
            max_circuits=self.max_circuits,
            settings=self.settings,
            limited=limited,
        )

    def runner(self, circuits: list[QuantumCircuit] | None = None) -> Runner:
        """Return what sends the jobs."""
        options = self.options
        return make_runner(
            self.device.backend,
            circuits or self.circuits,
            sampler=self.sampler,
            settings=self.settings,
            mode=options.mode,
            max_time=options.max_time,
            seed=options.seed_simulator,
            noise_model=options.noise_model,
        )

    def send(self, circuits: list[QuantumCircuit] | None = None) -> list[Any]:
        """Send all jobs and keep no folder. A composite passes its own copies of the circuits."""
        plans = self.job_plans(circuits=circuits)
        if self.remote or self.sampler is not None:
            circuits = [with_one_register(circuit) for circuit in circuits or self.circuits]
        runner: Any = self.runner(circuits)
        # qiskit-experiments cannot read the results of an array of parameters.
        runner.sends_templates = False
        if not self.remote:
            return [runner.submit(index, plan) for index, plan in enumerate(plans)]
        return send_all(runner, new_run_id(), plans)


def new_run_id() -> str:
    """Return the random part of the tags of a run's jobs."""
    return uuid.uuid4().hex[:12]
