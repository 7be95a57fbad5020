"""The channel of the SWAPs that bring an output back, fitted and made part of the analyzer.

States that are prepared on the output's qubit and carried one way give the channel's shape. But
how well that qubit is prepared cannot be told from how much contrast the SWAPs lose. So the loss
comes from a round trip, which begins and ends on one qubit, and whose halves are the same gates.

A probe with the Pauli vector s, read along the axis a, has the mean sign b + c·(R s)_a. The channel
R is left out for a probe that stays, and acts twice in a round trip. The fit is least squares, in
which R and the readout's offset b and contrast c are free. Gaussian priors hold the preparation on
the output's qubit (5 % in length, 3 mrad in direction), and the difference between the two halves
of a round trip (10 % of its loss).
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord
from dcqd_qiskit.designs.inputs import IDENTITY, AnyInputs
from dcqd_qiskit.designs.layout import (
    CARRY_PROBES,
    PROBE_TWIRL,
    ROUND_TRIP,
    UNMOVED,
    Carry,
    Ports,
    twirled_label,
)
from dcqd_qiskit.designs.pairs import MeasuredPair
from dcqd_qiskit.designs.product import STATES
from dcqd_qiskit.designs.site_map import Response
from dcqd_qiskit.error_bars import show, stderr_of, uncertain
from dcqd_qiskit.fitting.counts import PSEUDO_SHOTS, smooth
from dcqd_qiskit.fitting.goodness import chi_squared_test
from dcqd_qiskit.fitting.least_squares import least_squares
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.fitting.pair_fit import MISFIT_P_VALUE
from dcqd_qiskit.fitting.propagation import deviations_of
from dcqd_qiskit.results.origin import qubit_words

# Choices, as the priors of a pair's model are. The two halves of a round trip may differ by this
# share of its loss, as the state spends other parts of each SWAP on each qubit.
ASYMMETRY = 0.1
# The output's qubit may be prepared with a Bloch vector that is shorter or longer by this much,
CONTRAST_WIDTH = 0.05
# and turned by this angle about each axis, which is that of a pair's "pulse_rotation".
TILT_WIDTH = 0.003
# Of the nine Paulis that err on two outputs, four flip both along a given axis. For any one Pauli
# the share is 1/3 or 2/3, in the mean over the axes, for which the tolerance allows.
BOTH_FLIP = 4 / 9
BOTH_FLIP_TOLERANCE = 0.25

_PASSES = np.array([passes for passes, _, _ in CARRY_PROBES.values()])
_STATES = np.array(
    [np.einsum("pab,ba->p", PAULIS, STATES[state]).real for _, state, _ in CARRY_PROBES.values()]
)
_AXES = ["IXYZ".index(basis) for _, _, basis in CARRY_PROBES.values()]
_ALONG_AXIS = np.eye(4)[0] + np.eye(4)[_AXES]
# The probes whose result is certain if nothing errs.
_IS_CERTAIN = np.abs((_STATES * np.eye(4)[_AXES]).sum(axis=1)) > 0.5
# The parameters: the last three rows of the transfer matrix, the readout's offset and contrast,
# and then those with a prior.
_ENTRIES = 12
_NUM_FREE = _ENTRIES + 2


class CarryFit(NamedTuple):
    """The way back of one output.

    Attributes:
        ptm: Its transfer matrix.
        deviations: Independent one-σ changes of that.
        p_value: The test of the model.
        contrast: That of its readout.
        shared: The chance of an error that an earlier output has too, and its error bar.
    """

    ptm: np.ndarray
    deviations: np.ndarray
    p_value: float
    contrast: float
    shared: tuple[float, float] = (0.0, 0.0)


def pooled(counts: Mapping[str, BitCounts], label: str, letters: str) -> BitCounts:
    """Return the counts of a circuit over these letters of its twirl."""
    total: defaultdict[int, float] = defaultdict(float)
    for letter in letters:
        for key, count in counts[twirled_label(label, letter)].items():
            total[key] += count
    return total


def fit_carries(counts: Mapping[str, BitCounts], num_outputs: int) -> list[CarryFit]:
    """Fit each output to its own bit of the `CARRY_PROBES`."""
    tables = np.zeros((num_outputs, len(CARRY_PROBES), 2))
    outputs = np.arange(num_outputs)
    for probe, label in enumerate(CARRY_PROBES):
        for key, count in pooled(counts, label, PROBE_TWIRL).items():
            tables[outputs, probe, key >> outputs & 1] += count
    fits = [_fit(table) for table in tables]
    contrasts = np.array([fit.contrast for fit in fits])
    return fits[:1] + [
        fits[k]._replace(shared=_shared(counts, contrasts[: k + 1])) for k in outputs[1:]
    ]


def _shared(counts: Mapping[str, BitCounts], contrasts: np.ndarray) -> tuple[float, float]:
    """How often the last of these outputs errs with another, beyond chance and their readout."""
    covariances = []
    for label, passes, is_certain in zip(CARRY_PROBES, _PASSES, _IS_CERTAIN, strict=True):
        if is_certain and passes < 2:
            seen = pooled(counts, label, PROBE_TWIRL)
            weights = np.array(list(seen.values()))
            bits = np.array(list(seen))[:, None] >> np.arange(len(contrasts)) & 1
            flips = (bits - np.average(bits, axis=0, weights=weights)) / contrasts
            products = flips[:, -1] * flips[:, :-1].sum(axis=1)
            mean = np.average(products, weights=weights)
            spread = weights @ (products - mean) ** 2 + PSEUDO_SHOTS / 4
            covariances.append(uncertain(mean, np.sqrt(spread) / weights.sum()))
    unmoved, moved = covariances[: len(UNMOVED)], covariances[len(UNMOVED) :]
    chance: UFloat = (sum(moved) / len(moved) - sum(unmoved) / len(unmoved)) / BOTH_FLIP
    return chance.n, float(np.hypot(chance.s, BOTH_FLIP_TOLERANCE * chance.n))


def _fit(table: np.ndarray) -> CarryFit:
    shots = table.sum(axis=1)
    means = (table[:, 0] - table[:, 1]) / shots
    stderrs = 2 * np.sqrt(smooth(table).prod(axis=1) / shots)
    up, down = means[: len(UNMOVED)]
    loss = abs(up - means[-len(ROUND_TRIP) :].mean())
    widths = np.array([CONTRAST_WIDTH, ASYMMETRY * loss, *[TILT_WIDTH] * 3])

    def residuals(point: np.ndarray) -> np.ndarray:
        scaled = point[_NUM_FREE:]
        predicted = _predict(point[:_NUM_FREE], scaled * widths)
        return np.concatenate([(predicted - means) / stderrs, scaled])

    start = [*np.eye(4)[1:].ravel(), (up + down) / 2, (up - down) / 2, *np.zeros(len(widths))]
    fit = least_squares(residuals, start)
    changes = deviations_of(fit.covariance[:_ENTRIES, :_ENTRIES]).reshape(-1, 3, 4)
    p_value = chi_squared_test(fit.residuals @ fit.residuals, len(means) - _NUM_FREE).p_value
    deviations = np.pad(changes, ((0, 0), (1, 0), (0, 0)))
    return CarryFit(_ptm(fit.parameters), deviations, p_value, fit.parameters[_NUM_FREE - 1])


def _ptm(parameters: np.ndarray) -> np.ndarray:
    return np.vstack([np.eye(4)[0], parameters[:_ENTRIES].reshape(3, 4)])


def _predict(free: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """The mean sign of each probe."""
    ptm = _ptm(free)
    offset, contrast = free[_ENTRIES:]
    longer, asymmetry, *tilt = faults
    elsewhere = np.eye(4)
    elsewhere[1:, 1:] += longer * np.eye(3) + np.cross(np.eye(3), tilt)
    outwards = np.diag([1, *[1 + asymmetry] * 3]) @ ptm
    # The echo at the turning point leaves only the part of a state along its own axis.
    turning = np.where(_PASSES[:, None] == 2, (_STATES @ outwards.T) * _ALONG_AXIS, _STATES)
    journeys = np.array([np.eye(4), ptm @ elsewhere, ptm])
    return offset + contrast * (journeys[_PASSES, _AXES] * turning).sum(axis=1)


def with_carries(
    record: ApparatusRecord, inputs: AnyInputs, fits: list[CarryFit]
) -> ApparatusRecord:
    """Return the apparatus whose analyzers begin with these channels."""
    pairs = record.pairs * len(fits) if len(record.pairs) == 1 else record.pairs
    responses = (pair.response(inputs, IDENTITY) for pair in pairs)
    # An error of two outputs is in the channel of each, but costs the fidelity only once.
    ratio = uncertain(*record.correlation) * (1 + _shared_by_any(fits))
    carried = tuple(map(_carried, responses, fits))
    return record.model_copy(update={"pairs": carried, "correlation": (ratio.n, stderr_of(ratio))})


def _shared_by_any(fits: list[CarryFit]) -> UFloat:
    chances, stderrs = np.array([fit.shared for fit in fits]).T
    return uncertain(chances.sum(), stderrs.sum())


def _carried(response: Response, fit: CarryFit) -> MeasuredPair:
    on_system = np.kron(np.eye(4), fit.ptm)
    of_pair = response.deviations.copy()
    of_pair[:, 1] = of_pair[:, 1] @ on_system
    of_carry = np.zeros((len(fit.deviations), *of_pair.shape[1:]))
    of_carry[:, 1] = response.effects @ np.kron(np.eye(4), fit.deviations)
    return MeasuredPair(
        states=response.states,
        effects=response.effects @ on_system,
        deviations=np.vstack([of_pair, of_carry]),
    )


def carry_note(ports: Ports, carry: Carry, fits: list[CarryFit]) -> str:
    """Return what the SWAPs are, and what became of their errors."""
    opening = (
        f"{len(carry.swaps)} SWAP(s) after the process bring its output from "
        f"{qubit_words(ports.outputs)} back to {qubit_words(ports.inputs)}."
    )
    if not fits:
        return f"{opening} Any error of theirs is included in these values."
    errors = ", ".join(f"{1 - np.trace(fit.ptm) / 4:.4f}" for fit in fits)
    return f"{opening} Their process infidelity, {errors}, was measured in this run and taken out."


def carry_warnings(ports: Ports, carry: Carry, fits: list[CarryFit]) -> list[str]:
    """Return what may make the correction for the SWAPs wrong."""
    remedy = "StandardTomography needs no SWAPs."
    warnings = [
        f"The SWAPs that bring back the output on qubit {qubit} do not fit their model "
        f"(p = {fit.p_value:.1g}), so the error bars may be too small. {remedy}"
        for qubit, fit in zip(ports.outputs, fits, strict=False)
        if fit.p_value < MISFIT_P_VALUE
    ]
    if fits and carry.shares_a_swap(ports.outputs):
        warnings.append(
            "Two outputs cross in a SWAP on their way back, where both err with a chance of "
            f"{show(_shared_by_any(fits))}. The fidelities are corrected for it, but χ may be off "
            f"by that much, and includes any two-qubit rotation of that SWAP. {remedy}"
        )
    return warnings
