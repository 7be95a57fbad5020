"""A diagnosis in a sentence or two."""

from uncertainties import UFloat

from dcqd_qiskit.benchmarking.gate import GateDescription
from dcqd_qiskit.error_bars import upper_limit
from dcqd_qiskit.protocols.diagnosis.budget import CAUSES, DiagnosisBudget
from dcqd_qiskit.protocols.diagnosis.wording import plain, with_power
from dcqd_qiskit.results.budget import correction_words

# An error is resolved, and differs from the reported one, at this many σ.
SIGMAS = 3.0
# An error within this share of the reported one is as reported: devices move by more in a day.
AS_REPORTED = 0.1
# A smaller share of the error than this is lost in the error bar of the total.
WORTH_RECALIBRATING = 0.01


def verdict(
    gate: GateDescription,
    error: UFloat,
    budget: DiagnosisBudget,
    reported: float | None,
    *,
    with_rotations: bool,
    is_imported: bool = False,
    with_cliffords: UFloat | None = None,
    is_steady: bool = True,
) -> str:
    """Return how good the gate is, what costs most, and what a correction would gain.

    The name of a gate that ``is_imported`` says where it is from. ``with_cliffords`` is the error
    that ``reported`` is to be compared with, if that is not of the bare gate. Unless the gate
    ``is_steady``, its repetitions did not all have the same rotation.
    """
    opening = gate.name if is_imported else _subject(gate)
    if not error.n > SIGMAS * error.s:
        more = "shots or repetitions" if is_imported else "total_shots"
        limit = upper_limit(error)
        return (
            f"{opening} has an error that these shots do not resolve: it is below "
            f"{plain(limit, 2)} with 95 % confidence. More {more} would resolve it or lower "
            "that limit."
        )
    quality = f"{opening} has an error of {with_power(error)}"
    if with_cliffords is None:
        quality += f"{_beside_report(error, reported)}."
    else:
        quality += (
            f", or {with_power(with_cliffords)} with the one-qubit Cliffords that IBM counts in"
            f"{_beside_report(with_cliffords, reported)}."
        )
    cause, cost = max(budget.causes.items(), key=lambda item: item[1].n)
    share = f"{min(100 * cost.n / error.n, 100):.0f} %"
    if cause == "unexplained" and not with_rotations:
        return (
            f"{quality} Of that, {share} is rotations or other noise; rotations=True tells which."
        )
    largest = f"The largest part, {share}, is {CAUSES[cause]}"
    return (
        f"{quality} {largest}; {_remedy(gate, budget, is_steady=is_steady)}."
        if with_rotations
        else f"{quality} {largest}."
    )


def too_noisy_verdict(gate: GateDescription, error: UFloat) -> str:
    """Return the verdict on a gate that loses most of the signal in one repetition."""
    return (
        f"{_subject(gate)} has an error of about {error.n:.2g}. It is too noisy for a diagnosis, "
        "or too far from its target; use characterize()."
    )


def _subject(gate: GateDescription) -> str:
    qubits = " and ".join(map(str, gate.qubits))
    return f"The {gate.name} on qubit{'s' if gate.num_qubits > 1 else ''} {qubits}"


def _beside_report(error: UFloat, reported: float | None) -> str:
    if not reported:
        return ""
    if abs(error.n - reported) < max(SIGMAS * error.s, AS_REPORTED * reported):
        return f", close to the {plain(reported)} that the backend reports"
    return f", {error.n / reported:.2g} times the {plain(reported)} that the backend reports"


def _remedy(gate: GateDescription, budget: DiagnosisBudget, *, is_steady: bool) -> str:
    total: UFloat = sum(budget.causes.values())
    remedies = []
    if steps := " and ".join(correction_words(budget, gate.qubits)):
        corrected = with_power(total - budget.gain)
        remedies.append(f"{steps} after the gate would lower the error to {corrected}")
    left = budget.causes["rotations"] - budget.gain
    if not (is_steady and left.n > SIGMAS * left.s):
        left = 0 * left
    if "swap" in budget.causes:
        left += budget.causes["swap"]
    if left.n > WORTH_RECALIBRATING * total.n:
        further = "a further " if steps else ""
        remedies.append(f"recalibrating the gate could take off {further}{plain(left.n, 2)}")
    if remedies:
        return ", and ".join(remedies)
    if is_steady:
        return "there is no rotation worth correcting"
    return "no correction is advised, since no one rotation explains all repetitions"
