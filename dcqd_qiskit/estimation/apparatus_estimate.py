"""`ApparatusEstimate`: the result of a run that only calibrates."""

import numpy as np
from uncertainties import UFloat

from dcqd_qiskit.designs.apparatus import Apparatus, ApparatusRecord
from dcqd_qiskit.designs.inputs import IDENTITY, Inputs
from dcqd_qiskit.estimation.estimate import Estimate, figure


class ApparatusEstimate(Estimate):
    """A measured apparatus, and how often each of its pairs errs.

    Attributes:
        apparatus: For ``calibration=`` and `save_apparatus`.
    """

    def __init__(self, record: ApparatusRecord) -> None:
        super().__init__(len(record.pairs))
        self.apparatus = Apparatus(record)
        self.warnings += record.warnings

    def figures(self) -> dict[str, UFloat]:
        errors = list(pair_errors(self.apparatus._record).values())
        return {"apparatus_error": 1 - np.prod([1 - error for error in errors])}

    def details(self) -> dict[str, dict[str, UFloat]]:
        return {"pair_errors": pair_errors(self.apparatus._record)}


def pair_errors(record: ApparatusRecord) -> dict[str, UFloat]:
    """Return the chance that each pair misreads Φ⁺ when the process does nothing."""
    origin = record.provenance
    inputs = origin.inputs if origin and origin.inputs else Inputs()
    errors = {}
    for index, pair in enumerate(record.pairs):
        site = pair.response(inputs, IDENTITY).site()
        name = f"qubit {index}"
        if origin:
            name = f"qubit {origin.layout.system[index]}, ancilla {origin.layout.ancillas[index]}"
        stderr = np.linalg.norm(site.deviations[:, 0, 0] @ np.eye(4).ravel())
        errors[name] = figure(1 - site.matrix[0, 0] @ np.eye(4).ravel(), float(stderr))
    return errors
