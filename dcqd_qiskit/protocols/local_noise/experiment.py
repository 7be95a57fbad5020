"""`LocalNoise`: the weak noise of many qubits, without χ."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.designs.product import STATES
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductProcedure, ReadoutCalibration
from dcqd_qiskit.protocols.local_noise.analysis import LocalNoiseEstimate, LocalNoiseSetup
from dcqd_qiskit.protocols.local_noise.strength import check_strength

# The counts of all 2ⁿ outcomes are held for each setting.
MAX_QUBITS = 12
# Each setting gives one number for each qubit, so 48n settings give 48n² for the 4.5n² + 7.5n
# parameters: at least four to one, which leaves room to test the model.
SETTINGS_PER_QUBIT = 48


class LocalNoise(Experiment[LocalNoiseEstimate]):
    """Measure the weak noise and the pairwise couplings of up to 12 qubits, without ancillas.

    The process is modelled as exp(L). The generator L has 12 parameters on each qubit, which
    describe its rotation and decay, and a rotation exp(−iθPQ/2) for each pair of qubits and Pauli
    operators P and Q. They are fitted to one-qubit expectation values from at most 48n circuits,
    each with a random product state and a random product basis. The model follows Benenti and
    Strini, Phys. Rev. A 80, 022318 (2009). `execute` returns a `LocalNoiseEstimate`.

    The process should be close to the identity. A parameter above 0.2 draws a warning, and a
    circuit such as a layer of CZ gates is refused when it is planned or run. For the errors of
    gates, use `diagnose_circuit`.

    Args:
        circuit: The process, in any form that `DCQD` takes. It is usually a delay, as ``"2us"``.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        physical_qubits: The device qubit on which each qubit of the process runs. The default is 0,
            1, …, or the layout of a transpiled circuit.
        couplings: How many couplings each pair of qubits has. 9 is every product PQ. 3 is only XX,
            YY and ZZ, which misses a term such as ZX.
        symmetric: Whether all qubits are taken to have the same 12 parameters. The estimate warns
            if the data contradict that.
        calibration: ``"readout"`` adds circuits that measure each qubit's readout errors, and
            corrects for them. ``"none"`` corrects nothing. ``"auto"`` is ``"none"`` on a noiseless
            simulator and ``"readout"`` elsewhere.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> LocalNoise("2us", physical_qubits=[0, 1, 2]).num_qubits
    3
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        couplings: Literal[3, 9] = 9,
        symmetric: bool = False,
        calibration: ReadoutCalibration = "auto",
    ) -> None:
        if couplings not in (3, 9):
            raise ValueError(f"couplings must be 3 or 9, not {couplings!r}.")
        process = Process(circuit, physical_qubits, widest=MAX_QUBITS)
        procedure = LocalNoiseProcedure(process, calibration, couplings, symmetric=bool(symmetric))
        super().__init__(procedure, backend)


class LocalNoiseProcedure(ProductProcedure):
    def __init__(
        self, process: Process, calibration: str, couplings: Literal[3, 9], *, symmetric: bool
    ) -> None:
        super().__init__(process, calibration, name="LocalNoise", max_qubits=MAX_QUBITS)
        self._couplings = couplings
        self._symmetric = symmetric
        self._num_settings = SETTINGS_PER_QUBIT * process.num_qubits

    def describe(self, options: RunOptions) -> LocalNoiseSetup:
        # Not in the constructor, so that every saved experiment still loads.
        check_strength(self.process)
        fields = self.common_fields(options, self._num_settings)
        return LocalNoiseSetup(
            **fields, couplings=self._couplings, chosen=self._settings(), symmetric=self._symmetric
        )

    def _settings(self) -> list[tuple[str, str]]:
        """Each qubit meets each of its 18 choices equally often, in an order of its own."""
        rng = np.random.default_rng(0)
        choices = np.array([(state, basis) for state in STATES for basis in "XYZ"])
        orders = [rng.permutation(self._num_settings) % len(choices) for _ in self.system]
        rows = choices[np.transpose(orders)]
        return list(dict.fromkeys(("".join(row[:, 0]), "".join(row[:, 1])) for row in rows))
