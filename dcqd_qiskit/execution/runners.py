"""Choosing how to send jobs: Aer, IBM's sampler, a user's sampler, or a backend's ``run``."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.execution.aer_runner import AerRunner
from dcqd_qiskit.execution.backends import is_ibm_device, is_simulated, refuse_mock
from dcqd_qiskit.execution.base_runner import Runner, SamplerRunner
from dcqd_qiskit.execution.samplers import CORRELATED_SEED, check_sampler, sampler_backend

__all__ = ["CORRELATED_SEED", "MODES", "Runner", "make_runner", "sampler_backend"]

MODES = ("job", "batch", "session")


def make_runner(
    backend: Any,
    circuits: Sequence[QuantumCircuit],
    *,
    sampler: Any = None,
    settings: Mapping[str, Any] | None = None,
    mode: str | None = None,
    max_time: int | None = None,
    seed: int | None = None,
    noise_model: Any = None,
) -> Runner:
    """Return the runner for a backend. ``settings`` are the options of IBM's sampler, by path."""
    mode = one_of("mode", mode or "job", MODES)
    if sampler is not None:
        check_sampler(sampler, backend, mode)
    if is_ibm_device(backend):
        from dcqd_qiskit.execution.ibm_runner import IBMRunner

        refuse_mock(backend)
        return IBMRunner(backend, circuits, sampler, settings or {}, mode, max_time)
    if sampler is not None:
        return SamplerRunner(backend, circuits, sampler)
    if is_simulated(backend):
        return AerRunner(backend, circuits, seed, noise_model)
    return Runner(backend, circuits)
