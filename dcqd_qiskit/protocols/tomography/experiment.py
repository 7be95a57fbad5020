"""`StandardTomography`: χ without ancillas."""

from collections.abc import Sequence

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.designs.product import STANDARD_INPUTS, STATES
from dcqd_qiskit.framework.options import BackendLike
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ReadoutCalibration
from dcqd_qiskit.framework.tomography_like import (
    AnalysisLike,
    MeasurementBasis,
    PreparationBasis,
    TomographyLike,
    check_bases,
    has_six_inputs,
)
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.schemes.standard.procedure import MAX_QUBITS, TomographyProcedure


class StandardTomography(TomographyLike[ProcessEstimate]):
    """Measure the process matrix χ by standard quantum process tomography, without ancillas.

    Each qubit is prepared in ``|0⟩``, ``|1⟩``, ``|+⟩`` or ``|+i⟩``, and after the process it is
    measured along X, Y or Z. So n qubits take 12ⁿ circuits. `execute` returns a `ProcessEstimate`,
    as it does for `DCQD`. Readout errors are corrected, but errors of the pulses that prepare and
    measure count as errors of the process.

    Args:
        circuit: The process, in any form that `DCQD` takes. It may have up to four input qubits.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        physical_qubits: The device qubit on which each qubit of the process runs. The default is 0,
            1, …, or the layout of a transpiled circuit.
        target: The ideal process that fidelities refer to, as a circuit, a gate or its name, a
            unitary, a channel or ``"identity"``. The default is ``circuit`` without its noise. It
            is the ideal of one repetition.
        repetitions: How many times the process is applied in a row, to amplify its error.
        calibration: ``"readout"`` adds circuits that measure each qubit's readout errors, and
            corrects for them. ``"none"`` corrects nothing. ``"auto"`` is ``"none"`` on a noiseless
            simulator and ``"readout"`` elsewhere.
        preparation_indices: For a circuit with auxiliary qubits, the indices of the circuit's
            qubits on which the channel's qubits enter. The others start in ``|0⟩``. The default is
            all qubits.
        measurement_indices: The indices of the circuit's qubits on which the channel's qubits
            leave. There must be as many as inputs. The other qubits are ignored at the end.
        analysis: The analysis that ``run`` applies, as in ``ProcessTomography`` of
            qiskit-experiments. It may be ``"default"``, ``None`` or an analysis object.
        preparation_basis: ``Pauli6PreparationBasis()`` of qiskit-experiments prepares all six Pauli
            eigenstates of each qubit, in 18ⁿ circuits. A basis that is not a Pauli basis is
            ignored, with a warning.
        measurement_basis: Accepted so that scripts for ``ProcessTomography`` run. A basis that is
            not the Pauli basis is ignored, with a warning.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> len(StandardTomography("h").circuits())
    12
    """

    def __init__(
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        target: TargetLike | None = None,
        *,
        repetitions: int = 1,
        calibration: ReadoutCalibration = "auto",
        preparation_indices: Sequence[int] | None = None,
        measurement_indices: Sequence[int] | None = None,
        analysis: AnalysisLike = "default",
        preparation_basis: PreparationBasis | None = None,
        measurement_basis: MeasurementBasis | None = None,
    ) -> None:
        check_bases(preparation_basis, measurement_basis)
        process = Process(
            circuit,
            physical_qubits,
            target,
            repetitions,
            widest=MAX_QUBITS,
            preparation_indices=preparation_indices,
            measurement_indices=measurement_indices,
        )
        inputs = "".join(STATES) if has_six_inputs(preparation_basis) else STANDARD_INPUTS
        super().__init__(TomographyProcedure(process, calibration, inputs), backend)
        self._take_analysis(analysis)
