"""The checks that make the service fail a job after accepting it."""

import math
from collections.abc import Iterator

from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

from .devices import Device
from .jobs import NOT_ISA, OVER_LIMIT, Job

MAX_EXECUTIONS = 10**7


def find_problems(job: Job, device: Device) -> Iterator[tuple[str, int]]:
    """Yield the reason and error code of whatever stops ``device`` from running ``job``."""
    if job.executions > MAX_EXECUTIONS:
        yield f"The job has {job.executions} executions; the limit is {MAX_EXECUTIONS}.", OVER_LIMIT
    max_shots = device.configuration["max_shots"]
    if job.shots > max_shots:
        yield f"The job has {job.shots} shots per circuit; the limit is {max_shots}.", OVER_LIMIT
    rep_delay = job.options["rep_delay"]
    low, high = (microseconds / 1e6 for microseconds in device.configuration["rep_delay_range"])
    if rep_delay is not None and not low <= rep_delay <= high:
        yield f"rep_delay {rep_delay} is outside the range [{low}, {high}].", OVER_LIMIT
    for index, circuit in enumerate(job.circuits):
        if problem := is_isa_circuit(circuit, device.target):
            yield f"Circuit {index}: {problem}", NOT_ISA
        for problem in _timing_and_branch_problems(circuit, device.target, in_branch=False):
            yield f"Circuit {index}: {problem}", NOT_ISA


def _timing_and_branch_problems(
    circuit: QuantumCircuit, target: Target, *, in_branch: bool
) -> Iterator[str]:
    step = math.lcm(target.pulse_alignment, target.acquire_alignment)
    for instruction in circuit.data:
        if in_branch and (instruction.name == "measure" or instruction.is_control_flow()):
            yield f"The instruction {instruction.name} is not supported inside a branch."
        elif instruction.is_control_flow():
            for block in instruction.operation.blocks:
                yield from _timing_and_branch_problems(block, target, in_branch=True)
        elif instruction.name == "delay":
            samples = _samples(instruction.operation, target.dt)
            if abs(math.remainder(samples, step)) > 1e-3:
                yield f"A delay of {samples:g} dt is not a multiple of {step} dt."


def _samples(delay: Delay, dt: float) -> float:
    if not isinstance(delay.duration, int | float):
        return 0  # Parameters and stretches have no value yet.
    return delay.duration if delay.unit == "dt" else apply_prefix(delay.duration, delay.unit) / dt
