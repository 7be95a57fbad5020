"""Opening one of IBM's devices, in the instance and the form that were asked for."""

import warnings
from collections.abc import Callable
from typing import Any

from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.exceptions import IBMInputValueError

from dcqd_qiskit.checks import suggestion
from dcqd_qiskit.execution.access import Access
from dcqd_qiskit.execution.backends import LEAST_BUSY, has_fractional_gates
from dcqd_qiskit.execution.service import access_of, explained, instance_of


def open_backend(name: str, access: Access, min_qubits: int, check: Callable[[Any], None]) -> Any:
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


def reopened(backend: Any, access: Access) -> Any:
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
            with warnings.catch_warnings(action="ignore"):  # the chosen one is placed again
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
