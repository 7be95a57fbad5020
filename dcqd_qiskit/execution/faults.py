"""A failure of the service, and the pause before asking it again."""

import time

from dcqd_qiskit.checks import RunError

NOT_FOUND = 404
TOO_MANY_REQUESTS = 429
SERVER_ERROR = 500
# What IBM's client reports for a request that got no proper answer.
NO_ANSWER = -1


class ServiceError(RunError):
    """What IBM's client raised, with the HTTP status if it came of a request."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status

    @property
    def leaves_doubt(self) -> bool:
        """Whether the request may have taken effect all the same."""
        return self.status == NO_ANSWER or (self.status or 0) >= SERVER_ERROR


def pause(seconds: float) -> None:
    time.sleep(seconds)
