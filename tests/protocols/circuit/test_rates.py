"""A layer's Pauli rates, against noise that is planted in an independent simulator."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error
from scipy.stats import chi2

from dcqd_qiskit import CircuitDiagnosis, DCQDWarning, diagnose_circuit, plan, to_pauli_lindblad
from tests.protocols.circuit.planted import (
    Chip,
    PlantedSampler,
    image,
    layer_circuit,
    learnable,
    line,
    random_rates,
)
from tests.transmons import Faults, TransmonSampler
from tests.truth import fake, within

# A chip that reports a large error gets shallow circuits, which are quick to simulate.
REPORTED = 0.012


def diagnosed(width, gates, further=(), *, couplings=None, probes="auto", shots=100_000, **faults):
    rates = {
        k: 3 * r
        for k, r in random_rates(width, gates, line(width), np.random.default_rng(1)).items()
    }
    rates |= dict(further)
    if "later" in faults:
        faults["later"] = rates | faults["later"]
    sampler = PlantedSampler(Chip(couplings or line(width), REPORTED), gates, rates, 2, **faults)
    options = {"rotations": False, "probes": probes, "total_shots": shots, "seed": 3}
    return diagnose_circuit(layer_circuit(width, gates), sampler=sampler, **options), rates, sampler


def assert_rates_are_true(layer, rates, gates):
    found, stderrs = np.transpose([(rate.n, rate.s) for rate in layer.rates.values()])
    sigmas = (found - learnable(rates, gates, layer.rates)) / stderrs
    assert found.min() >= 0
    assert np.abs(sigmas).max() < 4.5
    # A rate that is held at zero errs less than its bar, and most of the crosstalk may be.
    assert chi2.ppf(1e-4, len(sigmas) / 2) < sigmas @ sigmas < chi2.isf(1e-4, len(sigmas))


@pytest.mark.parametrize(
    ("probes", "spare", "kind"),
    [("auto", 5, "bell"), ("auto", 4, "graph"), ("product", 5, "product")],
)
def test_each_kind_of_probe_finds_the_learnable_sums(probes, spare, kind):
    gates = [(0, 1), (3, 4)]
    couplings = line(5) + [(qubit, qubit + 5) for qubit in range(spare)]
    of_ancillas = {(p, (q + 5,)): 4e-4 for q in range(5) for p in "XYZ" if kind == "bell"}
    noise, rates, sampler = diagnosed(5, gates, of_ancillas, couplings=couplings, probes=probes)
    (layer,) = noise.layers
    assert (layer.gates, layer.probes, layer.unexpected, layer.rotations) == (
        tuple(gates),
        kind,
        {},
        {},
    )
    # Each gate merges six pairs of Paulis.
    assert len(layer.rates) == 3 * 5 + 9 * 4 - 2 * 6
    assert ("X", (0,)) in layer.rates and ("XZ", (0, 1)) not in layer.rates
    assert_rates_are_true(layer, rates, gates)
    total = sum(rate for key, rate in rates.items() if key not in of_ancillas)
    assert within(layer.error, -np.expm1(-total))
    assert all(
        within(up, 0.005) and within(down, 0.015) for up, down in noise.readout_errors.values()
    )
    # One template for each depth, with or without bonds.
    assert len(sampler.pubs) <= 7 and sum(pub.size for pub in sampler.pubs) == 672

    experiment = CircuitDiagnosis(
        layer_circuit(5, gates), sampler._backend, rotations=False, probes=probes
    )
    predicted = plan(experiment, total_shots=100_000, seed_simulator=3).predicted_stderr
    assert 0.5 < predicted / layer.error.s < 1.5


def test_a_distant_error_and_one_of_weight_four_are_named_but_correlated_readout_is_not():
    gates = line(10)[::2]
    further = {("XZ", (0, 9)): 5e-4, ("XZZX", (3, 4, 5, 6)): 5e-4}
    noise, rates, _ = diagnosed(10, gates, further, shots=200_000, together={(2, 8): 0.01})
    (layer,) = noise.layers
    named = {frozenset({key, image(key, gates)}): rate for key, rate in layer.unexpected.items()}
    assert named.keys() == {frozenset({key, image(key, gates)}) for key in further}
    assert all(within(rate, 5e-4) for rate in named.values())
    assert_rates_are_true(layer, rates, gates)
    run = noise._record.origin.run
    counts = [run.counts[label] for label in run.setup.runs[0].draw_labels(0)]
    first, again = (run.setup.runs[0].fit_rates(counts, 1, searches=False) for _ in range(2))
    assert (first.rates.values == again.rates.values).all()
    assert ("unexpected", (0, 9)) in [
        (term.kind, term.qubits) for term in noise.error_budget().terms
    ]


@pytest.mark.slow
def test_a_gate_that_changes_is_named_and_its_mean_is_given():
    gates = line(6)[::2]
    with pytest.warns(DCQDWarning, match="on qubits 2 and 3"):
        noise, rates, _ = diagnosed(6, gates, {("X", (2,)): 0}, later={("X", (2,)): 0.02})
    assert within(noise.layers[0].rates["X", (2,)], 0.01 + rates["XZ", (2, 3)])


def test_a_gate_that_leaves_no_signal_draws_a_warning():
    gates, dead = line(8)[::2], {(letter, (7,)): 0.5 for letter in "XYZ"}
    with pytest.warns(DCQDWarning, match="Too little signal is left"):
        noise, rates, _ = diagnosed(8, gates, dead, shots=30_000)
    (layer,) = noise.layers
    known = {key: rate for key, rate in layer.rates.items() if np.isfinite(rate.n)}
    assert all(map(within, known.values(), learnable(rates, gates, known)))
    assert ("X", (0,)) in known and ("X", (7,)) not in known and layer.unexpected == {}
    assert np.isnan(layer.error.n) and "undetermined" in str(noise)
    with pytest.raises(ValueError, match="undetermined on qubits"):
        to_pauli_lindblad(noise)


def test_a_rotation_counts_as_its_twirl_and_its_scatter_is_in_the_error_bar():
    def rate(error):
        model = NoiseModel()
        model.add_all_qubit_quantum_error(error.compose(depolarizing_error(0.004, 2)), "cz")
        options = {"noise_model": model, "rotations": False, "total_shots": 2_000_000, "seed": 1}
        return diagnose_circuit("cz", **options).layers[0].rates["ZZ", (0, 1)]

    turned, plain = (rate(coherent_unitary_error(RZZGate(a).to_matrix())) for a in (0.05, 0))
    assert within(turned, 0.004 / 16 + 0.05**2 / 4)
    assert turned.s > 3 * plain.s


@pytest.mark.slow
def test_a_rotation_of_a_cz_that_no_virtual_z_turns_counts_as_its_twirl():
    # With independent pulses, the pairs that a CZ exchanges would be off by θθ′/2, or by half.
    angles = {"IX": 0.05, "ZX": 0.05, "XI": 0.04, "XZ": -0.04, "XX": 0.04, "YY": 0.04}
    backend, gate = fake("Boston"), (4, 5)
    sampler = TransmonSampler(backend, Faults(rotations={("cz", gate): angles}), seed=1)
    options = {"rotations": False, "probes": "product", "seed": 1}
    (layer,) = diagnose_circuit("cz", None, gate, sampler=sampler, **options).layers
    # Depolarizing and relaxation treat X and Y alike.
    for turned, plain, on, angle in (
        ("X", "Y", (4,), 0.05),
        ("X", "Y", (5,), 0.04),
        ("XX", "XY", gate, 0.04),
    ):
        added = layer.rates[turned, on] - layer.rates[plain, on]
        assert within(added, 2 * angle**2 / 4) and added.s < angle**2 / 10


@pytest.mark.parametrize("probes", [pytest.param("bell", marks=pytest.mark.slow), "graph"])
def test_perfect_gates_of_every_kind_give_no_error(probes):
    circuit = QuantumCircuit(5)
    circuit.ecr(1, 0)
    circuit.cx(2, 3)
    circuit.ecr(1, 2)
    circuit.cz(4, 3)
    noise = diagnose_circuit(circuit, rotations=False, probes=probes, total_shots=30_000, seed=1)
    assert [layer.gates for layer in noise.layers] == [((1, 0), (2, 3)), ((1, 2), (3, 4))]
    assert all(abs(layer.error.n) < 1e-12 < layer.error.s < 1e-5 for layer in noise.layers)
    assert noise.error_budget().terms == ()


def test_the_number_of_circuits_does_not_grow_with_the_width():
    experiments = (CircuitDiagnosis(layer_circuit(n, line(n)[::2]), Chip(line(n))) for n in (6, 30))
    narrow, wide = (plan(experiment) for experiment in experiments)
    assert narrow.num_circuits == wide.num_circuits
    assert wide.qpu_seconds <= 60
