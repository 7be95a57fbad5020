"""The calibration circuits of one pair, called *probes*. All pairs run them side by side.

As in gate set tomography, a *germ* is a short sequence of gates that a probe repeats to amplify its
errors.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from qiskit.circuit.library import RZGate, SXGate

from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.designs.inputs import IDENTITY, AnyInputs, Inputs
from dcqd_qiskit.designs.product import PREPARATIONS
from dcqd_qiskit.designs.sequences import (
    ANCILLA,
    Layer,
    PairGate,
    Pulse,
    Pulses,
    analyzer,
    cz_chain,
    layer,
    preparation,
)

# A quarter turn splits Φ⁺ between two outcomes, where the apparatus's own small rotation about
# that axis shows at first order.
_QUARTER_TURNS = dict(zip("xyz", (IDENTITY - 1j * PAULIS[1:]) / np.sqrt(2), strict=True))
# "state of system and ancilla > the states that read as 0", with one CZ between. Chosen greedily
# for the least summed variance of the pair gate's 15 rotation angles.
_GATE_PROBES = ("-->r0", "-+>0r", "+->00", "ll>r+", "1r>r0", "rl>+r", "r0>0+")
# A choice, of circuits against knowledge of the pair gate: its probes fill the list up to this
# length. Saved runs depend on it.
MAX_SHORT_PROBES = 24
# The amplified probes, as "germ states>bases". The germ is a CZ and then, on the system and on the
# ancilla, "z" and a digit k for Rz(kπ/4), or "x" and k for that and √X. It is repeated many
# times, so that an error which it does not cancel grows by that factor. The list is the result of
# benchmarks/probe_search.py, for the least variance that the calibration leaves in χ.
GERM_PROBES = (
    "z5x0 l1>r+",
    "z7z0 l0>+r",
    "x2z2 -0>0+",
    "z4z5 1r>r+",
    "x1x3 +r>0+",
    "x6z0 -l>r+",
    "x3x3 -+>r+",
    "z0z4 +1>rr",
)
# Choices: a germ is repeated so often if the pair gates are reported as better than this, and half
# as often otherwise. Errors of up to 0.05 and 0.1 rad then stay well within a half turn.
GERM_DEPTH = 16
GOOD_GATE_ERROR = 0.006
# Choices: the probes of the ancilla's wait repeat it for about this many seconds, in which little
# of it decays and detuning does not yet dephase it, and at most so many times.
AMPLIFIED_WAIT = 8.5e-6
MAX_WAITS = 16
# The bit that lone qubits prepare and read in each of these probes, which have the timing of the
# settings. In all others they stay in |0⟩.
LONE_BITS = {f"reference input {setting}": setting % 2 for setting in range(4)}

# The probes that a run with a saved apparatus repeats, to see whether that still holds.
CHECK_PROBES = ("reference 0", "read 00", "read 11")


@dataclass(frozen=True)
class Probe:
    """One circuit of a pair, in stages that all pairs begin together.

    ``lead`` and then, if ``early_wait``, the wait; ``prepare``; the SWAPs into place if
    ``moved``; the process or, if ``late_wait``, the wait ``waits`` times; the SWAPs back;
    ``measure``; readout.
    ``setting`` names the input that ``prepare`` makes, and ``bell`` marks the Bell analyzer.
    """

    prepare: Pulses
    measure: Pulses
    setting: int | None = None
    bell: bool = False
    lead: Pulses = ()
    early_wait: bool = False
    late_wait: bool = False
    moved: bool = True
    waits: int = 1
    is_germ: bool = False


@dataclass(frozen=True)
class CalibrationScheme:
    """What decides the list of probes.

    Attributes:
        full: Whether inputs and analyzer get a whole tomography.
        populations: Whether only the Φ⁺ setting is used.
        waits: Whether the process takes time.
        routed: Whether SWAPs move the pairs.
        twirled: Whether the process is twirled, which hides the apparatus's own rotations.
        coupling_wait: The wait in seconds of the two probes of `designs.coupling`, if they run.
        gate_repeats: How often the amplified probes repeat the pair gate. They calibrate
            `FreeInputs`, in place of many probes that run it once; 0 is for those.
        wait_repeats: How often they repeat the wait.
    """

    full: bool
    populations: bool
    waits: bool
    routed: bool
    twirled: bool = False
    coupling_wait: float = 0.0
    gate_repeats: int = 0
    wait_repeats: int = 1

    @property
    def amplified(self) -> bool:
        return self.gate_repeats > 0


def dcqd_probe(
    gate: PairGate, inputs: AnyInputs, setting: int, frame: np.ndarray = IDENTITY
) -> Probe:
    """Return the circuit of a setting, which without a process is its reference run."""
    return Probe(preparation(gate, inputs, setting, frame), analyzer(gate), setting, bell=True)


@lru_cache(maxsize=64)
def calibration_probes(
    gate: PairGate, inputs: AnyInputs, scheme: CalibrationScheme
) -> dict[str, Probe]:
    """Return the probes by name. Saved runs refer to these names, so their meaning is fixed."""
    probes = (
        _amplified_probes(gate, inputs, scheme)
        if scheme.amplified
        else _plain_probes(gate, inputs, scheme)
    )
    if scheme.full:
        settings = range(1 if scheme.populations else 4)
        for setting, bases in product(settings, map("".join, product("0+r", repeat=2))):
            pulses = preparation(gate, inputs, setting)
            probes[f"input {setting}>{bases}"] = Probe(pulses, layer(_measure(bases)), setting)
        for states in map("".join, product(PREPARATIONS, repeat=2)):
            probes[f"analyzer {states}"] = Probe(layer(_prepare(states)), analyzer(gate), bell=True)
    return probes


def wait_repeats(duration: float) -> int:
    """Return how often the amplified probes repeat a wait of this many seconds."""
    return min(max(int(AMPLIFIED_WAIT / duration), 1), MAX_WAITS) if duration else 1


def paper_probe(gate: PairGate, setting: int) -> Probe:
    """Return one of the paper's settings beside four other inputs, which are numbered 0 to 3."""
    return replace(dcqd_probe(gate, Inputs(), setting), setting=4 + setting)


def germ_probe(gate: PairGate, name: str, depth: int) -> Probe:
    """Return the probe of one of `GERM_PROBES`."""
    germ, states, bases = name.replace(">", " ").split()
    system, ancilla = (
        np.linalg.matrix_power(SXGate().to_matrix(), germ[at] == "x")
        @ RZGate(int(germ[at + 1]) * np.pi / 4).to_matrix()
        for at in (0, 2)
    )
    layers = [_prepare(states), *[(system, ancilla)] * (depth - 1), _measure(bases)]
    return Probe(cz_chain(gate, layers, fixed=False), (), moved=False, is_germ=True)


def _amplified_probes(
    gate: PairGate, inputs: AnyInputs, scheme: CalibrationScheme
) -> dict[str, Probe]:
    probes = {"reference 0": paper_probe(gate, 0)}
    probes |= {name: dcqd_probe(gate, inputs, setting) for setting, name in enumerate(LONE_BITS)}
    probes |= {f"read {bits}": product_probe(bits, "00") for bits in ("00", "01", "10", "11")}
    probes |= {f"germ {name}": germ_probe(gate, name, scheme.gate_repeats) for name in GERM_PROBES}
    if scheme.waits:
        # The probes of the shift come only with an echo, which leaves no coupling to measure.
        of_coupling = () if scheme.coupling_wait else ("1+>0r",)
        for name in ("00>00", "11>00", "0+>0+", "0r>0r", "0+>0r", *of_coupling):
            probe = product_probe(*name.split(">"))
            probes[f"wait {name}"] = replace(probe, late_wait=True, waits=scheme.wait_repeats)
    if scheme.routed:
        probes["read ++"] = product_probe("++", "++")
        probes |= {f"home {b}": replace(product_probe(b, "00"), moved=False) for b in ("00", "11")}
    return probes


def _plain_probes(gate: PairGate, inputs: AnyInputs, scheme: CalibrationScheme) -> dict[str, Probe]:
    settings = range(1 if scheme.populations else 4)
    probes = {f"reference {setting}": dcqd_probe(gate, inputs, setting) for setting in settings}
    if not scheme.twirled:
        for axis, turn in _QUARTER_TURNS.items():
            probes[f"turned {axis}"] = replace(dcqd_probe(gate, inputs, 0, turn), setting=None)
    probes |= {f"read {bits}": product_probe(bits, "00") for bits in ("00", "11")}
    if scheme.waits:
        probes |= _wait_probes(probes["reference 0"], scheme.routed)
    if not scheme.populations:
        if scheme.routed:
            # Only the difference from these tells the noise of the SWAPs from that of readout.
            probes |= {
                f"home {b}": replace(product_probe(b, "00"), moved=False) for b in ("00", "11")
            }
        room = MAX_SHORT_PROBES - len(probes) - (2 if scheme.coupling_wait else 0)
        for name in ("0+>0+", "+0>+0", *_GATE_PROBES)[:room]:
            states, bases = name.split(">")
            pulses = cz_chain(gate, [_prepare(states), _measure(bases)])
            probes[f"gate {name}"] = Probe(pulses, (), moved=False)
    return probes


def check_probes(gate: PairGate) -> dict[str, Probe]:
    """Return `CHECK_PROBES` by name. They are the same in every scheme."""
    least = CalibrationScheme(full=False, populations=True, waits=False, routed=False)
    return {name: calibration_probes(gate, Inputs(), least)[name] for name in CHECK_PROBES}


def _wait_probes(reference: Probe, routed: bool) -> dict[str, Probe]:
    """Probes of the ancilla's wait, during which the system must not share its state."""
    direct = ["00>00", "11>00", "0+>0r", "1+>0r"]
    probes = {}
    if routed:
        # The ancilla waits away from where it is prepared, so it is measured there and back.
        direct += ["0+>0+", "0r>0r"]
        probes["read ++"] = product_probe("++", "++")
    else:
        # After its first pulse the ancilla lies on the equator and the system is still in |0⟩.
        # Waiting there adds no pulse to the reference run, and its errors flip the outcome.
        on_ancilla = [pulse for pulse in reference.prepare if pulse.qubit == ANCILLA]
        lead = tuple(on_ancilla[: on_ancilla.index(Pulse("sx", ANCILLA)) + 1])
        rest = list(reference.prepare)
        for pulse in lead:
            rest.remove(pulse)
        for axis, turn in (("y", 0.0), ("x", np.pi / 2)):
            probes[f"early wait {axis}"] = replace(
                reference,
                lead=(*lead, Pulse("rz", ANCILLA, turn)),
                prepare=(Pulse("rz", ANCILLA, -turn), *rest),
                early_wait=True,
            )
    for name in direct:
        probes[f"wait {name}"] = replace(product_probe(*name.split(">")), late_wait=True)
    return probes


def product_probe(states: str, bases: str) -> Probe:
    """Return the probe that prepares these states, and reads 0 for the states ``bases``."""
    return Probe(layer(_prepare(states)), layer(_measure(bases)))


def _prepare(states: str) -> Layer:
    return PREPARATIONS[states[0]], PREPARATIONS[states[1]]


def _measure(bases: str) -> Layer:
    return PREPARATIONS[bases[0]].conj().T, PREPARATIONS[bases[1]].conj().T
