"""The package's warning and error types, and the input checks that every layer shares."""

import difflib
import inspect
import numbers
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from functools import wraps
from math import inf
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import psutil

from dcqd_qiskit.signatures import readable

# These limits catch slips, such as a wrong unit. A billion shots take days on a device, ten
# thousand gates or a tenth of a second outlast any transmon's coherence.
MAX_SHOTS = 10**9
MAX_REPETITIONS = 10_000
MAX_DELAY_SECONDS = 0.1
# Far beyond the largest device. A simulator makes a wire for every index below the highest.
MAX_QUBIT_INDEX = 10_000
# Building a circuit of this size takes seconds, and no device keeps its coherence through it.
MAX_INSTRUCTIONS = 1_000_000
# Qiskit copies and translates definitions by recursion, which stays within Python's limit so far.
MAX_NESTING = 100

# Seconds, or text with a unit such as "40us".
Duration = float | str
DURATION_PATTERN = r"(\d++\.?\d*+(?:e[-+]?\d+)?|\.\d+)\s*([pnuµμm]?s)"
_EXPONENTS = {"ps": -12, "ns": -9, "us": -6, "µs": -6, "μs": -6, "ms": -3, "s": 0}

# What people write for a name that is spelt nothing like it, or more like another.
_SYNONYMS = {
    "qubit": "physical_qubits",
    "qubits": "physical_qubits",
    "layout": "physical_qubits",
    "initial_layout": "physical_qubits",
    "ancilla": "ancilla_qubits",
    "ancillas": "ancilla_qubits",
    "device": "backend",
    "reps": "repetitions",
    "circuit": "qasm",
    "protocol": "experiment",
}
# What serves in place of the keywords of qiskit-experiments' ProcessTomography that are not taken.
_FOR_SOME_QUBITS = (
    " It prepares and measures every qubit of its circuit. Only characterize, DCQD and "
    "StandardTomography can leave auxiliary qubits out, as those of a parity check; for the "
    "process given one outcome of the check, also give characterize or DCQD postselect=."
)
_INSTEAD = {
    "preparation_indices": _FOR_SOME_QUBITS,
    "measurement_indices": _FOR_SOME_QUBITS,
    "basis_indices": " For a part of χ from fewer circuits, give DCQD elements=.",
    "conditional_circuit_clbits": " For the process given one outcome, give DCQD postselect=.",
}

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class DCQDWarning(UserWarning):
    """The warning that a result may be wrong, or that a request may not do what was meant.

    A warning that bears on a result is also kept in that result's ``warnings``. To stop a script at
    any of them, call ``warnings.simplefilter("error", DCQDWarning)``.
    """


class RunError(RuntimeError):
    """The error for a job, a call to IBM's service or a write to the disk that failed.

    The message says how to go on, which is usually with `resume`. Bad input raises ``ValueError``
    instead, before any job is sent.
    """


class UnknownKeywordError(TypeError, ValueError):
    """A misspelt keyword: a ``TypeError`` to Python, and a ``ValueError`` as all bad input is."""


def warn(message: str) -> None:
    """Issue a `DCQDWarning` that points at the first caller outside this package."""
    package = str(Path(__file__).parent)
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, DCQDWarning, stacklevel=level)


_KEPT: ContextVar[list[str] | None] = ContextVar("kept_warnings", default=None)


def warn_and_keep(message: str) -> None:
    """Warn, before a run, of something that its result must say too; see `kept_warnings`."""
    if (kept := _KEPT.get()) is not None and message not in kept:
        kept.append(message)
    warn(message)


@contextmanager
def kept_warnings(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """Yield a list that collects the messages of `warn_and_keep` within the block.

    It starts with the ``earlier`` ones and those of an enclosing block, which it leaves unchanged.
    """
    kept = list(dict.fromkeys([*(_KEPT.get() or ()), *earlier]))
    token = _KEPT.set(kept)
    try:
        yield kept
    finally:
        _KEPT.reset(token)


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
    indices = tuple(
        whole_number(f"Each of {name}", qubit, least=0, most=MAX_QUBIT_INDEX) for qubit in qubits
    )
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


def parse_duration(text: str) -> float | None:
    """Return the seconds of a time with its unit, or ``None`` if the text is no such time.

    >>> parse_duration("0.5 ms"), parse_duration("cz")
    (0.0005, None)
    """
    match = re.fullmatch(DURATION_PATTERN, text.strip().lower())
    if match is None:
        return None
    # In decimal arithmetic "40us" is 4e-05, and not 3.9999999999999996e-05.
    return float(Decimal(repr(float(match[1]))).scaleb(_EXPONENTS[match[2]]))


def as_seconds(name: str, value: Any) -> float:
    """Return a `Duration` in seconds."""
    seconds = parse_duration(value) if isinstance(value, str) else value
    if not (isinstance(seconds, numbers.Real) and float(seconds) >= 0):
        raise ValueError(
            f'{name} must be a number of seconds, or a time with its unit such as "40us", '
            f"not {value!r:.60}."
        )
    return float(seconds)


def check_delays(delays: Any) -> tuple[float, ...]:
    """Return one or more times in seconds, without any zero: the calibration measures that."""
    is_list = isinstance(delays, Iterable) and not isinstance(delays, str)
    given = list(delays) if is_list else [delays]
    times = [parse_duration(time) if isinstance(time, str) else time for time in given]
    are_numbers = all(isinstance(time, numbers.Real) for time in times)
    seconds = [float(time) for time in times if time] if are_numbers else []
    if not seconds or not all(0 < time <= MAX_DELAY_SECONDS for time in seconds):
        raise ValueError(
            f"delays must be times in seconds, above 0 and up to {MAX_DELAY_SECONDS}, such as "
            f'[50e-6] or ["50us"], not {delays!r:.60}.'
        )
    return tuple(seconds)


def positive_number(name: str, value: Any) -> float:
    """Return ``value`` as a plain float, if it is finite and above zero."""
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and 0 < float(value) < inf):
        raise ValueError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def check_keywords(caller: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse a keyword that is not ``known``, and offer the nearest that is."""
    names = list(known)
    for keyword in given:
        if keyword not in names:
            hint = _INSTEAD.get(keyword) or suggestion(keyword, names)
            hint = hint or f" Its keywords are: {', '.join(names)}."
            raise UnknownKeywordError(
                f"{caller}() got an unexpected keyword argument {keyword!r}.{hint}"
            )


def checks_keywords(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Make a public function answer a misspelt keyword with the nearest of its own.

    It also gets a signature that ``help`` shows without the types.
    """
    signature = inspect.signature(function)
    known = [name for name in signature.parameters if name not in ("self", "cls")]

    @wraps(function)
    def checked(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        check_keywords(function.__name__, kwargs, known)
        return function(*args, **kwargs)

    vars(checked)["__signature__"] = readable(signature)
    return checked


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence offering the nearest of ``known``, or nothing if none is near."""
    names = list(known)
    meant = _SYNONYMS.get(word.lower())
    nearest = [meant] if meant in names else difflib.get_close_matches(word.lower(), names, n=1)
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
    total = min(psutil.virtual_memory().total, _memory_cap(), _container_cap())
    if num_bytes > total:
        gigabytes = num_bytes // 10**9
        size = f"{gigabytes:,} GB" if gigabytes < 10**9 else f"10^{len(str(gigabytes)) - 1} GB"
        if gigabytes < 10:
            size = f"{num_bytes / 1e9:.1f} GB"
        raise ValueError(
            f"{request} needs about {size} of memory, and this process may use "
            f"{total / 1e9:.1f} GB. {alternative}"
        )


def _container_cap() -> float:
    """The limit of the container that this process runs in, if it has one."""
    try:
        return int(Path("/sys/fs/cgroup/memory.max").read_text("ascii"))
    except (OSError, ValueError):  # no such file, or "max"
        return inf


def _memory_cap() -> float:
    """The limit that ``ulimit -v`` or a batch system has set, on systems that have one."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return inf
    limit, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
    return inf if limit == psutil.RLIM_INFINITY else limit
