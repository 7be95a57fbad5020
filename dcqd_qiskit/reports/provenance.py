"""The settings of a run as its report lists them."""

import json
from typing import Any

from dcqd_qiskit.error_bars import show_exact

# The keys that are stored in seconds.
_TIMES = ("delay", "delays", "rep_delay")


def setting_text(key: str, value: Any) -> str:
    """Return the value of a config key or a run option, with its unit if it is a time.

    >>> setting_text("delays", [3.9999999999999996e-05, 0.001])
    '40 µs, 1 ms'
    """
    values = value if isinstance(value, list) else [value]
    if key in _TIMES and all(isinstance(seconds, float) for seconds in values):
        return ", ".join(show_exact(seconds, "s") for seconds in values)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
