"""What counts without the process say about each qubit's measurement.

Two flip rates describe a qubit wherever they explain its counts. Where they do not, as when a
basis is turned, and the counts determine more, the qubit gets the whole map that they show.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import polar

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.designs.product import Distortion, Readout
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.error_bars import LEAST_SIGMAS, show
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.goodness import chi_squared_test
from dcqd_qiskit.fitting.linear import LinearFit
from dcqd_qiskit.fitting.readout import MAX_FLIP_SUM, fit_readout
from dcqd_qiskit.fitting.weighted import linear_fit
from dcqd_qiskit.importers.gaps import Settled
from dcqd_qiskit.importers.standard_counts import StandardCounts
from dcqd_qiskit.results.process_estimate import ProcessEstimate

# A choice: what is left of a calibration matters from this many σ, and from this much fidelity.
LEFT_SIGMAS = 4
LEFT_INFIDELITY = 1e-3
# People type an effect to about three decimals, so bases that differ by less are the same.
RANK_TOLERANCE = 1e-2

Correction = Readout | Distortion


def fit_calibration(counts: StandardCounts) -> list[Correction]:
    """Return the correction of each qubit."""
    if counts.settled.exposure is not None:
        whole = linear_fit(*counts.arranged())
        if whole.num_undetermined:
            raise ValueError(
                f"{counts.name} counts only some outcomes, and so needs every input and basis to "
                "serve as a calibration."
            )
        return [_distortion(counts.name, whole, qubit) for qubit in range(counts.num_qubits)]
    counts = counts.of(counts.settled.counts.sum(axis=1) > 0)
    chances = np.einsum("bij,sji->sb", counts.effects, counts.states).real
    ideal_ones = 1 - chances[counts.inputs, counts.bases]
    corrections: list[Correction] = []
    for qubit, readout in enumerate(fit_readout(ideal_ones, counts.settled.counts)):
        design, own = _of_qubit(counts, qubit).arranged()
        is_explained = _explains(readout, 1 - chances.ravel(), own.table)
        if is_explained or (fit := linear_fit(design, own)).num_undetermined:
            corrections.append(readout)
        else:
            distortion = _distortion(counts.name, fit, 0)
            corrections.append(_with_offset(design, own) or distortion)
    return corrections


def _of_qubit(counts: StandardCounts, qubit: int) -> StandardCounts:
    is_one = place_digits(counts.num_qubits, 2)[:, qubit]
    table = counts.settled.counts @ np.eye(2)[is_one]
    only = slice(qubit, qubit + 1)
    settled = Settled(table, exact=counts.settled.exact)
    return replace(
        counts, inputs=counts.inputs[:, only], bases=counts.bases[:, only], settled=settled
    )


def _explains(readout: Readout, ideal_ones: np.ndarray, table: np.ndarray) -> bool:
    taken = table.any(axis=1)
    freedom = int(taken.sum()) - len(readout.rates)
    shots = table[taken].sum(axis=1)
    ones = (readout.confusion[1] @ [1 - ideal_ones[taken], ideal_ones[taken]]).clip(0, 1)
    chi_squared = ((table[taken, 1] - shots * ones) ** 2 / (shots * ones * (1 - ones) + 1)).sum()
    return freedom < 1 or not chi_squared_test(chi_squared, freedom).rejected


def _distortion(name: str, fit: LinearFit, qubit: int) -> Distortion:
    """One qubit's part of a fitted map, with the noise of its twelve free entries."""
    paulis = np.arange(4) * 4**qubit
    ptm = fit.ptm[np.ix_(paulis, paulis)]
    if np.linalg.svd(ptm[1:, 1:], compute_uv=False)[-1] < 1 - MAX_FLIP_SUM:
        raise ValueError(
            f"In {name}, a qubit gives almost the same counts for opposite inputs, which cannot be "
            "corrected. Check the labels and the bit order."
        )
    influences = []
    for row in paulis[1:]:
        for column in paulis:
            gradient = np.zeros(fit.ptm.shape)
            gradient[row, column] = 1
            influences.append(fit.influence(gradient))
    modes = np.asarray(np.linalg.qr(np.array(influences).T, mode="r")).reshape(-1, 3, 4)
    return Distortion(ptm, np.pad(modes, ((0, 0), (1, 0), (0, 0))))


def _with_offset(design: SiteMap, counts: Counts) -> Distortion | None:
    """Fit p(0) = Tr[E T(ρ)] + b, and return that if the offset b stands out (a Wald test).

    With three bases, b is part of the map T. With more, as with both +X and −X, it is not.
    """
    taken = counts.shots > 0
    matrix = design.sites[0].matrix[taken, 0]
    # The first row of T is (1, 0, 0, 0), and its other twelve entries are free.
    slopes = np.column_stack([matrix[:, 4:], np.ones(len(matrix))])
    if np.linalg.matrix_rank(slopes, rtol=RANK_TOLERANCE) < slopes.shape[1]:
        return None
    shots = counts.shots[taken]
    solver = np.linalg.solve((slopes.T * shots) @ slopes, slopes.T * shots)
    values = solver @ (counts.frequencies[taken, 0] - matrix[:, 0])
    noise = np.sqrt(counts.smoothed[taken].prod(axis=1) / shots)
    modes = np.asarray(np.linalg.qr((solver * noise).T, mode="r"))
    if abs(values[-1]) < LEAST_SIGMAS * np.linalg.norm(modes[:, -1]):
        return None
    ptm = np.vstack([np.eye(1, 4), values[:-1].reshape(3, 4)])
    deviations = np.pad(modes[:, :-1].reshape(-1, 3, 4), ((0, 0), (1, 0), (0, 0)))
    return Distortion(ptm, deviations, float(values[-1]), modes[:, -1])


def calibration_remark(name: str, corrections: Sequence[Correction]) -> str:
    turned = [qubit for qubit, fit in enumerate(corrections) if isinstance(fit, Distortion)]
    if not turned:
        return f"each qubit's readout is corrected by {name}"
    return (
        f"each qubit's readout is corrected by {name}; on qubit {', '.join(map(str, turned))} bit "
        "flips do not explain those counts, so the whole map that they show was taken as an error "
        "of the measurement"
    )


def calibration_warnings(
    calibration: StandardCounts, corrections: Sequence[Correction], estimate: ProcessEstimate
) -> list[str]:
    """Warn of what the calibration shows and cannot mend, or cannot place."""
    return [*_of_what_is_left(calibration, corrections), *_of_placement(corrections, estimate)]


def _of_what_is_left(calibration: StandardCounts, corrections: Sequence[Correction]) -> list[str]:
    if calibration.num_qubits == 1:
        return []
    design, counts = calibration.arranged(corrections)
    if not (counts.shots.all() and all(site.is_complete for site in design.sites)):
        return []
    fit = linear_fit(design, counts)
    size = len(fit.ptm)
    left = 1 - fit.ptm.trace() / size
    noise = np.nan_to_num(fit.stderr(np.eye(size) / size))
    if abs(left) < max(LEFT_SIGMAS * noise, LEFT_INFIDELITY):
        return []
    return [
        f"After its own correction, {calibration.name} has a process fidelity of {1 - left:.4f} "
        "and not 1. So the apparatus has errors that join the qubits, such as crosstalk. Each "
        "qubit is corrected by itself, so those errors stay in the result."
    ]


def _of_placement(corrections: Sequence[Correction], estimate: ProcessEstimate) -> list[str]:
    """A rotation may as well be in the inputs, which would turn the process's frame."""
    if not any(isinstance(correction, Distortion) for correction in corrections):
        return []
    turn: np.ndarray = np.eye(1)
    for correction in corrections:
        rotation = np.eye(4)
        if isinstance(correction, Distortion):
            rotation[1:, 1:], _ = polar(correction.ptm[1:, 1:])
        turn = np.kron(rotation, turn)
    fit = estimate._record.fit.fit
    change = turn.T @ fit.target.ptm @ turn - fit.target.ptm
    shift = np.vdot(change, estimate.ptm) / len(turn)
    fidelity = estimate.process_fidelity
    if abs(shift) < max(np.nan_to_num(fidelity.s), LEFT_INFIDELITY):
        return []
    return [
        "The calibration shows a rotation, but no counts can tell whether the inputs or the bases "
        f"are rotated. The process fidelity is {show(fidelity)} if it is the bases, as is taken "
        f"here, and {show(fidelity + shift)} if it is the inputs. If you know that, give the true "
        "states with inputs=."
    ]
