"""The analysis of twirled populations."""

from collections.abc import Mapping

import numpy as np

from dcqd_qiskit.channels.target import pauli_index
from dcqd_qiskit.designs.apparatus import IDEAL
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord
from dcqd_qiskit.designs.coupling import shift_angle
from dcqd_qiskit.designs.dcqd import build_sites
from dcqd_qiskit.designs.inputs import IDENTITY
from dcqd_qiskit.fitting.outcomes import BitCounts, Outcomes
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.schemes.dcqd.estimate import PartialChi, PopulationEstimate
from dcqd_qiskit.schemes.dcqd.rates import DenseRates
from dcqd_qiskit.schemes.dcqd.run import DCQDRun
from dcqd_qiskit.schemes.dcqd.shift import DIAGNOSE, shift_sentence
from dcqd_qiskit.schemes.dcqd.twirl import Twirl
from dcqd_qiskit.schemes.dcqd.twirled_rates import TwirledCounts, TwirledRates, coupling_rates

# An assumption, taken as 1σ in radians: the gate's own rotation about the axis of a shift. The two
# interfere, and populations cannot tell by how much. Real gates have up to about twice this.
OWN_ROTATION = 0.01
# An assumption, taken as 1σ of a shift during pulses. The error goes as its square, so pulses that
# cancel the shift altogether, as a rotary echo may, lie within 2σ.
PULSE_SHAPE_DOUBT = 0.25
# A choice, in radians per repetition. Beyond it the coupling's error is over 3 % in each, which
# dwarfs that of a gate.
MOST_MODELLED_ANGLE = 0.5

TWIRLED = (
    "The repetitions were twirled with random Paulis, so a rotation does not build up, and counts "
    "with the error that it causes in a single gate. Paulis that the target turns into each other "
    "are given equal rates. Leakage is not told apart from other errors, and adds up to a third "
    "less to the error than it does in diagnose()."
)
UNECHOED = (
    "The ancillas waited without an echo, so their detuning and Stark shifts add up over the "
    "repetitions and are counted against the process. Leave the argument echo out."
)


def twirled_estimate(
    setup: DCQDRun,
    twirl: Twirl,
    counts: Mapping[str, BitCounts],
    record: ApparatusRecord | None,
    context: Context,
    raw: PopulationEstimate | None,
) -> PopulationEstimate:
    """Return the estimate with the apparatus, the layers and the coupling taken out, or none."""
    count = setup.num_pairs

    def outcomes(labels: list[str]) -> list[Outcomes]:
        return [Outcomes.from_bits(counts[label], count) for label in labels]

    (bare,) = outcomes(["reference 0"])
    seen = TwirledCounts(outcomes(twirl.draw_labels), outcomes(twirl.reference_labels), bare)
    coupling, notes, warnings = _coupling(setup, twirl, record or IDEAL)
    rates = TwirledRates(
        build_sites(record or IDEAL, setup.inputs, [IDENTITY] * count),
        seen,
        twirl,
        coupling=coupling,
        corrected=record is not None,
    )
    offset = None if setup.undone is None else pauli_index(list(setup.undone))
    elements = {
        (row, row): _diagonal_element(rates, row ^ (offset or 0)) for row, _ in setup.elements
    }
    fit = PartialChi(DenseRates(rates), pauli_offset=offset, elements=elements, ideal=setup.ideal)
    if record is None:
        notes.append("The errors of the twirl's own pulses are included in these values.")
    if setup.conditions.duration and not setup.conditions.echo:
        warnings.append(UNECHOED)
    context = context.adding([*rates.warnings, *warnings], [TWIRLED, *notes])
    return PopulationEstimate(fit, context, raw)


def _diagonal_element(rates: TwirledRates, error: int) -> tuple[complex, complex]:
    value, stderr = rates.mean_of(np.arange(len(rates.rates)) == error)
    return complex(value), complex(stderr)


def _coupling(
    setup: DCQDRun, twirl: Twirl, record: ApparatusRecord
) -> tuple[np.ndarray | None, list[str], list[str]]:
    """The rates that the coupling brings, and the notes and the warnings about that."""
    exposure = setup.exposure
    couplings = record.couplings
    if exposure is None or not couplings:
        return None, [], []
    seconds = setup.conditions.duration / setup.repetitions
    # An ancilla that is excited throughout turns its qubit twice as far as on average.
    angles = 2 * shift_angle(np.array([zz.hertz for zz in couplings]), seconds)
    stderrs = 2 * shift_angle(np.array([zz.stderr for zz in couplings]), seconds)
    steady = np.array(exposure.steady)
    detected = np.array([zz.detected for zz in couplings])
    doubts = np.sqrt(stderrs**2 + OWN_ROTATION**2 + (PULSE_SHAPE_DOUBT * angles * ~steady) ** 2)
    known = (steady | (exposure.modelled is not None)) & (np.abs(angles) < MOST_MODELLED_ANGLE)
    angles = angles * known
    # Half a σ to either side gives the slope, without the curvature.
    steps = np.diag(doubts * known) / 2
    tried = np.vstack([angles, angles + steps, angles - steps])
    centre, *others = coupling_rates(twirl, exposure.operators(), tried, seconds)
    above, below = np.split(np.array(others), 2)
    rates = np.array([centre, *(centre + above - below)])

    opening = shift_sentence(couplings, setup.conditions.layout.system)
    if (detected & ~known).any():
        return rates, [], [f"{opening} That is counted against the process. {DIAGNOSE}"]
    if (detected & ~steady).any():
        assumed = "for pulses of the textbook shape, and the error bars allow for others"
        return rates, [f"{opening} That is taken out {assumed}. {DIAGNOSE}"], []
    return rates, [f"{opening} That is taken out."] if detected.any() else [], []
