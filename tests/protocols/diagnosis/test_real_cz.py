"""What a real CZ does: leakage however |2⟩ reads, a swap in the laboratory, memory, fast decay."""

from functools import cache

import numpy as np
import pytest
from qiskit.circuit.library import CZGate, ECRGate, SXGate
from qiskit_aer.noise import NoiseModel, depolarizing_error

from dcqd_qiskit import DCQDWarning, GateDiagnosis, diagnose, plan
from dcqd_qiskit.benchmarking.swap import fit_swap
from dcqd_qiskit.benchmarking.tail import fit_tail
from dcqd_qiskit.framework.experiment import prepare
from tests.transmons import Faults, LabSwap, Memory, TransmonSampler
from tests.truth import fake, within

# A gate three times worse than Boston's, so that its circuits are short.
DEVICE, PAIR = "Kingston", (5, 6)
CZ = ("cz", PAIR)


@cache
def prepared(*, rotations=True):
    experiment = GateDiagnosis("cz", fake(DEVICE), PAIR, rotations=rotations)
    return prepare(experiment, seed_simulator=1)


def counts_of(circuits, faults, shots):
    rng = np.random.default_rng(1)
    exact = TransmonSampler(fake(DEVICE), faults).probabilities(circuits)
    return np.array([rng.multinomial(shots, p / p.sum()) for p in exact], dtype=float)


def counts_of_scan(scan, faults):
    run = prepared()
    circuits = {circuit.name: circuit for circuit in run.circuits}
    return counts_of([circuits[label] for label in scan], faults, run.shots)


def diagnosed(faults, *, rotations=True, altered=lambda label, row: row):
    run = prepared(rotations=rotations)
    rows = zip(run.circuits, counts_of(run.circuits, faults, run.shots), strict=True)
    counts = [(c.name, dict(enumerate(altered(c.name, row)))) for c, row in rows]
    truth = TransmonSampler(fake(DEVICE), faults).truth(CZGate(), PAIR)
    return run.setup.analyze(counts, run.fit), truth


def without_shot_noise(run, sampler):
    rows = zip(run.circuits, sampler.probabilities(run.circuits), strict=True)
    return run.setup.analyze([(c.name, dict(enumerate(run.shots * p))) for c, p in rows], run.fit)


def says(diagnosis, words):
    return any(words in warning for warning in diagnosis.warnings)


@pytest.mark.parametrize("as_zero", [0.5, 1])
def test_leakage_is_right_however_two_reads(as_zero):
    faults = Faults(leakage={CZ: 2e-3}, two_reads_as_zero=dict.fromkeys(PAIR, as_zero))
    diagnosis, truth = diagnosed(faults, rotations=False)
    assert within(diagnosis.leakage_per_gate, 2e-3)
    assert says(diagnosis, "hides some of the leakage") == (as_zero == 0.5)
    assert within(diagnosis.error_per_gate, truth.error)


def test_negative_leakage_warns():
    """Deep circuits whose qubits relax faster in the wait read 0 too often."""
    draws = prepared(rotations=False).setup.draws

    def relaxed(label, row):
        is_deep_wait = draws[label].wait and draws[label].depth
        return 0.7 * row + [0.3 * row.sum(), 0, 0, 0] if is_deep_wait else row

    diagnosis, _ = diagnosed(Faults(), rotations=False, altered=relaxed)
    assert says(diagnosis, "The leakage is negative")


def test_hidden_leakage_of_a_pulse_is_counted():
    backend = fake("Sherbrooke")
    faults = Faults(leakage={("sx", (5,)): 3e-4}, two_reads_as_zero={5: 0.5})
    sampler = TransmonSampler(backend, faults, seed=1)
    with pytest.warns(DCQDWarning, match="hides some of the leakage"):
        diagnosis = diagnose("sx", backend, [5], rotations=False, sampler=sampler, seed=1)
    assert within(diagnosis.leakage_per_gate, 3e-4)
    assert within(diagnosis.error_per_gate, sampler.truth(SXGate(), [5]).error)


def test_qubits_that_do_not_relax_cost_no_precision():
    noise = NoiseModel()
    noise.add_quantum_error(depolarizing_error(0.01, 2), "cx", [2, 1])
    diagnosis = diagnose("cx", fake("ManilaV2"), [2, 1], noise_model=noise, rotations=False, seed=1)
    assert within(diagnosis.error_per_gate, 0.0075) and diagnosis.error_per_gate.s < 2e-4
    assert any("could not measure how |2⟩ is read" in note for note in diagnosis.notes)


@pytest.mark.parametrize("hertz", [0, 1.3e6, 84e6, 211e6])
@pytest.mark.parametrize("angle", [0, 0.02, 0.1])
def test_a_swap_is_found_at_any_frequency_difference(angle, hertz):
    scan = prepared().setup.swap_scan
    counts = counts_of_scan(scan, Faults(lab_swap={CZ: LabSwap(angle, hertz)}))
    fit = fit_swap(list(scan.values()), counts, 4e-3)
    assert fit.is_seen == bool(angle) and within(fit.angle, angle)
    assert angle > 0.02 or fit.angle.s < 2.5e-3


@pytest.mark.slow
def test_the_phase_shift_of_a_swap_is_in_the_angles_bars():
    """On exact probabilities. At this frequency difference the shift alone is 4σ of shot noise."""
    backend = fake("Boston")
    run = prepare(GateDiagnosis("cz", backend, PAIR), seed_simulator=1)
    sampler = TransmonSampler(backend, Faults(lab_swap={CZ: LabSwap(0.02, 37.3e6)}))
    diagnosis = without_shot_noise(run, sampler)
    assert all(within(angle, 0, 1) for axis, angle in diagnosis.rotations.items() if "Z" in axis)


def test_a_swap_and_fast_decay_are_in_the_budget():
    faults = Faults(lab_swap={CZ: LabSwap(0.04, 84e6)}, gate_decay_scale={CZ: 8})
    diagnosis, truth = diagnosed(faults)
    budget = diagnosis.error_budget()
    assert within(diagnosis.swap_angle, 0.04) and within(budget.causes["swap"], 0.4 * 0.04**2)
    assert all(within(a, truth.rotations[axis]) for axis, a in diagnosis.rotations.items())
    assert "recalibrating" in diagnosis.verdict
    assert within(budget.decay, 8 * budget.reported_decay)
    assert within(budget.causes["excess_decay"], 7 * budget.reported_decay)
    assert sum(budget.causes.values()).n == pytest.approx(diagnosis.error_per_gate.n)
    assert within(diagnosis.error_per_gate, truth.error) and not diagnosis.has_memory


def test_heating_is_named_with_the_error_of_a_lone_gate():
    diagnosis, truth = diagnosed(Faults(heating={CZ: Memory(0.01, 100e-6)}), rotations=False)
    assert diagnosis.has_memory and says(diagnosis, "heats the next")
    assert within(diagnosis.lone_error_per_gate, truth.error)
    assert not within(diagnosis.error_per_gate, truth.error)
    assert np.isnan(diagnosis.swap_angle.n) and "swap_angle" not in diagnosis.figures()


@pytest.mark.slow
def test_heating_too_weak_to_name_is_in_the_error_bar():
    """The counts are the exact probabilities, so this is the typical run."""
    backend, qubits = fake("Sherbrooke"), (1, 0)
    run = prepare(GateDiagnosis("ecr", backend, qubits), seed_simulator=1)
    sampler = TransmonSampler(backend, Faults(heating={("ecr", qubits): Memory(1.4e-3, 100e-6)}))
    diagnosis = without_shot_noise(run, sampler)
    truth = sampler.truth(ECRGate(), qubits).error
    assert not diagnosis.warnings and "may be heating or chance" in " ".join(diagnosis.notes)
    assert within(diagnosis.error_per_gate, truth, 2)
    assert within(diagnosis.lone_error_per_gate, truth, 1)
    assert diagnosis.lone_error_per_gate.s < diagnosis.error_per_gate.s
    total = sum(diagnosis.error_budget().causes.values())
    assert total.s == pytest.approx(diagnosis.error_per_gate.s)


def test_under_a_flux_tail_only_the_lone_gates_angle_is_corrected():
    faults = Faults(flux_tail={CZ: Memory(0.02, 200e-9)}, rotations={CZ: {"ZI": 0.03}})
    diagnosis, truth = diagnosed(faults)
    assert diagnosis.has_memory and says(diagnosis, "flux tail")
    target = fake(DEVICE).target
    gap, gate = 2 * target["x"][5,].duration, target["cz"][PAIR].duration
    in_train = 0.02 * np.exp(-gap / 200e-9) / -np.expm1(-(gap + gate) / 200e-9)
    assert within(diagnosis.rotations["IZ"], in_train) and within(diagnosis.lone_rotations["IZ"], 0)
    assert within(diagnosis.lone_error_per_gate, truth.error)
    (step,) = diagnosis.facts()["correction"]
    assert step["qubit"] == 6 and within(diagnosis.lone_rotations["ZI"] + step["angle"], 0)


def test_steady_phases_are_no_tail():
    """Detuning, ZZ and Stark shifts act in the gaps, and must be echoed away."""
    scan = prepared().setup.gap_scan
    angles = {"IZ": 0.2, "ZI": -0.01, "ZZ": 0.05}
    faults = Faults(
        rotations={CZ: angles},
        detuning={5: 50e3},
        zz={PAIR: 5e3},
        stark_crosstalk={PAIR: 50e3},
    )
    truth = TransmonSampler(fake(DEVICE), faults).truth(CZGate(), PAIR)
    rough = np.array([0.15, 0, 0.04])
    fit = fit_tail(
        list(scan.values()), counts_of_scan(scan, faults), CZGate().to_matrix(), rough, 0
    )
    assert not fit.differing
    assert all(within(angle, truth.rotations[axis]) for axis, angle in fit.lone.items())


def test_a_rejected_fit_gives_no_correction():
    diagnosis, truth = diagnosed(Faults(leakage={CZ: 5e-3}, rotations={CZ: {"IZ": 0.05}}))
    assert all(within(a, truth.rotations[axis], 3) for axis, a in diagnosis.rotations.items())
    assert says(diagnosis, "The likely cause is the gate's leakage")
    assert not diagnosis.error_budget().correction().data
    assert "no correction is advised" in diagnosis.verdict


def test_the_checks_cost_at_most_a_fifth():
    """Without them, this diagnosis took 67.1 s."""
    assert sum(job.seconds for job in prepared().job_plans(as_on_device=True)) < 1.2 * 67.1


def test_few_shots_go_without_the_checks():
    planned = plan(GateDiagnosis("cx", fake("ManilaV2"), [2, 1], total_shots=21_000))
    assert 20_500 < planned.total_shots <= 21_000


def test_shots_are_of_each_circuit():
    planned = plan(GateDiagnosis("cx", fake("ManilaV2"), [2, 1], rotations=False), shots=100)
    assert (planned.shots, planned.total_shots) == (100, 100 * planned.num_circuits)
