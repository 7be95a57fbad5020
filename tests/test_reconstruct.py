import subprocess
import sys

import cvxpy
import numpy as np
import pytest
from qiskit.circuit.library import CXGate, CZGate, RXGate
from qiskit.quantum_info import (
    PTM,
    Choi,
    Kraus,
    Operator,
    process_fidelity,
    random_quantum_channel,
)

from dcqd_qiskit import Apparatus, DCQDWarning, dcqd_design, reconstruct
from dcqd_qiskit.fitting import likelihood
from tests.truth import amplitude_damping, chi_of, depolarized, rotation, sample, within, z_scores

FITTERS = ["linear", "projected", "lstsq", "mle"]


@pytest.mark.parametrize("fitter", FITTERS[1:])
@pytest.mark.parametrize(
    ("process", "shots"), [(depolarized(CXGate(), 0.1), 2000), (CZGate(), 100)]
)
@pytest.mark.filterwarnings("error")
def test_physical_fits_pass_qiskits_checks(fitter, process, shots, caplog):
    design = dcqd_design(2)
    estimate = reconstruct(design, sample(design, chi_of(process), shots, 1), fitter)
    assert estimate.converged
    assert estimate.choi.is_cptp()
    assert process_fidelity(estimate.choi, Operator(CZGate())) <= 1
    assert not caplog.records


@pytest.mark.parametrize("count", [1, 2])
def test_fits_reach_the_optimum_of_a_convex_solver(count):
    size = 2**count
    design = dcqd_design(count, apparatus=Apparatus.uncorrelated_depolarizing(0.99, 0.98))
    counts = sample(design, chi_of(random_quantum_channel(size, rank=2, seed=3)), 500, 0)
    units = np.eye(size**4).reshape(-1, size**2, size**2)

    def chances(matrix):
        return design.probabilities(chi_of(Choi(matrix))).ravel()

    # probabilities returns real parts, so the imaginary ones come from i times each unit.
    matrix = np.array([chances(unit) - 1j * chances(1j * unit) for unit in units]).T
    choi = cvxpy.Variable((size**2, size**2), hermitian=True)
    physical = [choi >> 0, cvxpy.partial_trace(choi, (size, size), 1) == np.eye(size)]
    predicted = cvxpy.real(matrix @ cvxpy.vec(choi, order="C"))
    best = cvxpy.Problem(cvxpy.Maximize(counts.ravel() @ cvxpy.log(predicted) / 500), physical)
    best.solve(solver="CLARABEL")
    found = counts.ravel() @ np.log(design.probabilities(reconstruct(design, counts).chi).ravel())
    assert found > 500 * best.value - 0.05  # one σ of one entry would be 0.5

    scaled = (counts.ravel() - 500 * predicted) / np.sqrt(counts.ravel() + likelihood.HEDGE)
    least = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(scaled)), physical).solve(solver="CLARABEL")
    choi.value = reconstruct(design, counts, "lstsq").choi.data
    assert scaled.value @ scaled.value < least**2 + 0.1

    linear = reconstruct(design, counts, "linear").choi.data
    nearest = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(choi - linear, "fro")), physical)
    nearest.solve(solver="CLARABEL")
    projected = reconstruct(design, counts, "projected").choi.data
    assert np.linalg.norm(projected - linear) == pytest.approx(nearest.value, abs=1e-6)


@pytest.mark.parametrize(
    ("process", "target"), [(depolarized(CZGate(), 0.02), CZGate()), (amplitude_damping(0.2), None)]
)
def test_fidelity_is_unbiased_and_its_interval_covers_at_its_rate(process, target):
    design = dcqd_design(process.num_qubits)
    truth = process_fidelity(process, target and Operator(target))
    tables = (sample(design, chi_of(process), 4000, seed) for seed in range(400))
    found = [reconstruct(design, table, target=target).process_fidelity for table in tables]
    errors, stderrs = np.array([(each.n - truth, each.s) for each in found]).T
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(len(errors))
    assert 0.92 <= np.mean(np.abs(errors) < 1.96 * stderrs) <= 0.98


@pytest.mark.parametrize("fitter", FITTERS)
def test_error_bars_of_chi_and_ptm_cover_amplitude_damping(fitter):
    design, process = dcqd_design(1), amplitude_damping(0.2)
    scores = []
    for seed in range(60):
        estimate = reconstruct(
            design, sample(design, chi_of(process), 4000, seed), fitter, bootstrap=40
        )
        ptm = (estimate.ptm - PTM(process).data.real)[1:] / estimate.ptm_stderr[1:]
        scores.append((z_scores(estimate, chi_of(process)), ptm.ravel()))
    for each in map(np.concatenate, zip(*scores, strict=True)):
        assert np.mean(np.abs(each) < 1.96) > 0.92
        assert each.std() > 0.6  # nor are the bars inflated


def test_linear_error_bars_equal_the_scatter_of_a_two_qubit_fit():
    design = dcqd_design(2, apparatus=Apparatus.correlated_depolarizing(0.95, 0.95))
    chi = chi_of(depolarized(np.eye(4), 0.05))
    fits = [reconstruct(design, sample(design, chi, 20_000, s), "linear") for s in range(150)]
    scores = np.array([z_scores(fit, chi) for fit in fits])
    assert np.abs(scores.std(axis=0) - 1).max() < 4.5 / np.sqrt(2 * len(fits))


def test_without_a_bootstrap_the_error_bars_are_an_upper_bound():
    design, chi = dcqd_design(2), chi_of(depolarized(CZGate(), 0.02))
    estimate = reconstruct(design, sample(design, chi, 4000, 0), bootstrap=0)
    assert np.mean(np.abs(z_scores(estimate, chi)) < 1.96) > 0.95


def test_no_observed_error_is_not_a_zero_error_bar():
    design = dcqd_design(1)
    estimate = reconstruct(design, sample(design, np.diag([1, 0, 0, 0]), 100, 0))
    assert 0.005 < estimate.process_fidelity.s < 0.03
    assert estimate.chi_stderr.diagonal().real.min() > 0.002


def test_views_of_a_rotation_convert_there_and_back():
    design, gate = dcqd_design(1), Operator(RXGate(0.3))
    estimate = reconstruct(design, 1e8 * design.probabilities(chi_of(gate)))
    assert estimate.closest_unitary.equiv(gate)
    for view in (estimate.choi, estimate.kraus, PTM(estimate.ptm), PTM(estimate.fano.to_ptm())):
        assert Choi(view) == Choi(gate)
    assert within(estimate.unitarity, 1)
    assert within(estimate.fidelity_to(gate), 1)
    assert estimate.diamond_distance() == pytest.approx(np.sin(0.15), abs=1e-4)


def test_unitarity_is_unbiased_in_noisy_data():
    design, chi = dcqd_design(2), chi_of(depolarized(CXGate(), 0.1))
    found = [
        reconstruct(design, sample(design, chi, 500, s), "linear").unitarity for s in range(60)
    ]
    scores = np.array([(each.n - 0.81) / each.s for each in found])
    assert abs(scores.mean()) < 4 / np.sqrt(60)
    assert 0.65 < scores.std() < 1.35


def test_repetitions_separate_a_rotation_from_noise():
    once = Choi(rotation("ZZ", 0.02)) & depolarized(CZGate(), 0.002)
    design, truth = dcqd_design(2), 0.8 * (1 - process_fidelity(once, Operator(CZGate())))
    tables = [sample(design, chi_of(once**16), 4000, seed) for seed in range(40)]
    fits = [reconstruct(design, t, "linear", target=CZGate(), repetitions=16) for t in tables]
    coherent = 0.8 * np.sin(0.01) ** 2
    for name, value in (("", truth), ("coherent_", coherent), ("incoherent_", truth - coherent)):
        figures = [getattr(fit, f"{name}error_per_gate") for fit in fits]
        scores = np.array([(each.n - value) / each.s for each in figures])
        assert abs(scores.mean()) < 4 / np.sqrt(40)
        assert 0.55 < scores.std() < 1.45


def test_too_many_repetitions_draw_a_warning():
    design = dcqd_design(1)
    counts = sample(design, chi_of(depolarized(np.eye(2), 0.99)), 10**5, 0)
    with pytest.warns(DCQDWarning, match="fewer repetitions"):
        reconstruct(design, counts, repetitions=100)


@pytest.mark.parametrize("fitter", FITTERS)
def test_a_map_that_loses_trace(fitter):
    design, chi = dcqd_design(1), chi_of(Kraus([np.diag([0.9, 0.5]), [[0, 0.3], [0, 0]]]))
    chances = design.probabilities(chi)
    assert np.allclose(reconstruct(design, chances, fitter).chi, chi, atol=1e-10)
    complete = np.column_stack([chances, 1 - chances.sum(axis=1)])
    counts = np.random.default_rng(0).multinomial(20_000, complete)[:, :4]
    estimate = reconstruct(design, counts, fitter, shots=20_000)
    assert within(estimate.survival_probability, np.trace(chi).real)
    assert np.abs(z_scores(estimate, chi)).max() < 4


def test_probabilities_get_no_error_bars():
    design = dcqd_design(1)
    estimate = reconstruct(design, design.probabilities(np.diag([0.9, 0.1, 0, 0])))
    assert estimate.process_fidelity.n == pytest.approx(0.9)
    assert np.isnan(estimate.process_fidelity.s)
    assert np.isnan(estimate.chi_stderr).all()


@pytest.mark.parametrize("fitter", FITTERS)
def test_data_that_no_process_explains_draw_a_warning(fitter):
    actual = dcqd_design(1, apparatus=Apparatus.from_channels(rotation("XX", 0.5)), inputs=(0.7, 1))
    counts = sample(actual, np.diag([1, 0, 0, 0]), 4000, 0)
    with pytest.warns(DCQDWarning, match="No physical process.*calibrat"):
        assert reconstruct(dcqd_design(1), counts, fitter).goodness_of_fit.rejected


@pytest.mark.parametrize("shots", [20, 100, 1000])
def test_sparse_counts_raise_no_false_alarm(shots):
    design = dcqd_design(3, apparatus=Apparatus.correlated_depolarizing(0.98, 0.98))
    counts = sample(design, chi_of(random_quantum_channel(8, rank=1, seed=0)), shots, 0)
    assert reconstruct(design, counts).goodness_of_fit.p_value > 0.01


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(likelihood, "MAX_ITERATIONS", 3)
    design = dcqd_design(2)
    with pytest.warns(DCQDWarning) as caught:
        assert not reconstruct(design, sample(design, chi_of(CZGate()), 1000, 0)).converged
    assert "did not converge" in str(caught[0].message)


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (np.ones((4, 3)), {}, r"shape \(4, 3\).*\(4, 4\)"),
        (np.ones((4, 4)) * [[1], [1], [0], [1]], {}, "Setting 2 has no shots"),
        (-np.ones((4, 4)), {}, r"counts\[0, 0\] is -1"),
        (np.full((4, 4), np.nan), {}, "is nan"),
        ({"00": 5}, {}, "array of real numbers"),
        (np.ones((4, 4)), {"fitter": "MLE"}, "Did you mean 'mle'"),
        (np.ones((4, 4)), {"shots": 3}, "4 counts but shots=3"),
        (np.ones((4, 4)), {"bootstrap": 2}, "at least 4"),
    ],
)
def test_bad_arguments_are_explained(counts, options, message):
    with pytest.raises(ValueError, match=message):
        reconstruct(dcqd_design(1), counts, **options)


def test_array_layers_and_help_load_no_heavy_package():
    code = """if True:
        import sys
        from dcqd_qiskit.cli.main import build_parser
        build_parser().format_help()
        assert "numpy" not in sys.modules
        from dcqd_qiskit import dcqd_design, reconstruct
        reconstruct(dcqd_design(1), [[5, 5, 5, 5]] * 4).chi_stderr
        assert not {"qiskit_experiments", "qiskit_ibm_runtime", "qiskit_aer"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_blocked_inversion_of_five_qubits_is_exact():
    chi = chi_of(random_quantum_channel(4, seed=1))
    chi = np.kron(np.kron(chi, chi_of(amplitude_damping(0.3))), chi_of(CXGate()))
    design = dcqd_design(5)
    assert np.abs(reconstruct(design, design.probabilities(chi), "linear").chi - chi).max() < 1e-12


@pytest.mark.parametrize("rank", [1, pytest.param(120, marks=pytest.mark.slow)])
def test_a_fit_of_four_qubits_finds_the_rank_it_needs(rank):
    design = dcqd_design(4)
    counts = sample(design, chi_of(random_quantum_channel(16, rank=rank, seed=0)), 10**6, 0)
    estimate, model = reconstruct(design, counts), likelihood.ChoiModel(design, lossy=False)
    best = likelihood.maximize_likelihood(model, counts[None], estimate.choi.data, tolerance=0.02)
    assert estimate.goodness_of_fit.deviance - best.deviance[0] < 2
