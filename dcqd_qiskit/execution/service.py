"""IBM's service: opening a backend, and turning the client's errors into advice.

The account is the client's own: the saved one, or QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE.
Nothing in this package reads the token.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError
from requests import RequestException

from dcqd_qiskit.checks import RunError, suggestion

_CHECK_TOKEN = (
    "Either the API token is wrong or revoked, or the service is unreachable just now. "
    "Check the saved account or QISKIT_IBM_TOKEN, and try again."
)


@contextmanager
def explained(action: str) -> Iterator[None]:
    """Raise `RunError` for whatever the client raises while doing ``action``."""
    try:
        yield
    except AccountNotFoundError:
        raise RunError(
            "No IBM Quantum account was found. Save one with "
            "QiskitRuntimeService.save_account(token=...), or set QISKIT_IBM_TOKEN."
        ) from None
    # The client reports a bad token and an outage alike, sometimes as a missing backend.
    except (InvalidAccountError, IBMNotAuthorizedError, QiskitBackendNotFoundError):
        raise RunError(f"IBM Quantum did not let us {action}. {_CHECK_TOKEN}") from None
    except (QiskitError, RequestException) as error:
        # The client may quote a whole response, of which the first few lines say enough.
        reason = str(getattr(error, "message", error))[:400]
        raise RunError(f"Could not {action}: {reason}") from None


def open_backend(name: str, *, min_qubits: int) -> Any:
    """Return the device of this name, or the least busy one that is large enough."""
    with explained("sign in"):
        service = QiskitRuntimeService()
    with explained("list the devices"):
        try:
            if name == "least_busy":
                return service.least_busy(min_num_qubits=min_qubits, operational=True)
            return service.backend(name)
        except QiskitBackendNotFoundError:
            names = [backend.name for backend in service.backends()]
            if not names or name in names:
                raise
    wanted = f"working device of {min_qubits} qubits" if name == "least_busy" else repr(name)
    raise ValueError(f"Your account has no {wanted}; it has {names}.{suggestion(name, names)}")
