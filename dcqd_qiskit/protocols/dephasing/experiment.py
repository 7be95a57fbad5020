"""`DephasingCorrelation`: whether two qubits dephase together."""

from collections.abc import Sequence

import numpy as np

from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductProcedure, ReadoutCalibration
from dcqd_qiskit.protocols.dephasing.analysis import DephasingEstimate, DephasingSetup

# A choice: a loss this small is within the error bar of λ up to some 10⁷ shots.
MAX_COHERENCE_LOSS = 1e-4


class DephasingCorrelation(Experiment[DephasingEstimate]):
    """Test with two circuits whether two qubits dephase together or independently.

    Both qubits start in ``|+⟩``, and ⟨XX⟩ and ⟨YY⟩ are measured after the process. Independent
    phase noise leaves ⟨YY⟩ at zero, while noise that is common to both qubits keeps ⟨XX⟩ + ⟨YY⟩ at
    1 (Benenti and Strini, Phys. Rev. A 80, 022318 (2009)). `execute` returns a `DephasingEstimate`.

    The test assumes that the process does nothing but dephase. It warns of a steady detuning, and
    of a circuit that changes the input state even without noise.

    Args:
        circuit: A process on two qubits, in any form that `DCQD` takes. It is usually a delay.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        physical_qubits: The two device qubits. A delay that is given as a time needs them.
        calibration: ``"readout"`` adds circuits that measure each qubit's readout errors, and
            corrects for them. ``"none"`` corrects nothing. ``"auto"`` is ``"none"`` on a noiseless
            simulator and ``"readout"`` elsewhere.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> len(DephasingCorrelation("40us", physical_qubits=[0, 1]).circuits())
    2
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        calibration: ReadoutCalibration = "auto",
    ) -> None:
        super().__init__(
            DephasingProcedure(Process(circuit, physical_qubits), calibration), backend
        )


class DephasingProcedure(ProductProcedure):
    def __init__(self, process: Process, calibration: str) -> None:
        if process.num_qubits != 2:
            raise ValueError(
                f"DephasingCorrelation compares 2 qubits, not {process.num_qubits}.{process.hint}"
            )
        super().__init__(process, calibration, name="DephasingCorrelation", max_qubits=2)

    def describe(self, options: RunOptions) -> DephasingSetup:
        fields = self.common_fields(options, num_settings=2)
        return DephasingSetup(**fields, changes_input=self._changes_input())

    def _changes_input(self) -> bool:
        """Whether the noise-free circuit changes |++⟩, other than by turns about z.

        The counts themselves show such turns, and the estimate warns of those.
        """
        try:
            ptm = self.process.target.ptm
        except ValueError:
            return False  # The ideal cannot be derived.
        plus = np.array([1, 1, 0, 0])
        output = (ptm @ np.kron(plus, plus)).reshape(4, 4)
        coherence = min(np.linalg.norm(output[0, 1:3]), np.linalg.norm(output[1:3, 0]))
        return bool(coherence < 1 - MAX_COHERENCE_LOSS)
