"""A quick look at a linear estimate, to see whether the likelihood-ratio test is worth its cost.

Counts can contradict every physical process in two ways. They may fit no linear map at all, which
leaves residuals. Or the map that fits them may not be completely positive. If it is a physical map
plus the noise E, no eigenvalue of its Choi matrix lies below the lowest of E (Weyl's inequality).
Both are compared with what simulated noise gives.
"""

import numpy as np
from scipy.sparse.linalg import eigsh

from dcqd_qiskit.channels.forms import convert, digits
from dcqd_qiskit.channels.sites import apply_sites, from_sites, to_sites
from dcqd_qiskit.fitting.linear import LinearFit

# A choice of time alone, since a look that finds too much only costs the full test.
RESIDUAL_SIGMAS = 3.0
# The noise is sampled this often. From this size of χ (four qubits) it varies little, and once is
# enough.
NUM_SAMPLES = 4
LARGE_SIZE = 256
EIGENVALUE_TOLERANCE = 1e-2


def looks_unphysical(linear: LinearFit) -> bool:
    """Return whether the residuals or the negative eigenvalues exceed those of shot noise."""
    if type(linear) is not LinearFit:  # a weighted fit has cost more than the full test will
        return True
    rng = np.random.default_rng(0)
    count = NUM_SAMPLES if len(linear.ptm) < LARGE_SIZE else 1
    if _has_residuals(linear, count, rng):
        return True
    noise = convert(linear.noise_samples(count, rng), "ptm", "choi", linear.design.dimension)
    edge = np.mean([_lowest_eigenvalue(sample) for sample in noise])
    return bool(_lowest_eigenvalue(linear.form("choi")) < edge)


def _has_residuals(linear: LinearFit, count: int, rng: np.random.Generator) -> bool:
    design = linear.design
    if all(len(site.flat) == site.flat.shape[1] for site in design.sites):
        return False
    sites = design.num_qudits
    fitted = design.predict(to_sites(linear.ptm, digits("ptm", design.dimension), sites))
    observed = ((linear.counts.frequencies - fitted) ** 2).sum()

    noise = linear.counts.noise_samples(count, rng)
    projectors = [site.flat @ site.inverse for site in design.sites]
    absorbed = apply_sites(projectors, to_sites(noise, design.digits, sites))
    squares = (noise - from_sites(absorbed, design.digits, sites)) ** 2
    # The square of a normal residual has the variance 2σ⁴, and its fourth power the mean 3σ⁴. The
    # residuals of one setting sum to zero, so they count at most twice.
    variance = 2 * (2 / 3) * (squares**2).sum() / count * (1 + 1 / count)
    return bool(observed > squares.sum() / count + RESIDUAL_SIGMAS * np.sqrt(variance))


def _lowest_eigenvalue(matrix: np.ndarray) -> float:
    if len(matrix) <= LARGE_SIZE:
        return float(np.linalg.eigvalsh(matrix)[0])
    start = np.random.default_rng(0).standard_normal(len(matrix))
    lowest = eigsh(
        matrix, 1, which="SA", v0=start, tol=EIGENVALUE_TOLERANCE, return_eigenvectors=False
    )
    return float(lowest[0])
