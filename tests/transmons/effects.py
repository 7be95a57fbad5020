"""Ready-made faults around one gate, at sizes that real devices have."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from tests.transmons.device import listed_zz, neighbours
from tests.transmons.faults import CoherentLeakage, Drift, Faults, Jump, Pair

# Rotations that anticommute with the gate, so that repeating it cancels them.
CANCELLED = {
    "cz": {"IX": 0.03, "ZX": -0.03},
    "rzz": {"IX": 0.03, "ZX": -0.03},
    "cx": {"ZI": 0.03, "ZZ": -0.03},
    "ecr": {"IZ": 0.03, "XZ": 0.03},
}


def named_effects(backend: Any, name: str, qubits: Sequence[int]) -> dict[str, Faults]:
    """Return ``"none"``, each effect alone, and ``"all"`` of them together.

    Rotations, leakage and the jump belong to the gate. The rest is on the whole device, so that
    ancillas have it too. A one-qubit gate is about ten times better than a two-qubit one, and its
    coherent errors are smaller to match. It has a static detuning in place of a swap angle.
    """
    gate = (name, tuple(qubits))
    everywhere = range(backend.num_qubits)
    pairs = neighbours(backend)
    both_ways = [*pairs, *(pair[::-1] for pair in pairs)]
    if len(qubits) == 1:
        coherent = {
            "rotation": Faults(rotations={gate: {"X": 0.01}}),
            "static_detuning": Faults(detuning={qubits[0]: 50e3}),
            "cancelled_rotation": Faults(rotations={gate: {"Y": 0.01, "Z": 0.01}}),
            "coherent_leakage": Faults(coherent_leakage={gate: CoherentLeakage(3e-5, phase=1.0)}),
        }
    else:
        coherent = {
            "rotation": Faults(rotations={gate: {"ZZ": 0.03}}),
            "swap": Faults(rotations={gate: {"XX": 0.03, "YY": 0.03}}),
            "cancelled_rotation": Faults(rotations={gate: CANCELLED[name]}),
            "coherent_leakage": Faults(coherent_leakage={gate: CoherentLeakage(3e-4, phase=1.0)}),
        }
    readout_drift = Drift(Faults(readout_error=dict.fromkeys(everywhere, 0.01)))
    alone = {
        **coherent,
        "leakage": Faults(leakage={gate: 1e-3}),
        "detuning": Faults(detuning_rms=dict.fromkeys(everywhere, 20e3)),
        "static_zz": Faults(zz=listed_zz(backend) or _typical_zz(pairs)),
        "readout_drift": Faults(changes=(readout_drift,)),
        "jump": Faults(changes=(Jump(Faults(gate_error_scale={gate: 1.3}), at=0.6),)),
        "correlated_readout": Faults(correlated_readout=dict.fromkeys(pairs, 0.005)),
        "thermal": Faults(thermal=dict.fromkeys(everywhere, 0.01)),
        "drive_crosstalk": Faults(drive_crosstalk=dict.fromkeys(both_ways, 0.003)),
        "stark_crosstalk": Faults(stark_crosstalk=dict.fromkeys(both_ways, 20e3)),
    }
    return {"none": Faults(), **alone, "all": reduce(operator.or_, alone.values())}


def _typical_zz(pairs: list[Pair]) -> dict[Pair, float]:
    """Return what tunable couplers leave: from 3 to 10 kHz, the same on every call."""
    hertz = np.random.default_rng(0).uniform(3e3, 10e3, len(pairs))
    return dict(zip(pairs, hertz.tolist(), strict=True))
