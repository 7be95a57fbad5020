"""Opening a simulator or one of IBM's devices by its name, and what kind each backend is."""

import warnings
from collections.abc import Callable
from typing import Any

from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from dcqd_qiskit.checks import kept_warnings, suggestion, warn
from dcqd_qiskit.execution.access import DEFAULT_ACCESS, Access, NamedBackend
from dcqd_qiskit.execution.service import explained, instance_of

AER_NAMES = ("aer", "aer_simulator")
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
            return _open_device(name, access, min_qubits, check)
        backend = _simulator(backend)
    elif backend is None:
        backend = AerSimulator()
    elif not isinstance(backend, BackendV2):
        hint = " Call it to make one." if isinstance(backend, type) else ""
        raise ValueError(f"backend must be a backend or its name, not {backend!r:.60}.{hint}")
    if is_ibm_device(backend) and access.given():
        return _reopened(backend, access)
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
    if name in AER_NAMES:
        return AerSimulator()
    from qiskit_ibm_runtime import fake_provider

    classes = (getattr(fake_provider, member) for member in dir(fake_provider))
    fakes = {fake.backend_name: fake for fake in classes if getattr(fake, "backend_name", None)}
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


def is_rehearsal(backend: Any) -> bool:
    """Return whether the backend is a snapshot of an IBM device, or Aer's copy of one."""
    if isinstance(backend, AerSimulator):
        return backend.name.startswith(("aer_simulator_from(fake_", "aer_simulator_from(ibm"))
    return _derives_from(backend, "FakeBackendV2")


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


def access_of(backend: Any, account: str | None = None) -> Access:
    """Return what opens this very backend again."""
    return Access(
        account=account,
        instance=instance_of(backend),
        calibration_id=backend.calibration_id,
        use_fractional_gates=has_fractional_gates(backend),
    )


def configured(backend: Any, name: str, default: Any) -> Any:
    """Return a field of a backend's configuration, which only IBM's devices and snapshots have."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return getattr(configuration, name, None) or default


def _derives_from(backend: Any, name: str) -> bool:
    """``isinstance`` without importing the IBM client, which takes seconds."""
    return any(base.__name__ == name for base in type(backend).__mro__)


def _open_device(name: str, access: Access, min_qubits: int, check: Callable[[Any], None]) -> Any:
    """Return the device of this name, or the least busy one that ``check`` does not refuse."""
    service = _signed_in(access)
    with explained("list the devices"):
        if name == LEAST_BUSY:
            backend = _least_busy(service, access, min_qubits, check)
        else:
            backend = _by_name(service, name, access)
    # The client ignores the region if the account names an instance.
    if access.region and f":{access.region}:" not in instance_of(backend):
        there = [each["name"] for each in service.instances() if access.region in each["crn"]]
        raise ValueError(
            f"The instance is not in region={access.region!r}. Your instances there are {there}; "
            "name one with instance=, or leave the region out."
        )
    return backend


def _reopened(backend: Any, access: Access) -> Any:
    """Return a device anew from its own account, with these changes and today's properties."""
    if access.account or access.region:
        raise ValueError(
            f"account= and region= apply to a backend's name, and this {backend.name} is already "
            "open. Give its name, or leave them out."
        )
    with explained("list the devices"):
        return _by_name(backend.service, backend.name, access_of(backend).with_changes(access))


def mock_of(backend: Any) -> Any | None:
    """Return the device that takes a backend's dry runs, if its instance has one."""
    name = "mock_" + backend.name.partition("_")[2]
    with explained("list the devices"):
        return next(iter(_matching(backend.service, name, access_of(backend))), None)


def _signed_in(access: Access) -> Any:
    from qiskit_ibm_runtime import QiskitRuntimeService
    from qiskit_ibm_runtime.accounts import AccountNotFoundError
    from qiskit_ibm_runtime.exceptions import IBMInputValueError

    with explained("sign in"):
        try:
            return QiskitRuntimeService(
                name=access.account, instance=access.instance, region=access.region
            )
        except AccountNotFoundError:
            if access.account is None:
                raise
            raise ValueError(
                f"There is no saved account {access.account!r}. Save it with "
                "QiskitRuntimeService.save_account(name=..., token=...)."
            ) from None
        except IBMInputValueError as error:
            raise ValueError(
                f"{error.message} Check account, instance and region against "
                "QiskitRuntimeService().instances()."
            ) from None


def _matching(service: Any, name: str, access: Access) -> list[Any]:
    return service.backends(
        name,
        instance=access.instance,
        calibration_id=access.calibration_id,
        use_fractional_gates=bool(access.use_fractional_gates),
        include_mocks=True,
    )


def _by_name(service: Any, name: str, access: Access) -> Any:
    from qiskit_ibm_runtime.exceptions import IBMInputValueError

    try:
        backends = _matching(service, name, access)
    except IBMInputValueError as error:
        raise ValueError(error.message) from None
    if backends:
        # This fetches the target, whose failure is then explained with the others.
        if not has_fractional_gates(backends[0]) and access.use_fractional_gates:
            raise ValueError(f"{name} has no fractional gates. Leave use_fractional_gates out.")
        return backends[0]
    names = [backend.name for backend in service.backends(instance=access.instance)]
    if name in names and access.calibration_id:
        raise ValueError(
            f"{name} has no calibration_id={access.calibration_id!r} for this account."
        )
    if not names or name in names:
        raise QiskitBackendNotFoundError(name)
    others = " Another instance= may have it." if len(service.instances()) > 1 else ""
    raise ValueError(
        f"Your account has no {name!r}; it has {names}.{suggestion(name, names)}{others}"
    )


def _least_busy(service: Any, access: Access, min_qubits: int, check: Callable[[Any], None]) -> Any:
    if access.calibration_id:
        raise ValueError("A calibration_id belongs to one device. Name it in place of least_busy.")
    backends = service.backends(use_fractional_gates=bool(access.use_fractional_gates))
    if not backends:
        raise QiskitBackendNotFoundError(LEAST_BUSY)
    statuses = {backend.name: backend.status() for backend in backends}
    reasons = []
    for backend in sorted(backends, key=lambda backend: statuses[backend.name].pending_jobs):
        try:
            _check_offer(backend, statuses[backend.name], access, min_qubits)
            # The chosen one is placed again, and warns then.
            with warnings.catch_warnings(action="ignore"), kept_warnings():
                check(backend)
        except ValueError as error:
            reasons.append(f"{backend.name}: {error}")
        else:
            return backend
    raise ValueError("Your account has no working device that can run this. " + " ".join(reasons))


def _check_offer(backend: Any, status: Any, access: Access, min_qubits: int) -> None:
    if not status.operational or status.status_msg != "active":
        raise ValueError(f"It is {status.status_msg or 'offline'}.")
    if backend.configuration().n_qubits < min_qubits:
        raise ValueError(f"It has fewer than {min_qubits} qubits.")
    if access.use_fractional_gates and not has_fractional_gates(backend):
        raise ValueError("It has no fractional gates.")
