"""`PreparedRun`: an experiment with its device and options settled, ready to plan or to send."""

import uuid
from dataclasses import dataclass
from functools import cached_property
from math import floor
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import MAX_SHOTS, RunError
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.registers import with_one_register
from dcqd_qiskit.execution.backends import is_ibm_device, is_simulated
from dcqd_qiskit.execution.isa import check_circuits
from dcqd_qiskit.execution.jobs import JobPlan, plan_jobs
from dcqd_qiskit.execution.runners import Runner, make_runner
from dcqd_qiskit.execution.submission import send
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.framework.simulated_gate import with_source


@dataclass(frozen=True, eq=False)
class PreparedRun:
    """All that `plan` and `execute` need of an experiment. Each part is made on first use.

    Attributes:
        procedure: The protocol, placed on its device.
        fit: The options of the analysis.
        max_circuits: The most circuits in one job, if the user set that.
        sampler: The user's own sampler, if there is one.
    """

    procedure: Procedure
    options: RunOptions
    fit: FitOptions
    max_circuits: int | None = None
    sampler: Any = None

    @property
    def device(self) -> Device:
        return self.procedure.device

    @property
    def remote(self) -> bool:
        """Whether the jobs go to IBM's service."""
        return is_ibm_device(self.device.backend)

    @cached_property
    def setup(self) -> Setup:
        setup = self.procedure.describe(self.options)
        return with_source(setup, self.procedure, self.sampler, self.options.noise_model)

    @cached_property
    def circuits(self) -> list[QuantumCircuit]:
        """The circuits on their physical qubits, checked against the device."""
        circuits = self.procedure.circuits(self.setup, physical=True)
        check_circuits(circuits, self.device)
        return circuits

    @cached_property
    def shots(self) -> int:
        """The shots of each circuit. A total is rounded down, so that it is never passed."""
        shots = self._shots_asked()
        if (seconds := self.procedure.most_seconds(self.options)) is not None:
            shots = self._shots_within(seconds, shots)
        self.procedure.check_shots(self.setup, shots)
        return shots

    def _shots_asked(self) -> int:
        total = self.options.total_shots
        if total is None:
            return self.options.shots or self.procedure.default_shots(self.setup, self.options)
        count = len(self.circuits)
        if not count <= total <= count * MAX_SHOTS:
            raise ValueError(
                f"total_shots={total:,} cannot be shared among the {count} circuits of this "
                f"experiment. Give from {count:,} to {count * MAX_SHOTS:,}."
            )
        return total // count

    def _shots_within(self, seconds: float, most: int) -> int:
        """The most shots whose jobs fit the time, or 0. Each round allows for the last's jobs."""

        def cost(shots: int) -> float:
            return sum(job.seconds for job in self._job_plans(shots, as_on_device=True))

        least = cost(1)
        shots = most
        while shots > 0 and (needed := cost(shots)) > seconds:
            share = (seconds - least) / (needed - least) if seconds >= least else -1
            shots = min(1 + floor(share * (shots - 1)), shots - 1)
        return max(shots, 0)

    def job_plans(
        self, *, as_on_device: bool = False, circuits: list[QuantumCircuit] | None = None
    ) -> list[JobPlan]:
        """Return the jobs. Those of a simulator obey a device's limits only ``as_on_device``."""
        return self._job_plans(self.shots, as_on_device=as_on_device, circuits=circuits)

    def _job_plans(
        self, shots: int, *, as_on_device: bool, circuits: list[QuantumCircuit] | None = None
    ) -> list[JobPlan]:
        cannot_drift = self.sampler is None and is_simulated(self.device.backend)
        return plan_jobs(
            circuits or self.circuits,
            shots,
            self.device,
            max_circuits=self.max_circuits,
            rep_delay=self.options.rep_delay,
            limited=as_on_device or self.remote,
            mirrored=self.setup.drift_order() == "mirrored" and (as_on_device or not cannot_drift),
        )

    def runner(self, circuits: list[QuantumCircuit] | None = None) -> Runner:
        """Return what sends the jobs."""
        options = self.options.for_runner()
        backend = self.device.backend
        return make_runner(backend, circuits or self.circuits, sampler=self.sampler, **options)

    def send(self, circuits: list[QuantumCircuit] | None = None) -> list[Any]:
        """Send all jobs and keep no folder. A composite passes its own copies of the circuits."""
        plans = self.job_plans(circuits=circuits)
        if self.remote or self.sampler is not None:
            circuits = [with_one_register(circuit) for circuit in circuits or self.circuits]
        runner = self.runner(circuits)
        run_id = new_run_id()
        jobs: list[Any] = []
        try:
            for index, plan in enumerate(plans):
                jobs += send(runner, run_id, index, plan)
        except BaseException as error:
            if runner.remote:
                sent = f"Jobs sent so far, tagged dcqd-{run_id}: {[job.job_id() for job in jobs]}."
                if isinstance(error, RunError):
                    raise RunError(f"{error} {sent}") from None
                error.add_note(sent)
            raise
        finally:
            runner.close()
        return jobs


def new_run_id() -> str:
    """Return the random part of the tags of a run's jobs."""
    return uuid.uuid4().hex[:12]
