import pytest
from qiskit_aer.noise import depolarizing_error

from dcqd_qiskit import DeviceSurvey, execute
from tests.truth import device_noise, fake

# A line with a branch, which takes three layers.
REGION = (1, 2, 3, 4, 5, 6, 16)
PLANTED = (2, 3)


@pytest.fixture(scope="session")
def noise():
    """Boston's noise on the region, with one gate made about ten times worse."""
    model = device_noise(fake("Boston"), REGION)
    for qubits in (PLANTED, PLANTED[::-1]):
        model.add_quantum_error(depolarizing_error(0.015, 2), "cz", qubits, warnings=False)
    return model


@pytest.fixture(scope="session")
def survey(noise, tmp_path_factory):
    out = tmp_path_factory.mktemp("survey") / "after"
    return execute(DeviceSurvey(fake("Boston"), REGION), seed=0, noise_model=noise, out=out)
