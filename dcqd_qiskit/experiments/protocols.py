"""The setups of all protocols, told apart by their ``protocol`` field."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from dcqd_qiskit.experiments.dcqd_setup import CalibrationSetup, DCQDSetup
from dcqd_qiskit.experiments.hamiltonian_setup import HamiltonianSetup
from dcqd_qiskit.experiments.product_setup import (
    DephasingSetup,
    GateFidelitySetup,
    LocalNoiseSetup,
    TomographySetup,
)
from dcqd_qiskit.experiments.qudit_setup import DenseCodingSetup, QuditSetup
from dcqd_qiskit.experiments.relaxation_setup import RelaxationSetup
from dcqd_qiskit.experiments.setup import Setup
from dcqd_qiskit.experiments.survey_setup import SurveySetup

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
