"""The circuit names of qiskit-ignis, which say what its process tomography ran.

A name such as ``(('Zp', 'Xp'), ('X', 'Y'))`` has the inputs and then the bases, qubit 0 first.
"""

import re
from typing import Any

import numpy as np

from dcqd_qiskit.importers.table import Table

_TUPLE = r"[(\[]((?:\s*['\"]\w{1,20}['\"]\s*,?){1,20})\s*[)\]]"
_SETTING = re.compile(rf"[(\[]{_TUPLE},\s*{_TUPLE}[)\]]")
# The circuits of complete_meas_cal and tensored_meas_cal, after any label of the user's.
_CALIBRATION = re.compile(r"\w*cal_([01]+)")
# The preparation basis "SIC": the corners of a tetrahedron.
_SIC_STATES = {"s0": np.array([1, 0])} | {
    f"s{k + 1}": np.array([1, np.sqrt(2) * np.exp(-2j * np.pi * k / 3)]) / np.sqrt(3)
    for k in range(3)
}


def ignis_setting(name: Any) -> tuple[str, str] | None:
    """Return the labels of the input and the basis, with qubit 0 on the right.

    >>> ignis_setting("(('Zp', 'Xp'), ('X', 'Y'))")
    ('Xp Zp', 'Y X')
    """
    match = _SETTING.fullmatch(str(name).strip())
    if match is None:
        return None
    prepared, measured = (" ".join(re.findall(r"\w+", part)[::-1]) for part in match.groups())
    return prepared, measured


def ignis_calibration(name: str) -> str:
    """Return the bits that a circuit of a readout calibration prepared, or nothing."""
    match = _CALIBRATION.fullmatch(name)
    return match[1] if match else ""


def with_ignis_states(table: Table) -> Table:
    """Complete a table whose settings came from such names."""
    table.omits_zeros = True
    table.inputs = dict(_SIC_STATES)
    table.qubit_order = "entry k of a circuit's name is qubit k"
    return table
