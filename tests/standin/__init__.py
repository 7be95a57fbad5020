"""A stand-in for the IBM Quantum service that the real client talks to on loopback.

Typical use in a test::

    with StandIn() as server:
        server.redirect(monkeypatch, tmp_path)
        backend = QiskitRuntimeService().backend(DEVICE)

Requests and results are decoded and encoded with the client's own schemas. The limits,
error texts and timings are a model of the service, not a recording of it. Each rule names the
page that it follows, under quantum.cloud.ibm.com/docs/guides, or says that it is assumed.
"""

from .devices import BUSY_DEVICE, DEVICE
from .isolation import CRN, INSTANCE_NAME, TOKEN, OutsideAddress
from .jobs import Job
from .server import StandIn
from .transport import Request

__all__ = [
    "BUSY_DEVICE",
    "CRN",
    "DEVICE",
    "INSTANCE_NAME",
    "TOKEN",
    "Job",
    "OutsideAddress",
    "Request",
    "StandIn",
]
