"""`QuditDCQD`: DCQD of qudits that are encoded in qubits."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, overload

from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from dcqd_qiskit.channels.target import TargetLike, as_target
from dcqd_qiskit.checks import one_of
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.designs.qudit_noise import faulty_design
from dcqd_qiskit.designs.qudits import check_amplitudes, pair_states, weyl_states
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.framework.bell import ENCODED_DIMENSIONS, BellProcedure, on_qubits
from dcqd_qiskit.framework.experiment import EstimateT_co, Experiment
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.pair_setup import UNCORRECTED, UNMEASURED
from dcqd_qiskit.protocols.qudit.estimate import QuditPopulationEstimate, check_populations
from dcqd_qiskit.protocols.qudit.setup import (
    QuditSetup,
    on_levels,
    read_calibration,
    uses_qubit_pairs,
)
from dcqd_qiskit.results.process_estimate import ProcessEstimate

Amplitudes: TypeAlias = Literal["optimal"] | ArrayLike
QuditCalibration: TypeAlias = Literal["none"] | Apparatus


class QuditDCQD(Experiment[EstimateT_co]):
    """Measure the process matrix χ of qudits that are encoded in qubits, by DCQD.

    Level l of a qudit is the binary number l in its own two or three qubits, and each qudit has an
    ancilla qudit. With d levels, n qudits take d²ⁿ settings. The method is that of Mohseni and
    Lidar, Phys. Rev. A 75, 062331 (2007). χ is written in the basis of the operators X^q Z^p, where
    X shifts the level and Z multiplies level l by exp(2πil/d).

    `execute` returns a `ProcessEstimate`, or a `QuditPopulationEstimate` for populations. Shots
    that end in a binary number of d or more count as its ``leakage``.

    Args:
        circuit: The process, as a circuit or channel on the qubits, or as a unitary or channel on
            the levels.
        backend: An Aer simulator, which by default is noiseless. The whole χ with ``dimension=4``
            runs on any backend.
        physical_qubits: The device qubit on which each qubit of the process runs. The default is 0,
            1, …, or the layout of a transpiled circuit.
        target: The ideal process, on the levels or on the qubits. The default is ``circuit``
            without its noise.
        dimension: The number of levels d of each qudit, which is 3, 4, 5 or 7.
        elements: ``"all"`` for the whole χ, or ``"populations"`` for its diagonal from one setting.
        inputs: ``"optimal"`` or, for a prime d, your own amplitudes of the entangled input states,
            as d − 1 rows of d numbers. Rows that would leave χ undetermined are refused.
        calibration: ``"none"``, or known errors of the preparation and the measurement to correct
            for, from `Apparatus.for_qudits`.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> shift = [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    >>> len(QuditDCQD(shift).circuits())
    9
    """

    @overload
    def __init__(
        self: "QuditDCQD[ProcessEstimate]",
        circuit: ProcessLike,
        backend: BackendLike = ...,
        physical_qubits: Sequence[int] | None = ...,
        target: TargetLike | None = ...,
        *,
        dimension: int = ...,
        elements: Literal["all"] = ...,
        inputs: Amplitudes = ...,
        calibration: QuditCalibration = ...,
    ) -> None: ...

    @overload
    def __init__(
        self: "QuditDCQD[QuditPopulationEstimate]",
        circuit: ProcessLike,
        backend: BackendLike = ...,
        physical_qubits: Sequence[int] | None = ...,
        target: TargetLike | None = ...,
        *,
        dimension: int = ...,
        elements: Literal["populations"],
        inputs: Amplitudes = ...,
        calibration: QuditCalibration = ...,
    ) -> None: ...

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        target: TargetLike | None = None,
        *,
        dimension: int = 3,
        elements: Literal["all", "populations"] = "all",
        inputs: Amplitudes = "optimal",
        calibration: QuditCalibration = "none",
    ) -> None:
        if dimension not in ENCODED_DIMENSIONS:
            raise ValueError(
                f"dimension must be 3, 4, 5 or 7, not {dimension!r}. For qubits use DCQD."
            )
        procedure = QuditProcedure(
            circuit,
            int(dimension),
            physical_qubits,
            target,
            populations=one_of("elements", elements, ("all", "populations")) == "populations",
            inputs=inputs,
            calibration=calibration,
        )
        super().__init__(procedure, backend)


class QuditProcedure(BellProcedure):
    def __init__(
        self,
        circuit: Any,
        dimension: int,
        physical_qubits: Any,
        target: Any,
        *,
        populations: bool,
        inputs: Any,
        calibration: Any,
    ) -> None:
        super().__init__(circuit, dimension, physical_qubits, None)
        ideal = self.process.target
        if target is not None:
            ideal = as_target(on_qubits(target, dimension), self.process.num_qubits)
        self._target = on_levels(ideal, dimension, self.num_qudits)
        self._populations = populations
        self._states, self._bells = pair_states(dimension, inputs)
        self._amplitudes = None if isinstance(inputs, str) else check_amplitudes(inputs, dimension)
        self._apparatus = read_calibration(calibration)
        if self._apparatus is not None:
            # An apparatus that leaves the process undetermined is refused before any job.
            pairs = self._apparatus.pairs(self.num_qudits, dimension)
            if populations:
                check_populations(pairs)
            else:
                faulty_design(pairs, self.num_qudits, inputs)

    @property
    def is_on_qubit_pairs(self) -> bool:
        return uses_qubit_pairs(self.dimension, populations=self._populations)

    def describe(self, options: RunOptions) -> QuditSetup:
        notes: tuple[str, ...] = (UNMEASURED,)
        if self._apparatus is None:
            notes = () if is_noiseless(self.device.backend, options.noise_model) else (UNCORRECTED,)
        return QuditSetup(
            **self.common_fields(),
            target=self._target,
            notes=notes,
            populations=self._populations,
            amplitudes=self._amplitudes,
            apparatus=self._apparatus,
        )

    def build(self, setup: QuditSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        settings = {label: setting for setting, label in enumerate(setup.labels())}
        if self.is_on_qubit_pairs:
            return self.of_qubit_pairs(self.native, settings, physical=physical)
        bells = weyl_states(self.dimension) if self._populations else self._bells
        return self.of_qudit_pairs(self.native, settings, self._states, bells, physical=physical)
