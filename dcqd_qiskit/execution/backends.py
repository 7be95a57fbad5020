"""Backends by name, and what kind each one is."""

from typing import Any

from qiskit.providers import BackendV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from dcqd_qiskit.checks import suggestion


def resolve_backend(backend: Any, *, min_qubits: int = 1) -> Any:
    """Return the backend for a name, an object, or ``None`` (a noiseless Aer simulator)."""
    if isinstance(backend, BackendV2):
        return backend
    if backend is not None and not isinstance(backend, str):
        hint = " Call it to make one." if isinstance(backend, type) else ""
        raise ValueError(f"backend must be a backend or its name, not {backend!r:.60}.{hint}")
    name = "aer" if backend is None else backend.strip().lower().replace("-", "_")
    if name in ("aer", "aer_simulator"):
        return AerSimulator()
    if name == "least_busy" or name.startswith("ibm"):
        from dcqd_qiskit.execution.service import open_backend

        return open_backend(name, min_qubits=min_qubits)
    fakes = _fake_backends()
    for fake_name, fake in fakes.items():
        spellings = (fake_name.replace("_", ""), fake.__name__.lower())
        if name.replace("_", "") in spellings:
            return fake()
    raise ValueError(
        f"There is no backend {backend!r}. Use 'aer', a snapshot such as 'fake_boston', "
        f"a device such as 'ibm_boston', or 'least_busy'."
        + (suggestion(name, [*fakes, "aer", "least_busy"]) or suggestion(f"fake_{name}", fakes))
    )


def is_ibm_device(backend: Any) -> bool:
    """Return whether jobs go to IBM's service, and cost QPU time."""
    return _derives_from(backend, "IBMBackend")


def is_snapshot(backend: Any) -> bool:
    """Return whether the backend is simulated with noise derived from its target."""
    return isinstance(backend, GenericBackendV2) or _derives_from(backend, "FakeBackendV2")


def is_simulated(backend: Any) -> bool:
    """Return whether the backend runs on Aer."""
    return isinstance(backend, AerSimulator) or is_snapshot(backend)


def is_known_by_name(backend: Any) -> bool:
    """Return whether `resolve_backend` gives the same backend for this one's name."""
    if _derives_from(backend, "FakeBackendV2"):
        return backend.options.get("noise_model") is None
    return is_ibm_device(backend) or (is_noiseless(backend) and backend.name == "aer_simulator")


def is_noiseless(backend: Any, noise_model: Any = None) -> bool:
    """Return whether the apparatus is certain to be ideal."""
    if not isinstance(backend, AerSimulator):
        return False
    model = noise_model or backend.options.noise_model
    return model is None or model.is_ideal()


def _derives_from(backend: Any, name: str) -> bool:
    """``isinstance`` without importing the IBM client, which takes seconds."""
    return any(base.__name__ == name for base in type(backend).__mro__)


def _fake_backends() -> dict[str, type]:
    from qiskit_ibm_runtime import fake_provider

    classes = (getattr(fake_provider, name) for name in dir(fake_provider))
    return {fake.backend_name: fake for fake in classes if getattr(fake, "backend_name", None)}
