"""Work shared out to an executor."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client
from qiskit.circuit.library import CZGate

from dcqd_qiskit import DeviceSurvey, dcqd_design, execute, reconstruct
from tests.truth import chi_of, fake, sample


@pytest.mark.slow
def test_results_do_not_depend_on_the_executor():
    design = dcqd_design(2)
    counts = sample(design, chi_of(CZGate()), 1000, 0)
    survey = DeviceSurvey(fake("Boston"), [5, 6, 7])
    expected = (
        reconstruct(design, counts, bootstrap=200).chi_stderr,
        execute(survey, seed=0).facts()["gates"],
    )
    cluster = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "n_workers": 1,
        "threads_per_worker": 1,
    }
    with Client(**cluster) as client, ThreadPoolExecutor(2) as threads:
        for executor in (client.get_executor(), threads):
            assert np.allclose(
                reconstruct(design, counts, bootstrap=200, executor=executor).chi_stderr,
                expected[0],
            )
            survey.analysis.set_options(executor=executor)
            for gate, wanted in zip(
                execute(survey, seed=0).facts()["gates"], expected[1], strict=True
            ):
                assert gate["error_per_gate"] == pytest.approx(wanted["error_per_gate"])
