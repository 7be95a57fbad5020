"""A user's own sampler: where it runs, and which of its options would spoil a result."""

from typing import Any

from qiskit.primitives import StatevectorSampler

from dcqd_qiskit.checks import warn
from dcqd_qiskit.execution.backends import is_simulated

CORRELATED_SEED = (
    "A seeded sampler gives every simulated circuit the same random numbers, which correlates "
    "their shot noise and falsifies the error bars."
)


def sampler_backend(sampler: Any) -> Any:
    """Return the backend that a sampler runs on, if it tells."""
    # Qiskit's interface has no backend; Aer's sampler keeps its own in a private field.
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return backend() if callable(backend) else backend


def check_sampler(sampler: Any, backend: Any, mode: str) -> None:
    """Refuse a sampler that cannot give counts, and warn of one that would change them."""
    if mode != "job":
        raise ValueError(
            f"mode={mode!r} cannot apply to your own sampler. Build the sampler on a Batch or "
            "Session, and leave mode out."
        )

    def option(path: str) -> Any:
        value = getattr(sampler, "options", None)
        for name in path.split("."):
            value = getattr(value, name, None)
        return value

    if (kind := option("execution.meas_type")) and kind != "classified":
        raise ValueError(f"The sampler's meas_type is {kind!r}; counts need 'classified'.")
    if option("twirling.enable_gates"):
        warn(
            "The sampler twirls gates, so the result will describe the twirled process, without "
            "its coherent errors. Set sampler.options.twirling.enable_gates = False."
        )
    if option("dynamical_decoupling.enable"):
        warn(
            "The sampler adds decoupling pulses to idle qubits, which changes the process and the "
            "calibration. Set sampler.options.dynamical_decoupling.enable = False; echo=True "
            "protects the ancillas alone."
        )
    # Qiskit's StatevectorSampler seeds every circuit anew from an int, but not from a generator.
    seeded_statevector = isinstance(sampler, StatevectorSampler) and isinstance(sampler.seed, int)
    seeded_aer = is_simulated(backend) and isinstance(option("simulator.seed_simulator"), int)
    if seeded_statevector or seeded_aer:
        warn(CORRELATED_SEED + " Leave the sampler out, or leave it unseeded.")
