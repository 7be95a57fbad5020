"""What a survey finds of each gate and of each qubit, and which gates stand out."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

from uncertainties import UFloat

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.designs.reported import clifford_layer_error
from dcqd_qiskit.protocols.survey.bare_gate import BareGateEstimate
from dcqd_qiskit.results.estimate import FidelityEstimate

# A gate is flagged if its error is significantly above these multiples. They are choices: lower
# ones would flag the ordinary drift of a reported error, and the ordinary spread over a chip.
TIMES_REPORTED = 1.5
TIMES_MEDIAN = 5.0
# A large rotation widens the error bar as much as it raises the error. Such a gate is flagged if it
# is this many times worse than reported, by this many σ. Both are choices.
TIMES_LIKELY, LIKELY_SIGMAS = 3.0, 2.0


@dataclass(frozen=True)
class GateResult:
    """The result of one gate in a `SurveyEstimate`, or of one idle qubit.

    Attributes:
        qubits: The physical qubits that it acts on, in the order of its operands.
        method: How it was measured, which is ``"twirled"``, ``"dcqd"`` or ``"tomography"``.
        estimate: The gate's own estimate, with its Pauli error rates, warnings and notes.
        reported_error: The error that the backend reports, or ``None``.
        flags: The reasons why the gate stands out, such as ``"3.1 × the reported error"``. The
            tuple is empty for an ordinary gate.
        error_apart: With ``crosstalk=True``, its error with more unused qubits around it.
        error_with_cliffords: The error of a two-qubit gate together with a layer of one-qubit
            Cliffords, which is what IBM reports. The layer's error comes from the measured errors
            of the pulses if the method is ``"twirled"``, and otherwise from the reported ones.
        rotations: With ``rotations=True``, the angles θ_P in radians of the coherent error
            exp(−i Σ θ_P P / 2) after the gate, by Pauli label. The rightmost letter acts on the
            first of ``qubits``.
    """

    qubits: tuple[int, ...]
    method: str
    estimate: FidelityEstimate
    reported_error: float | None
    flags: tuple[str, ...] = ()
    error_apart: UFloat | None = None
    error_with_cliffords: UFloat | None = None
    rotations: Mapping[str, UFloat] = field(default_factory=dict, hash=False)

    @property
    def error_per_gate(self) -> UFloat:
        """The average gate infidelity of the bare gate, as a mean over a train of gates."""
        return self.estimate.error_per_gate

    @property
    def lone_error_per_gate(self) -> UFloat | None:
        """The error of a gate that follows no other, or ``None`` if that was not measured.

        It differs from ``error_per_gate`` under heating or a flux tail. It is extrapolated from
        trains of several lengths, and so has a wider error bar. It is ``None`` for a gate that
        is dead or drifted, and unless the method is ``"twirled"``.
        """
        estimate = self.estimate
        return estimate.lone_error_per_gate if isinstance(estimate, BareGateEstimate) else None

    @property
    def leakage_per_gate(self) -> UFloat | None:
        """The probability of leaving the qubit states, or ``None`` unless the method is twirled."""
        estimate = self.estimate
        return estimate.leakage_per_gate if isinstance(estimate, BareGateEstimate) else None


@dataclass(frozen=True)
class QubitResult:
    """The errors of one qubit's pulses and readout in a `SurveyEstimate`.

    Attributes:
        qubit: Its index on the device.
        error_per_gate: The average gate infidelity of its ``x`` pulse. An error in the phase of
            the pulse's axis is not included.
        readout_error: The mean of ``prob_meas1_prep0`` and ``prob_meas0_prep1``.
        prob_meas1_prep0: The probability of reading 1 after preparing 0. It includes errors of
            the preparation, such as thermal excitation.
        prob_meas0_prep1: The probability of reading 0 after preparing 1.
        reported_error: The error that the backend reports for its ``sx``, or ``None``.
        reported_readout_error: The readout error that the backend reports, or ``None``.
    """

    qubit: int
    error_per_gate: UFloat
    readout_error: UFloat
    prob_meas1_prep0: UFloat
    prob_meas0_prep1: UFloat
    reported_error: float | None
    reported_readout_error: float | None


@dataclass(frozen=True)
class Findings:
    """What a survey knows beyond its gates' results. Only a twirled one has all of it.

    Attributes:
        layers: The gates that ran side by side, by their qubits.
        subjects: What the device reported of each gate.
        dead: The gates that left almost no signal.
        faults: The names of those that each gate's own checks found; see `gate_checks`.
        common_faults: Those that the other gates show when they are taken together.
        unchecked: The qubits whose hidden leakage was not measured.
        positions: Where each qubit is drawn on the map of the device.
        includes_cliffords: Whether the reported errors of gates include one-qubit Cliffords.
    """

    qubits: Sequence[QubitResult] = ()
    layers: Sequence[Sequence[tuple[int, ...]]] = ()
    subjects: Mapping[tuple[int, ...], GateDescription] = field(default_factory=dict)
    dead: Set[tuple[int, ...]] = frozenset()
    faults: Mapping[tuple[int, ...], Sequence[str]] = field(default_factory=dict)
    common_faults: Sequence[str] = ()
    unchecked: Sequence[int] = ()
    has_layers_apart: bool = False
    backend: str = ""
    positions: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    includes_cliffords: bool = False

    def like_reported(self, gate: GateResult) -> UFloat:
        """Return the measured error that means what the backend's figure does."""
        if self.includes_cliffords and gate.error_with_cliffords is not None:
            return gate.error_with_cliffords
        return gate.error_per_gate


def flags_of(gate: GateResult, findings: Findings, median: float, sigmas: float) -> tuple[str, ...]:
    """Return why a gate stands out by more than this many σ."""
    if gate.qubits in findings.dead:
        return ("dead",)
    bare, error = gate.error_per_gate, findings.like_reported(gate)
    subject = findings.subjects.get(gate.qubits)
    # Some gates are reported as better than their qubits' own reported T1 and T2 allow.
    allowed = 0.8 * subject.coherence_limit(subject.duration) if subject else 0.0
    if subject and findings.includes_cliffords:
        allowed += clifford_layer_error(subject.pulse_errors)
    flags = []
    if gate.reported_error:
        expected = max(gate.reported_error, allowed)
        times = f"{error.n / gate.reported_error:.1f} × the reported error"
        is_likely = error.n > max(TIMES_LIKELY * expected, expected + LIKELY_SIGMAS * error.s)
        if error.n - sigmas * error.s > TIMES_REPORTED * expected:
            flags.append(times)
        elif subject and is_likely:
            flags.append(f"probably {times}")
    # A twirled survey flags only news: its worst gates are listed anyway.
    least = bare.n - sigmas * bare.s
    if not (subject and gate.reported_error) and least > TIMES_MEDIAN * median > 0:
        flags.append(f"{bare.n / median:.0f} × the median")
    return tuple(flags)
