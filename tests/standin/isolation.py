"""Point the real client at the stand-in, and keep it from reaching anything else.

The client contacts four services, each with its own setting:

================  ==================================================================
IAM               ``IAM_URL``
instance search   ``GLOBAL_SEARCH_URL``
plan catalog      ``GLOBAL_CATALOG_URL``
runtime API       the account's URL, passed through ``default_runtime_url_resolver``
================  ==================================================================

A fifth, the resource controller, is only reached from ``Account.resolve_crn``, which the
service never calls.
"""

import json
import os
import socket
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal

import pytest

LOOPBACK = "127.0.0.1"
TOKEN = "standin-secret-token-0123456789"
CRN = "crn:v1:bluemix:public:quantum-computing:us-east:a/standin:instance::"
INSTANCE_NAME = "standin-instance"
URL_VARIABLE = "STANDIN_URL"

# The client's resolver leaves a URL containing this word as it is, so the account's URL
# stays on loopback even in a process where the resolver has not been replaced.
API_PREFIX = "/experimental"

Account = Literal["environment", "saved"] | None

_DROPPED_PREFIXES = (
    "GLOBAL_CATALOG",
    "GLOBAL_SEARCH",
    "IAM_",
    "IBM_",
    "QISKIT_FUNCTIONS",
    "QISKIT_IBM",
    "RESOURCE_CONTROLLER",
    "VCAP_",
)
_POLL_SECONDS = 0.01
_IMPORT_ROOT = Path(__file__).resolve().parents[__name__.count(".")]
# Matplotlib would otherwise rebuild its font cache in every empty home.
_CACHE = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))


class OutsideAddress(BaseException):
    """Something tried to reach an address other than 127.0.0.1.

    Not an ``Exception``, because the client catches those and carries on.
    """


def client_environment(url: str, home: Path, account: Account) -> dict[str, str]:
    """Return this process's environment with every client address set to ``url``.

    Creates ``home``, and saves the account there if ``account`` is ``"saved"``.
    """
    if account not in ("environment", "saved", None):
        raise ValueError(f"account must be 'environment', 'saved' or None, not {account!r}")
    env = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_DROPPED_PREFIXES) and not name.lower().endswith("_proxy")
    }
    inherited = [path for path in env.get("PYTHONPATH", "").split(os.pathsep) if path]
    paths = dict.fromkeys([str(_IMPORT_ROOT), *map(os.path.abspath, inherited)])
    env |= {
        URL_VARIABLE: url,
        "IAM_URL": url,
        "GLOBAL_SEARCH_URL": url,
        "GLOBAL_CATALOG_URL": f"{url}/catalog",
        "RESOURCE_CONTROLLER_URL": url,
        "QISKIT_IBM_URL": url + API_PREFIX,
        # A credentials file in the working folder would override the addresses above.
        "IBM_CREDENTIALS_FILE": os.devnull,
        # Also stops `requests` from falling back on the operating system's proxy settings.
        "no_proxy": "*",
        # Saves the client a slow walk of the call stack on each request.
        "USAGE_DATA_OPT_OUT": "True",
        "HOME": str(home),
        "USERPROFILE": str(home),
        "XDG_CACHE_HOME": _CACHE,
        "PYTHONPATH": os.pathsep.join(paths),
    }
    home.mkdir(parents=True, exist_ok=True)
    account_file = _account_file(home)
    account_file.unlink(missing_ok=True)
    if account == "environment":
        env |= {"QISKIT_IBM_TOKEN": TOKEN, "QISKIT_IBM_INSTANCE": CRN}
    elif account == "saved":
        saved = {
            "channel": "ibm_quantum_platform",
            "token": TOKEN,
            "url": url + API_PREFIX,
            "instance": CRN,
        }
        account_file.parent.mkdir(exist_ok=True)
        account_file.write_text(json.dumps({"default-ibm-quantum-platform": saved}))
    return env


def confine_client(patch: pytest.MonkeyPatch) -> None:
    """Confine this process, whose environment came from ``client_environment``."""
    if URL_VARIABLE not in os.environ:
        raise RuntimeError(f"{URL_VARIABLE} is not set: use StandIn.redirect or StandIn.popen")
    _allow_only_loopback(patch)
    patch.setattr(
        "qiskit_ibm_runtime.api.client_parameters.default_runtime_url_resolver",
        _resolve_url,
    )
    # The client fixes this path on import, which may have been under the real home.
    patch.setattr(
        "qiskit_ibm_runtime.accounts.management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE",
        str(_account_file(Path(os.environ["HOME"]))),
    )
    patch.setattr("qiskit_ibm_runtime.api.session.PostForcelistRetry.get_backoff_time", lambda _: 0)
    patch.setattr(
        "qiskit_ibm_runtime.runtime_job_v2.time",
        SimpleNamespace(time=time.time, sleep=lambda _: time.sleep(_POLL_SECONDS)),
    )


def _resolve_url(*_: object) -> str:
    return os.environ[URL_VARIABLE] + API_PREFIX


def _account_file(home: Path) -> Path:
    return home / ".qiskit" / "qiskit-ibm.json"


def _allow_only_loopback(patch: pytest.MonkeyPatch) -> None:
    for name in ("getaddrinfo", "gethostbyname", "gethostbyname_ex", "gethostbyaddr"):
        patch.setattr(socket, name, _guard_lookup(getattr(socket, name)))
    for name in ("connect", "connect_ex", "sendto"):
        patch.setattr(socket.socket, name, _guard_send(getattr(socket.socket, name)))


def _guard_lookup(lookup: Callable[..., Any]) -> Callable[..., Any]:
    def guarded(host: object, *args: Any, **kwargs: Any) -> Any:
        _require_loopback(host)
        return lookup(host, *args, **kwargs)

    return guarded


def _guard_send(send: Callable[..., Any]) -> Callable[..., Any]:
    def guarded(sock: socket.socket, *args: Any) -> Any:
        address = args[-1]
        _require_loopback(address[0] if isinstance(address, tuple) else address)
        return send(sock, *args)

    return guarded


def _require_loopback(host: object) -> None:
    if host != LOOPBACK:
        raise OutsideAddress(f"tests may only contact {LOOPBACK}, not {host!r}")
