"""The smallest use of every experiment, as Python arguments and as config keys."""

from typing import Any, NamedTuple

import pytest

import dcqd_qiskit


class Case(NamedTuple):
    experiment: str
    estimate: str
    settings: dict[str, Any]

    def arguments(self):
        """Return the settings under Python's names: it has one for the gate or the delay."""
        names = {"gate": "circuit", "delay": "circuit"}
        return {names.get(key, key): value for key, value in self.settings.items()}

    def build(self, **changes):
        return getattr(dcqd_qiskit, self.experiment)(**self.arguments() | changes)


_TIMES = {"physical_qubits": [0], "delays": ["20us"]}

# By the name of the protocol.
CASES = {
    "dcqd": Case("DCQD", "ProcessEstimate", {"gate": "x"}),
    "diagnosis": Case(
        "GateDiagnosis", "Diagnosis", {"gate": "x", "backend": "fake_manila", "rotations": False}
    ),
    "instrument": Case("InstrumentDCQD", "InstrumentEstimate", {"gate": "measure"}),
    "relaxation": Case("JointRelaxation", "RelaxationEstimate", _TIMES),
    "hamiltonian": Case("HamiltonianIdentification", "HamiltonianEstimate", _TIMES),
    "qudit": Case("QuditDCQD", "ProcessEstimate", {"gate": "swap", "dimension": 3}),
    "single_pair": Case("SinglePairDCQD", "ProcessEstimate", {"gate": "x"}),
    "dense_coding": Case("DenseCoding", "DenseCodingEstimate", {"gate": "id"}),
    "tomography": Case("StandardTomography", "ProcessEstimate", {"gate": "x"}),
    "gate_fidelity": Case("GateFidelity", "GateFidelityEstimate", {"gate": "x"}),
    "dephasing": Case(
        "DephasingCorrelation", "DephasingEstimate", {"delay": "1us", "physical_qubits": [0, 1]}
    ),
    "local_noise": Case("LocalNoise", "LocalNoiseEstimate", {"delay": "1us"}),
    "sweep": Case("ProcessSweep", "SweepEstimate", {"gate": ["sx", "x"]}),
    "survey": Case(
        "DeviceSurvey", "SurveyEstimate", {"backend": "fake_manila", "physical_qubits": [1, 2]}
    ),
    "circuit": Case("CircuitDiagnosis", "CircuitNoise", {"gate": "cz", "rotations": False}),
}

# For tests that run each case: the protocols with hundreds of circuits are left to the slow set.
CASES_TO_RUN = [
    pytest.param(name, marks=[pytest.mark.slow] * (name in ("diagnosis", "circuit")))
    for name in CASES
]
