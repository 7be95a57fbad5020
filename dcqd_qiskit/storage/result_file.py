"""An estimate as JSON: the output of ``--json`` and the content of result.json."""

from typing import Any

import numpy as np

from dcqd_qiskit.error_bars import uncertain_json
from dcqd_qiskit.results.estimate import Estimate

# Larger arrays are left out of JSON; result.npz has them all.
MAX_JSON_ENTRIES = 64**2


def estimate_json(estimate: Estimate) -> dict[str, Any]:
    """Return every figure under its row's name, then the tables, arrays and messages."""
    document: dict[str, Any] = {name: uncertain_json(v) for name, v in estimate.figures().items()}
    for title, table in estimate.details().items():
        document[title] = {name: uncertain_json(value) for name, value in table.items()}
    document |= estimate.facts()
    for name, array in estimate_arrays(estimate).items():
        if array.size <= MAX_JSON_ENTRIES and name != "state":
            parts = {"real": _finite(array.real), "imag": _finite(array.imag)}
            document[name] = parts if np.iscomplexobj(array) else parts["real"]
    return document | {"warnings": list(estimate.warnings), "notes": list(estimate.notes)}


def estimate_arrays(estimate: Estimate) -> dict[str, np.ndarray]:
    """Return the results that are not scalars, as plain arrays."""
    return {name: np.asarray(value) for name, value in estimate.arrays().items()}


def _finite(array: np.ndarray) -> Any:
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]
