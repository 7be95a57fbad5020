"""The package's warning and error types, and the input checks that every layer shares."""

import difflib
import inspect
import numbers
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import psutil

MAX_SHOTS = 10**9
MAX_REPETITIONS = 10_000
MAX_DELAY_SECONDS = 0.1


class DCQDWarning(UserWarning):
    """A result or a request needs the user's attention."""


class RunError(RuntimeError):
    """A job, the service or the analysis failed. Bad input raises ``ValueError`` instead."""


def warn(message: str) -> None:
    """Issue a `DCQDWarning` that points at the first caller outside this package."""
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DCQDWarning, stacklevel=level)


def whole_number(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """Return ``value`` as a plain int, accepting NumPy integers and floats such as 1e6."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    number = int(value)  # type: ignore[call-overload]
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}.")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most:,}, not {number:,}.")
    return number


def qubit_indices(name: str, qubits: Any) -> tuple[int, ...]:
    """Return distinct qubit indices as plain ints, which survive IBM's wire format."""
    if isinstance(qubits, str) or not isinstance(qubits, Iterable):
        raise ValueError(f"{name} must be a list of qubit indices such as [5, 6], not {qubits!r}.")
    indices = tuple(whole_number(f"Each of {name}", qubit, least=0) for qubit in qubits)
    if len(set(indices)) != len(indices):
        raise ValueError(f"{name}={list(indices)} names a qubit twice; list each once.")
    return indices


def check_subset(name: str, qubits: Any, count: int) -> tuple[int, ...]:
    """Return some of the indices below ``count``."""
    indices = qubit_indices(name, qubits)
    if not indices or max(indices) >= count:
        raise ValueError(
            f"{name}={list(indices)} must be some of the process's own qubits, 0 to {count - 1}."
        )
    return indices


def check_delays(delays: Any) -> tuple[float, ...]:
    """Return one or more times in seconds, without any zero: the calibration measures that."""
    given = list(delays) if isinstance(delays, Iterable) else [delays]
    listed = [each for each in given if not (isinstance(each, numbers.Real) and each == 0)]
    if not listed or not all(
        isinstance(each, numbers.Real) and 0 < float(each) <= MAX_DELAY_SECONDS for each in listed
    ):
        raise ValueError(
            f"delays must be times in seconds, above 0 and up to {MAX_DELAY_SECONDS}, such as "
            f"[50e-6], not {delays!r:.60}."
        )
    return tuple(map(float, listed))


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence offering the nearest of ``known``, or nothing if none is near."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """Return ``value`` if it is among ``choices``."""
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    hint = suggestion(value, choices) if isinstance(value, str) else ""
    raise ValueError(f"{name} must be one of {listed}, not {value!r}.{hint}")


def require_memory(num_bytes: int, request: str, alternative: str) -> None:
    """Refuse a request that cannot fit in this machine's memory."""
    total = psutil.virtual_memory().total
    if num_bytes > total:
        gigabytes = num_bytes // 10**9
        size = f"{gigabytes:,} GB" if gigabytes < 10**9 else f"10^{len(str(gigabytes)) - 1} GB"
        raise ValueError(
            f"{request} needs about {size} of memory, and this machine has "
            f"{total / 1e9:.0f} GB. {alternative}"
        )
