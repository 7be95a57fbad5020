"""Sweeps, against planted errors."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Parameter
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder
from qiskit_ibm_runtime import SamplerV2

from dcqd_qiskit import DCQD, DCQDWarning, ProcessSweep, analyze, calibrate, execute, plan, plot
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.framework.setup import FitOptions
from tests.helpers import write
from tests.truth import fake, within

GAIN = 1.04
AMPLITUDES = [0.9, 0.95, 1.0]


def pulse():
    circuit = QuantumCircuit(1)
    circuit.rx(GAIN * Parameter("amplitude") * np.pi / 2, 0)
    return circuit


def linear(*arguments, **options):
    sweep = ProcessSweep(*arguments, **options)
    sweep.analysis.set_options(fitter="linear")
    return sweep


@pytest.mark.amplified
def test_a_pulse_is_calibrated_in_one_job_with_one_calibration(tmp_path):
    options = {"target": "sx", "repetitions": 4}
    sweep = linear(pulse(), fake("ManilaV2"), [1], values=AMPLITUDES, **options)
    planned = plan(sweep)
    alone = plan(DCQD(pulse().assign_parameters([1]), fake("ManilaV2"), [1], **options))
    assert planned.num_jobs == 1
    assert planned.num_calibration_circuits == alone.num_calibration_circuits
    assert planned.num_circuits == alone.num_circuits + 2 * 4

    estimate = execute(sweep, seed=1, out=tmp_path)
    assert within(estimate.optimum, 1 / GAIN)
    for amplitude, angle in zip(AMPLITUDES, estimate.rotations["X"], strict=True):
        assert within(angle, (GAIN * amplitude - 1) * np.pi / 2)
    assert analyze(tmp_path).optimum.n == estimate.optimum.n
    frame = estimate.to_dataframe().query("name == 'rotation_X'")
    assert list(frame.parameter) == AMPLITUDES
    assert list(frame.value) == [angle.n for angle in estimate.rotations["X"]]
    assert "amplitude = 0.96" in plot(estimate).axes[0].get_title()


@pytest.mark.slow
def test_the_optimums_error_bar_allows_for_the_shared_calibration():
    values = np.linspace(0.85, 1.05, 9)
    run = prepare(ProcessSweep(pulse(), fake("ManilaV2"), [1], values=values, target="sx"))
    chances = run.procedure.forecast(run.setup, run.options)
    rng = np.random.default_rng(0)

    def sampled(chance):
        shares = np.array(list(chance.values()))
        return dict(zip(chance, rng.multinomial(8000, shares / shares.sum()), strict=True))

    pulls = []
    for _ in range(60):
        counts = {label: sampled(chance) for label, chance in chances.items()}
        optimum = run.setup.estimate(counts, FitOptions(fitter="linear")).optimum
        pulls.append((optimum.n - 1 / GAIN) / optimum.s)
    # The RMS of n pulls is known to 1 / √(2n).
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=3 / np.sqrt(120))


def test_processes_of_different_lengths_are_each_calibrated():
    processes = ["10us", "30us", Delay(10, "us")]
    sweep = linear(processes, fake("ManilaV2"), [1])
    alone = plan(DCQD("10us", fake("ManilaV2"), [1]))
    assert plan(sweep).num_calibration_circuits == 2 * alone.num_calibration_circuits
    estimate = execute(sweep, seed=2)
    qubit = fake("ManilaV2").target.qubit_properties[1]
    for point, time in zip(estimate.estimates, (10e-6, 30e-6, 10e-6), strict=True):
        expected = (1 + np.exp(-time / qubit.t1) + 2 * np.exp(-time / qubit.t2)) / 4
        assert within(point.process_fidelity, expected)
    assert "delay of 30 µs" in str(estimate)
    assert list(estimate.figures()) == ["highest_process_fidelity"]


def test_a_saved_calibration_serves_all_points_with_one_check():
    apparatus = calibrate("x", fake("ManilaV2"), [1], seed=1)
    sweep = linear(["x", "sx"], fake("ManilaV2"), [1], calibration=apparatus)
    assert len(sweep.circuits()) == 2 * 4 + 3
    assert all(within(point.process_fidelity, 1) for point in execute(sweep, seed=2).estimates)


def test_an_optimum_that_cannot_be_trusted_warns():
    with pytest.warns(DCQDWarning, match="outside the values"):
        beyond = execute(linear("rx", values=[1.0, 1.2, 1.4], target="sx"), seed=1)
    assert within(beyond.optimum, np.pi / 2)
    bent = QuantumCircuit(1)
    bent.rz(Parameter("v") ** 2, 0)
    with pytest.warns(DCQDWarning, match="no straight line"):
        estimate = execute(linear(bent, values=[0, 0.5, 1], target="identity"), seed=1)
    assert np.isnan(estimate.optimum.n)


def test_without_one_target_each_point_is_its_own():
    estimate = execute(linear("rx", values=[0.5, 1.5]), seed=1)
    assert all(within(point.process_fidelity, 1) for point in estimate.estimates)
    assert np.isnan(estimate.optimum.n)
    assert "no optimum" in estimate.notes[0]


@pytest.mark.parametrize(
    ("process", "values", "message"),
    [
        ("rx", None, "needs values="),
        ("cz", [1, 2], "exactly one parameter"),
        (["x", "sx"], [1, 2], "list of processes needs no values"),
        ("rx", [1], "2 to 100 points, not 1"),
        ("rx", [1, np.nan], "finite numbers"),
        (["x", "cz"], None, "same qubits"),
    ],
)
def test_mistakes_are_explained(process, values, message):
    with pytest.raises(ValueError, match=message):
        ProcessSweep(process, values=values)


def test_the_command_sweeps_an_angle_and_a_config_a_list(dcqd, tmp_path):
    flags = ["--gate", "rx", "--values", 1.4, 1.7, "--target", "sx", "--seed", 1]
    optimum = dcqd("run", *flags, "--out", tmp_path / "run", "--json").json["optimum"]
    assert abs(optimum["value"] - np.pi / 2) < 4 * optimum["stderr"]
    config = write(tmp_path, 'experiment = "sweep"\ndelay = ["1us", "2us", "3us"]')
    assert dcqd("plan", config, "--json").json["num_circuits"] == 3 * 4


def test_a_saved_sweep_keeps_the_units_of_its_delays():
    sweep = ProcessSweep([Delay(10, "us"), Delay(20, "us")])
    saved = json.dumps(sweep.config(), cls=ExperimentEncoder)
    assert json.loads(saved, cls=ExperimentDecoder).experiment().circuits() == sweep.circuits()


def test_repetitions_on_ones_own_sampler_warn_once_for_all_points():
    sampler = SamplerV2(AerSimulator())
    with pytest.warns(DCQDWarning, match="plain repetitions") as warned:
        execute(linear(["x", "sx"], repetitions=4), 200, sampler=sampler)
    assert sum("plain repetitions" in str(warning.message) for warning in warned) == 1


@pytest.mark.parametrize("values", [[0.8, 1.6], [0.8, 1.6, 0.8]])
def test_two_values_cannot_test_straightness(values):
    squared, amplitude = QuantumCircuit(1), Parameter("a")
    squared.rx(amplitude * amplitude, 0)
    with pytest.warns(DCQDWarning, match="Two points cannot test"):
        estimate = execute(linear(squared, values=values, target="sx"), seed=1)
    assert any("at least three different values" in text for text in estimate.warnings)
