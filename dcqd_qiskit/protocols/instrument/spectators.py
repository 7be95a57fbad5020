"""Whether a spectator is left alone, and whether its angles may come from several passes."""

from collections.abc import Sequence
from math import hypot

from uncertainties import UFloat

from dcqd_qiskit.error_bars import LEAST_SIGMAS
from dcqd_qiskit.protocols.instrument.direct_fit import DirectFit, are_noise, sharpened, usable_gaps
from dcqd_qiskit.protocols.instrument.ideal import IdealInstrument
from dcqd_qiskit.protocols.instrument.outcome_maps import OutcomeMaps

# Judgements. A turn by this angle about X or Y, in each of six passes, hides 6 % of that about Z,
LARGEST_TILT = 0.1
# and no spectator that is left alone keeps so little of its Z.
LEAST_Z = 0.5


def reviewed_spectators(
    direct: DirectFit, maps: OutcomeMaps, subject: IdealInstrument, qubits: Sequence[int]
) -> tuple[DirectFit, list[str], list[str]]:
    """Return the fit with its angles sharpened wherever that is sound, its notes and warnings."""
    coherences = dict(direct.coherences)
    notes = []
    warnings = []
    for index in subject.spectators:
        gaps = usable_gaps(direct.gaps.get(index, []))
        if _is_turned(*maps.axis_of(index, subject)):
            warnings.append(
                f"Qubit {qubits[index]} is flipped, or turned about X or Y, so its dephasing and "
                "rotation say only what becomes of |+⟩. Check the circuit, or read χ."
            )
        elif gaps and are_noise(gaps):
            coherences[index] = sharpened(coherences[index], gaps)
        elif gaps:
            notes.append(
                "Later passes of the instrument, when it is repeated, do not rotate qubit "
                f"{qubits[index]} as the first does. Its angles therefore come from the first "
                "pass alone, and are less precise."
            )
    return direct._replace(coherences=coherences), notes, warnings


def _is_turned(x: UFloat, y: UFloat, z: UFloat) -> bool:
    tilt = hypot(x.n, y.n) - LEAST_SIGMAS * max(x.s, y.s)
    return tilt > LARGEST_TILT or z.n + LEAST_SIGMAS * z.s < LEAST_Z
