"""Choosing how to send jobs: Aer, IBM's sampler, a user's sampler, or a backend's ``run``."""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.execution.aer_runner import AerRunner
from dcqd_qiskit.execution.backends import is_ibm_device, is_simulated
from dcqd_qiskit.execution.base_runner import Runner, SamplerRunner
from dcqd_qiskit.execution.ibm_runner import IBMRunner
from dcqd_qiskit.execution.samplers import CORRELATED_SEED, check_sampler, sampler_backend

__all__ = ["CORRELATED_SEED", "MODES", "Runner", "make_runner", "sampler_backend"]

MODES = ("job", "batch", "session")


def make_runner(
    backend: Any,
    circuits: Sequence[QuantumCircuit],
    *,
    sampler: Any = None,
    mode: str = "job",
    seed: int | None = None,
    noise_model: Any = None,
    **execution: Any,
) -> Runner:
    """Return the runner for a backend. ``execution`` holds ``rep_delay`` and ``init_qubits``."""
    one_of("mode", mode, MODES)
    if sampler is not None:
        check_sampler(sampler, backend, mode)
    if is_ibm_device(backend):
        return IBMRunner(backend, circuits, sampler, mode, execution)
    if sampler is not None:
        return SamplerRunner(backend, circuits, sampler)
    if is_simulated(backend):
        return AerRunner(backend, circuits, seed, noise_model)
    return Runner(backend, circuits)
