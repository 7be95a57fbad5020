"""The setups of all protocols, told apart by their ``protocol`` field."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from dcqd_qiskit.framework.setup import Setup
from dcqd_qiskit.protocols.calibration.setup import CalibrationSetup
from dcqd_qiskit.protocols.dcqd.setup import DCQDSetup
from dcqd_qiskit.protocols.dense_coding.setup import DenseCodingSetup
from dcqd_qiskit.protocols.dephasing.setup import DephasingSetup
from dcqd_qiskit.protocols.gate_fidelity.setup import GateFidelitySetup
from dcqd_qiskit.protocols.hamiltonian.setup import HamiltonianSetup
from dcqd_qiskit.protocols.local_noise.setup import LocalNoiseSetup
from dcqd_qiskit.protocols.qudit.setup import QuditSetup
from dcqd_qiskit.protocols.relaxation.setup import RelaxationSetup
from dcqd_qiskit.protocols.survey.setup import SurveySetup
from dcqd_qiskit.protocols.tomography.setup import TomographySetup

AnySetup = Annotated[
    DCQDSetup
    | CalibrationSetup
    | RelaxationSetup
    | HamiltonianSetup
    | QuditSetup
    | DenseCodingSetup
    | TomographySetup
    | GateFidelitySetup
    | DephasingSetup
    | LocalNoiseSetup
    | SurveySetup,
    Field(discriminator="protocol"),
]
_ADAPTER: TypeAdapter[Setup] = TypeAdapter(AnySetup)


def read_setup(data: Any) -> Setup:
    """Return the setup that was stored as this JSON object."""
    return _ADAPTER.validate_python(data)
