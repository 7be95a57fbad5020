"""The search behind the table of qudit amplitudes, and the condition numbers that it gives.

Along each basis, Λ falls into d blocks of size d × d, whose entries are the sums of Eq. 14. The
search minimizes the summed squares of their inverses, which is the variance of the estimate.
"""

import numpy as np
from scipy.optimize import minimize

from dcqd_qiskit import dcqd_design
from dcqd_qiskit.designs.qudits import overlaps

STARTS = 12


def search(dimension, rng):
    def unpack(point):
        rows = point.view(complex).reshape(dimension - 1, dimension)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def cost(point):
        rows = np.vstack([np.full(dimension, dimension**-0.5), unpack(point)])
        return np.log((np.abs(np.linalg.inv(overlaps(rows).transpose(1, 0, 2))) ** 2).sum())

    starts = rng.standard_normal((STARTS, 2 * dimension * (dimension - 1)))
    best = min((minimize(cost, start) for start in starts), key=lambda result: result.fun)
    if dimension == 3:  # small enough to polish on the condition number itself

        def condition(point):
            return dcqd_design(1, 3, inputs=unpack(point)).condition_numbers[0]

        best = minimize(condition, best.x, method="Nelder-Mead", options={"maxfev": 4000})
    return unpack(best.x)


if __name__ == "__main__":
    for dimension in (3, 5, 7):
        found = search(dimension, np.random.default_rng(0))
        found = (found * np.exp(-1j * np.angle(found[:, :1]))).round(2)
        print(dimension, [[complex(each) for each in row] for row in found])
        for name, inputs in (("found now", found), ("in the table", "optimal")):
            number = dcqd_design(1, dimension, inputs=inputs).condition_numbers[0]
            print(f"  condition number {name}: {number:.1f}")
