"""`dcqd_design`: Λ of DCQD for an apparatus and a choice of inputs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.optimize import minimize

from dcqd_qiskit.channels.gate_names import read_gate
from dcqd_qiskit.channels.sites import apply_sites, to_sites
from dcqd_qiskit.channels.target import Target, TargetLike, as_target
from dcqd_qiskit.checks import checks_keywords, one_of, warn, whole_number
from dcqd_qiskit.designs.apparatus import IDEAL, Apparatus, qubit_record, qudit_record
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord, Pair
from dcqd_qiskit.designs.design import Design
from dcqd_qiskit.designs.inputs import (
    BALANCED,
    IDENTITY,
    AnyInputs,
    FreeInputs,
    Inputs,
    as_inputs,
    ideal_states,
    input_words,
    same_inputs,
)
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.designs.lone import LoneQubit
from dcqd_qiskit.designs.pairs import KnownPair
from dcqd_qiskit.designs.qudit_noise import faulty_design
from dcqd_qiskit.designs.qudits import MAX_DIMENSION, qudit_site
from dcqd_qiskit.designs.site_map import Response, Site, SiteMap, conditioning_warnings

# A choice: the noise that a target is taken to have. Less would fit the inputs more closely to a
# flawless process, and make them worse for any real one.
ASSUMED_DEPOLARIZING = 0.04
# The variance needs (ΛΛᵀ)⁻¹, of which a double holds no digit past this condition number of Λ.
MAX_CONDITION = 1e8
# Stands for an infinite cost, which the simplex cannot handle. Real costs are logarithms.
SINGULAR_COST = 1e6
# Choices: angles are found far more finely than any pulse is set, and a gain below the last is a
# tie, which the earlier candidate wins.
ANGLE_TOLERANCE = 1e-5
COST_TOLERANCE = 1e-10
LEAST_GAIN = 1e-8
# A choice: the balanced states are fitted to an apparatus only if that takes this share off the
# variance. Otherwise everyone has the same four.
WORTH_FITTING = 0.02


def largest_determinant(pairs: Sequence[Pair]) -> Inputs:
    """Maximize |det Λ| (Mohseni et al., Phys. Rev. A 81, 032102 (2010), Appendix B)."""

    def cost(inputs: Inputs) -> float:
        return -sum(np.linalg.slogdet(matrix)[1] for matrix in _matrices(pairs, inputs))

    return _search(cost)


def least_variance(pairs: Sequence[Pair], ptm: np.ndarray) -> Inputs:
    """Minimize the summed variance of the linear estimate of this process, at even shots."""
    count = len(pairs)
    # A flawless process has outcomes without any noise, which would favour singular inputs.
    noisy = ptm * np.where(np.arange(len(ptm)), 1 - ASSUMED_DEPOLARIZING, 1)[:, None]
    process = to_sites(noisy, (4, 4), count)

    def cost(inputs: Inputs) -> float:
        matrices = _matrices(pairs, inputs)
        if max(map(np.linalg.cond, matrices)) > MAX_CONDITION:
            return np.inf
        chances = apply_sites(matrices, process)
        grams = [np.linalg.inv(matrix @ matrix.T) for matrix in matrices]
        squares = apply_sites([gram.diagonal()[None] for gram in grams], chances)[0]
        # Fixed totals take off the squared mean of each setting by itself.
        within = [gram * np.kron(np.eye(4), np.ones((4, 4))) for gram in grams]
        return float(np.log(squares - chances @ apply_sites(within, chances)))

    return _search(cost)


def inverse_norm(site: Site) -> float:
    """Return ‖Λ⁻¹‖², to which the summed variance of a site's χ is proportional.

    It is Tr F⁻¹, up to a factor, for the Fisher information F at the fully depolarizing channel. No
    process is favoured there, and each qubit multiplies the variance by its own such factor.
    """
    return float((np.linalg.pinv(site.flat) ** 2).sum())


def balanced_inputs(record: ApparatusRecord) -> FreeInputs:
    """Minimize `inverse_norm` over any four states, by BFGS from those of a perfect apparatus."""
    if record is IDEAL or not record.pairs:
        return BALANCED
    # The pulses of a reported pair shrink any input about alike, so its analyzer alone decides.
    pairs = [
        pair
        if isinstance(pair, KnownPair)
        else KnownPair(
            before=np.eye(16), mixing=np.eye(4), effects=pair.response(BALANCED, IDENTITY).effects
        )
        for pair in record.pairs
    ]

    def inputs(point: np.ndarray) -> FreeInputs:
        kets = point.view(complex).reshape(4, 4)
        return FreeInputs(kets=kets / np.linalg.norm(kets, axis=1, keepdims=True))

    def cost(point: np.ndarray) -> float:
        states = ideal_states(inputs(point))
        sites = (Response(p.mixing @ states @ p.before.T, p.effects).site() for p in pairs)
        resolved = (site.partly_resolved() if record.partial else site for site in sites)
        return float(np.mean([np.log(inverse_norm(site)) for site in resolved]))

    start = BALANCED.kets.view(float).ravel()
    result = minimize(cost, start, method="BFGS", options={"gtol": 1e-3})
    return inputs(result.x) if result.fun < cost(start) - WORTH_FITTING else BALANCED


def _matrices(pairs: Sequence[Pair], inputs: Inputs) -> list[np.ndarray]:
    return [pair.response(inputs, IDENTITY).site().flat for pair in pairs]


def _search(cost: Callable[[Inputs], float]) -> Inputs:
    """Descend from each of the four ideal optima, and keep the default unless one beats it."""
    best = Inputs()
    lowest = cost(best)
    if not np.isfinite(lowest):
        lowest = np.inf
    for start in product((np.pi / 8, 3 * np.pi / 8), (np.pi / 2, -np.pi / 2)):
        result = minimize(
            lambda angles: min(cost(Inputs(*angles)), SINGULAR_COST),
            start,
            method="Nelder-Mead",
            options={"xatol": ANGLE_TOLERANCE, "fatol": COST_TOLERANCE},
        )
        if result.fun < min(lowest - LEAST_GAIN, SINGULAR_COST):
            best = Inputs(*map(float, result.x))
            lowest = result.fun
    return best


# The name of a search, angles (θ, φ), amplitudes (α, β), four states, or a qudit's amplitudes.
InputsLike: TypeAlias = (
    Literal["optimal", "least_variance", "balanced"]
    | Sequence[Statevector | QuantumCircuit]
    | ArrayLike
)


@checks_keywords
def dcqd_design(
    num_qudits: int,
    dimension: int = 2,
    apparatus: Apparatus | None = None,
    *,
    inputs: InputsLike = "optimal",
    target: TargetLike | None = None,
) -> Design:
    """Build the linear map Λ of a DCQD experiment, to predict its counts or to reconstruct χ.

    It needs no backend. For n qudits of d levels there are d²ⁿ settings, each with d²ⁿ outcomes.

    Args:
        num_qudits: The number n of qubits, or qudits, of the process.
        dimension: The number of levels d of each, from 2 to 9. A prime power is treated as a tensor
            product of primes, and 6 levels are embedded in 7.
        apparatus: The errors of the preparation and of the Bell measurement. The default is none. A
            measured apparatus brings the inputs that it was calibrated with. If those are the
            balanced ones, it also serves for the published ones, and `reconstruct` tells from the
            counts which were used.
        inputs: The four input states of each pair. The published scheme has Φ⁺, and
            ``cos θ |00⟩ + exp(iφ) sin θ |11⟩`` in each of the bases Z, X and Y. Within it,
            ``"optimal"`` takes the angles with the largest ``|det Λ|``, and ``"least_variance"``
            those that give χ the least variance near ``target``. You may also give real angles (θ,
            φ), or complex amplitudes (α, β). ``"balanced"`` takes four general states, which halve
            the variance of χ for each qubit. Or give four states of your own, each as four
            amplitudes, a ``Statevector`` or a circuit, with the system as qubit 0. For a prime d
            above 2, give ``"optimal"`` or d − 1 rows of d amplitudes.
        target: The expected process, used only by ``"least_variance"``. The default is the
            identity.

    Returns:
        The design, for `reconstruct`.

    Raises:
        ValueError: If an argument is invalid, or Λ is singular so that χ would be undetermined.

    Example:
        >>> dcqd_design(2)
        <Design: 16 settings, 16 outcomes, dimension 2>
    """
    count = whole_number("num_qudits", num_qudits)
    if whole_number("dimension", dimension, least=2, most=MAX_DIMENSION) > 2:
        if apparatus is None:
            return Design(SiteMap((qudit_site(int(dimension), inputs),) * count))
        pairs = qudit_record(apparatus).pairs(count, dimension)
        design, warnings = faulty_design(pairs, count, inputs)
        for message in warnings:
            warn(message)
        return Design(design)
    record = qubit_record(apparatus)
    chosen = choose_inputs(inputs, record, count, target)
    design = build_design(record.serving(chosen), chosen, [IDENTITY] * count)
    if record.provenance and record.provenance.populations:
        raise ValueError(
            "This apparatus was calibrated for elements='populations', which leaves three of "
            "its inputs unmeasured. Calibrate with elements='all'."
        )
    for message in design_warnings(design):
        warn(message)
    if record.paper_pairs and isinstance(inputs, str) and inputs != "balanced":
        of_paper = build_design(record.serving(Inputs()), Inputs(), [IDENTITY] * count)
        design = replace(design, of_paper=of_paper)
    return Design(design)


@checks_keywords
def optimal_inputs(
    apparatus: Apparatus | None = None, *, target: TargetLike | None = None
) -> tuple[float, float]:
    """Find the best angles (θ, φ) of DCQD's inputs ``cos θ |00⟩ + exp(iφ) sin θ |11⟩``.

    Without noise, the determinant of Λ is largest at (π/8, π/2). Noise such as amplitude damping
    moves that maximum (Mohseni et al., Phys. Rev. A 81, 032102 (2010)).

    Args:
        apparatus: The errors of the preparation and of the Bell measurement. The default is none.
        target: The expected process. If it is given, the angles minimize the variance of its χ.
            Otherwise they maximize ``|det Λ|``.

    Returns:
        The angles (θ, φ) in radians, for ``inputs=``. For a measured apparatus, they are those that
        it was calibrated with.

    Example:
        >>> np.round(np.array(optimal_inputs()) / np.pi, 6)
        array([0.125, 0.5  ])
    """
    record = qubit_record(apparatus)
    record = record.serving(Inputs())
    if target is None:
        chosen = choose_inputs("optimal", record, len(record.pairs), None)
    else:
        chosen = choose_inputs("least_variance", record, _width(target, record), target)
    theta, phi = chosen if isinstance(chosen, Inputs) else Inputs()
    return theta, phi


def _width(target: Any, record: ApparatusRecord) -> int:
    """The number of qubits of a `TargetLike`. The identity is as wide as the apparatus."""
    if isinstance(target, str):
        is_identity = target.strip().lower() == "identity"
        return len(record.pairs) if is_identity else read_gate(target).num_qubits
    return getattr(target, "num_qubits", None) or max(len(target).bit_length() - 1, 1)


def check_inputs(inputs: InputsLike | AnyInputs) -> str | AnyInputs:
    """Return the ``inputs`` argument as the name of a search, or as the inputs themselves."""
    if isinstance(inputs, str):
        return one_of("inputs", inputs, ("optimal", "least_variance", "balanced"))
    return as_inputs(inputs)


def choose_inputs(
    inputs: InputsLike | AnyInputs,
    record: ApparatusRecord,
    count: int,
    target: TargetLike | Target | None,
) -> AnyInputs:
    """Resolve the ``inputs`` argument. A measured apparatus is bound to its own inputs."""
    asked = check_inputs(inputs)
    given = None if isinstance(asked, str) else asked
    provenance = record.serving(given).provenance
    if provenance and (measured := provenance.inputs):
        is_other = asked == "balanced" and isinstance(measured, Inputs)
        if is_other or (given is not None and not same_inputs(given, measured)):
            raise ValueError(
                f"The inputs {input_words(given or BALANCED)} differ from the "
                f"{input_words(measured)} that the apparatus was calibrated with. "
                "Leave inputs out, or calibrate again."
            )
        return measured
    if given is not None:
        return given
    if asked == "balanced":
        return balanced_inputs(record)
    if asked == "least_variance":
        return least_variance(_pairs(record, count), as_target(target, count).ptm)
    return Inputs() if record is IDEAL else largest_determinant(record.pairs)


def build_sites(
    record: ApparatusRecord,
    inputs: AnyInputs,
    frames: Sequence[np.ndarray],
    *,
    then: np.ndarray | None = None,
) -> list[Site]:
    """Return each pair's Λ, for inputs whose system half is rotated by its frame.

    ``then`` holds a unitary for each qubit that is taken to act just before the process.
    """
    pairs = _pairs(record, len(frames))
    names = [f"the pair of qubit {index}" for index in range(len(pairs))]
    if record.provenance:
        names = record.provenance.layout.pair_names
    responses = [pair.response(inputs, frame) for pair, frame in zip(pairs, frames, strict=True)]
    if then is not None:
        responses = [
            response.rotated(unitary) for response, unitary in zip(responses, then, strict=True)
        ]
    sites = [response.site(name) for response, name in zip(responses, names, strict=True)]
    return [site.partly_resolved() for site in sites] if record.partial else sites


def build_design(
    record: ApparatusRecord,
    inputs: AnyInputs,
    frames: Sequence[np.ndarray],
    layout: Layout | None = None,
) -> SiteMap:
    """Return the design of `build_sites`, with the lone qubits of a layout or of the apparatus."""
    layout = layout or (record.provenance.layout if record.provenance else None)
    if layout is None or not layout.lone:
        return SiteMap(tuple(build_sites(record, inputs, frames)), record.correlation)
    if len(frames) != len(layout.sites):
        raise ValueError(
            f"The apparatus describes {len(layout.sites)} qubit(s), but the process has "
            f"{len(frames)}. Calibrate on the qubits of the process."
        )
    paired = [frame for index, frame in enumerate(frames) if index not in layout.lone]
    qubits = zip(layout.lone.items(), record.lone or [LoneQubit()] * len(layout.lone), strict=True)
    lone = [errors.site(frames[index], f"qubit {qubit}") for (index, qubit), errors in qubits]
    sites = layout.in_order(build_sites(record, inputs, paired), lone)
    return SiteMap(tuple(sites), record.correlation)


def design_warnings(design: SiteMap) -> list[str]:
    """Refuse a singular design, and describe an ill-conditioned one."""
    sites = design.sites
    return conditioning_warnings([site.flat for site in sites], [site.name for site in sites])


def _pairs(record: ApparatusRecord, count: int) -> tuple[Pair, ...]:
    if len(record.pairs) == 1 and record.provenance is None:
        return record.pairs * count
    if len(record.pairs) != count:
        raise ValueError(
            f"The apparatus describes {len(record.pairs)} pair(s), but the process has {count} "
            "qubit(s). Give one pair for each qubit."
        )
    return record.pairs
