"""An estimate as JSON: the output of ``--json`` and the content of result.json."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.error_bars import uncertain_json
from dcqd_qiskit.results.estimate import Estimate

# The size of χ of three qubits. Larger arrays are left out of JSON; result.npz has them all.
MAX_JSON_ENTRIES = 64**2


def estimate_json(estimate: Estimate) -> dict[str, Any]:
    """Return every figure under its row's name, then the tables, arrays and messages."""
    document: dict[str, Any] = {"process": estimate.process_name}
    document |= _figures_json(estimate.figures())
    for title, table in estimate.details().items():
        document[title] = _figures_json(table)
    document |= estimate.facts()
    for name, array in estimate_arrays(estimate).items():
        if array.size <= MAX_JSON_ENTRIES and name != "state":
            document[name] = _array_json(array)
    return document | {"warnings": list(estimate.warnings), "notes": list(estimate.notes)}


def estimate_arrays(estimate: Estimate) -> dict[str, np.ndarray]:
    """Return the results that are not scalars, as plain arrays."""
    return {name: np.asarray(value) for name, value in estimate.arrays().items()}


def _figures_json(figures: Mapping[str, UFloat]) -> dict[str, Any]:
    return {name: uncertain_json(value) for name, value in figures.items()}


def _array_json(array: np.ndarray) -> Any:
    """Return nested lists, with null for whatever is not finite."""
    if np.iscomplexobj(array):
        return {"real": _array_json(array.real), "imag": _array_json(array.imag)}
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]
