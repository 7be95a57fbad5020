"""Noticing a target whose qubits are in another order than those of the process."""

from itertools import permutations

import numpy as np

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.error_bars import LEAST_SIGMAS
from dcqd_qiskit.fitting.fit import Fit

# A choice: each of the n! orders takes a pass over χ.
MAX_QUBITS = 5
# A choice: another order fits if it leaves under this share of the infidelity.
LEFT_SHARE = 0.5


def order_warnings(fit: Fit) -> list[str]:
    """Warn if the process is much nearer to the target with its qubits in another order."""
    design = fit.linear.design
    count = design.num_qudits
    if design.dimension != 2 or not 2 <= count <= MAX_QUBITS or fit.target.unitary is None:
        return []
    letters = place_digits(count, 4)

    def reordered(order: tuple[int, ...]) -> np.ndarray:
        places = letters[:, order] @ 4 ** np.arange(count)
        return fit.target.ptm[np.ix_(places, places)]

    def fidelity(target: np.ndarray) -> float:
        return float(np.vdot(target, process)) / (len(target) * process[0, 0])

    process = fit.form("ptm") if fit.linear.num_undetermined else fit.linear.ptm
    order = max(permutations(range(count)), key=lambda order: fidelity(reordered(order)))
    as_given = fidelity(fit.target.ptm)
    best = fidelity(reordered(order))
    gradient = (reordered(order) - fit.target.ptm) / len(process)
    noise = np.nan_to_num(fit.linear.stderr(gradient))
    gain = best - as_given
    if np.allclose(gradient, 0) or gain <= max(LEAST_SIGMAS * noise, LEFT_SHARE * (1 - as_given)):
        return []
    return [
        f"Another qubit order fits: the process fidelity is {as_given:.2f}, but {best:.2f} to the "
        f"target applied to the qubits {list(order)} of the process. Check the order of the qubits "
        "in the circuit, the target and the counts."
    ]
