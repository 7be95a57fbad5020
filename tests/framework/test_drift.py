"""A device that changes with the index of the shot, from its sampler to the result."""

import json
import re
import warnings

import numpy as np
import pytest
from qiskit.circuit.library import CZGate, XGate
from qiskit.primitives import BitArray
from qiskit_aer.noise import NoiseModel, ReadoutError

from dcqd_qiskit import (
    DCQD,
    DCQDWarning,
    DeviceSurvey,
    GateDiagnosis,
    StandardTomography,
    analyze,
    execute,
    report,
    resume,
)
from dcqd_qiskit.execution import jobs
from dcqd_qiskit.fitting.blocks import TimedCounts
from dcqd_qiskit.framework.analysis import TWIRLED_KEY
from dcqd_qiskit.framework.experiment import prepare
from dcqd_qiskit.framework.setup import FitOptions
from tests.interface.cases import CASES
from tests.runs.remote import sampler_with, small, submitted
from tests.transmons import Drift, Faults, Jump, TransmonSampler
from tests.truth import fake, within

CZ = ("cz", (5, 6))
READOUT = Faults(readout_error=dict.fromkeys([4, 5, 6, 7], 0.01))
DRIFTED = "drifted during the run"
# Readout errors without a calibration draw warnings of their own.
UNCORRECTED = pytest.mark.filterwarnings("ignore::dcqd_qiskit.DCQDWarning")


def changing(change, **options):
    return TransmonSampler(fake("Boston"), Faults(changes=(change,)), seed=0, **options)


def drifting_run(experiment, sampler, shots=None, **options):
    experiment.analysis.set_options(fitter="linear")
    with pytest.warns(DCQDWarning) as caught:
        estimate = execute(experiment, shots, sampler=sampler, **options)
    assert any(DRIFTED in str(warning.message) for warning in caught)
    return estimate


def x_gate():
    experiment = StandardTomography(XGate(), fake("Boston"), [5])
    experiment.analysis.set_options(fitter="linear")
    return experiment


@pytest.mark.parametrize(
    ("elements", "max_circuits"), [("all", None), ("all", 64), ("populations", None)]
)
def test_readout_that_drifts_by_a_percent_leaves_dcqd_right(elements, max_circuits):
    experiment = DCQD(CZGate(), fake("Boston"), [5, 6], repetitions=16, elements=elements)
    experiment.set_experiment_options(max_circuits=max_circuits)
    sampler = changing(Drift(READOUT), clock_jobs=len(prepare(experiment).job_plans()))
    error = drifting_run(experiment, sampler, 25_000).error_per_gate
    assert within(error, sampler.truth(CZGate(), [5, 6]).error, sigmas=3)


def test_a_folder_keeps_the_blocks_and_its_report_shows_them(tmp_path):
    sampler = changing(Jump(Faults(gate_error_scale={("x", (5,)): 100}), at=0.25))
    estimate = drifting_run(x_gate(), sampler, 20_000, out=tmp_path)
    assert "more frequent after 25 %" in estimate.warnings[0]
    with pytest.warns(DCQDWarning):
        assert analyze(tmp_path).warnings == estimate.warnings
    assert "The result during each part of the run" in report(tmp_path).read_text("utf-8")

    (path,) = (tmp_path / "counts").iterdir()
    stored = json.loads(path.read_text())
    stored["results"][0]["blocks"][0][0] += 1
    path.write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=r"damaged: the blocks of .* do not add up"):
        analyze(tmp_path)
    for entry in stored["results"]:
        del entry["blocks"]
    path.write_text(json.dumps(stored))
    without = analyze(tmp_path)
    assert without.process_fidelity.n == pytest.approx(estimate.process_fidelity.n)
    assert "Over time" not in report(without).read_text("utf-8")


def test_the_data_of_qiskit_experiments_have_the_blocks():
    experiment = x_gate()
    data = experiment.run(sampler=changing(Jump(READOUT)), analysis=None).block_for_results()
    with pytest.warns(DCQDWarning, match="more frequent after 50 %"):
        experiment.analysis.estimate(data)


def misreading(chance):
    noise = NoiseModel()
    noise.add_all_qubit_readout_error(ReadoutError([[1, 0], [chance, 1 - chance]]))
    return noise


@UNCORRECTED
def test_a_device_that_changes_within_a_job_or_between_two_is_noticed(server, monkeypatch):
    server.noise_model = [misreading(0.02), misreading(0.3)]
    assert "more frequent after 50 %" in str(execute(small(jobs=1), 400).warnings)
    monkeypatch.setattr(jobs, "MAX_JOB_SHOTS", 200)
    server.hold = True
    folder = submitted(small(jobs=1), 400)
    for index, chance in ((1, 0.3), (2, 0.02)):
        server.noise_model = misreading(chance)
        server.release(index)
    assert "less frequent after 50 %" in str(resume(folder).warnings)


@UNCORRECTED
def test_the_randomizations_of_a_twirling_sampler_are_not_taken_for_a_drift(server):
    # Each randomization flips other bits, and so has a readout error of its own.
    server.noise_model = misreading(0.2)
    sampler = sampler_with(twirling={"enable_measure": True, "num_randomizations": 4})
    experiment = small(jobs=1)
    assert DRIFTED not in str(execute(experiment, 2000, sampler=sampler).warnings)
    data = experiment.run(sampler=sampler, analysis=None, shots=2000).block_for_results()
    assert DRIFTED not in str(experiment.analysis.estimate(data).warnings)
    del data.metadata[TWIRLED_KEY]
    assert DRIFTED in str(experiment.analysis.estimate(data).warnings)


def test_shots_that_were_made_from_counts_are_not_taken_for_a_drift():
    class FromCounts(TransmonSampler):
        def run(self, pubs, *, shots=None):
            job = super().run(pubs, shots=shots)
            for result in job.result():
                for bits in result.data.values():
                    bits.array[:] = BitArray.from_counts(bits.get_counts(), bits.num_bits).array
            return job

    assert not execute(x_gate(), sampler=FromCounts(fake("Boston"), seed=0)).warnings


@pytest.mark.parametrize("name", CASES)
def test_every_protocol_notices_that_its_outcomes_get_noisier(name):
    run = prepare(CASES[name].build(), seed_simulator=0)
    runner = run.runner()
    steady = [each for plan in run.job_plans() for each in runner.counts(runner.submit(0, plan))]
    rng = np.random.default_rng(0)
    changed = []
    for label, counts in steady:
        # In the last quarter, a fifth of the shots have their lowest bit flipped.
        outcomes = sorted({key ^ flip for key in counts for flip in (0, 1)})
        table = np.zeros((8, len(outcomes)), dtype=int)
        table[:, np.searchsorted(outcomes, list(counts))] = counts.blocks
        flipped = rng.binomial(table[6:], 0.2)
        table[6:] += flipped[:, np.arange(len(outcomes)) ^ 1] - flipped
        changed.append((label, TimedCounts(outcomes, table, counts.job)))
    estimate = run.setup.analyze(changed, FitOptions(fitter="linear"))
    assert any(DRIFTED in warning for warning in estimate.warnings)


@pytest.mark.slow
def test_a_diagnosis_gives_the_mean_over_a_fivefold_jump():
    sampler = changing(Jump(Faults(gate_error_scale={CZ: 5})))
    diagnosis = drifting_run(GateDiagnosis(CZGate(), fake("Boston"), [5, 6]), sampler, seed=0)
    means = [sampler.truth(CZGate(), [5, 6], at=at).error for at in (None, 0, 1)]
    assert within(diagnosis.error_per_gate, means[0], sigmas=3)
    assert diagnosis.error_per_gate.s < 0.05 * means[0]
    (warning,) = diagnosis.warnings
    found = re.search(r"went from (\S+) ± (\S+) to (\S+) ± (\S+)\.", warning).groups()
    values, bars = np.array(found, dtype=float).reshape(2, 2).T
    assert np.all(np.abs(values - means[1:]) < 3 * bars)


def test_a_survey_names_the_gate_that_changed_and_gives_its_mean(tmp_path):
    sampler = changing(Jump(Faults(gate_error_scale={CZ: 5})))
    experiment = DeviceSurvey(fake("Boston"), [5, 6, 8, 9])
    with warnings.catch_warnings(action="ignore", category=DCQDWarning):
        survey = execute(experiment, sampler=sampler, seed=0)
    assert survey.changed == [(5, 6)]
    assert [gate.lone_error_per_gate is None for gate in survey.gates] == [True, False]
    assert survey.facts()["changed"] == [[5, 6]]
    assert f"{DRIFTED} at [5, 6]" in survey.warnings[0]
    for gate in survey.gates:
        assert within(gate.error_per_gate, sampler.truth(CZGate(), gate.qubits).error, sigmas=3)
    page = report(survey, tmp_path / "report.html").read_text("utf-8")
    assert "The result during each part of the run" in page
