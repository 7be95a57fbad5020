"""Backends by name, and what kind each one is."""

from collections.abc import Callable
from typing import Any

from qiskit.providers import BackendV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from dcqd_qiskit.checks import suggestion, warn
from dcqd_qiskit.execution.access import DEFAULT_ACCESS, Access, NamedBackend

LEAST_BUSY = "least_busy"
FRACTIONAL_GATES = ("rx", "rzz")


def resolve_backend(
    backend: Any,
    access: Access = DEFAULT_ACCESS,
    *,
    min_qubits: int = 1,
    check: Callable[[Any], None] = lambda backend: None,
) -> Any:
    """Return the backend for a name, an object, or ``None`` (a noiseless Aer simulator).

    ``least_busy`` passes over the devices for which ``check`` raises a ``ValueError``.
    """
    if isinstance(backend, str):
        name = NamedBackend(backend).plain_name
        if name == LEAST_BUSY or name.startswith(("ibm", "mock_")):
            from dcqd_qiskit.execution.ibm_devices import open_backend

            return open_backend(name, access, min_qubits, check)
        backend = _simulator(backend)
    elif backend is None:
        backend = AerSimulator()
    elif not isinstance(backend, BackendV2):
        hint = " Call it to make one." if isinstance(backend, type) else ""
        raise ValueError(f"backend must be a backend or its name, not {backend!r:.60}.{hint}")
    if is_ibm_device(backend) and access.given():
        from dcqd_qiskit.execution.ibm_devices import reopened

        return reopened(backend, access)
    # A config for a device can be tried on a simulator, where its account means nothing.
    if access.calibration_id:
        warn(f"{backend.name} is simulated, and has no calibration_id. It is ignored.")
    if access.use_fractional_gates and not has_fractional_gates(backend):
        raise ValueError(
            f"{backend.name} has no fractional gates. Leave use_fractional_gates out, or try it on "
            "'fake_fractional'."
        )
    return backend


def _simulator(backend: str) -> Any:
    name = NamedBackend(backend).plain_name
    if name in ("aer", "aer_simulator"):
        return AerSimulator()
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


def has_fractional_gates(backend: Any) -> bool:
    return not set(FRACTIONAL_GATES).isdisjoint(backend.target.operation_names)


def refuse_mock(backend: Any) -> None:
    """Refuse to take counts from one of IBM's mock devices."""
    if is_ibm_device(backend) and backend.is_mock:
        raise ValueError(
            f"{backend.name} is a mock device, whose results are random. It serves only for "
            "--dry-run, or plan(experiment, dry_run=True)."
        )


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
