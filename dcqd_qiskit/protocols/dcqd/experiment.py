"""The experiment `DCQD`, and its variant that runs only the calibration circuits."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, overload

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.circuits.native import ProcessLike, idle_qubits_hint
from dcqd_qiskit.designs.dcqd import InputsLike
from dcqd_qiskit.framework.experiment import EstimateT_co
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.pairs import PairCalibration, pair_circuits
from dcqd_qiskit.framework.process import Process, widest_with_ancillas
from dcqd_qiskit.framework.tomography_like import (
    AnalysisLike,
    MeasurementBasis,
    PreparationBasis,
    TomographyLike,
    check_bases,
)
from dcqd_qiskit.protocols.dcqd.calibration import CalibrationSetup
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.schemes.dcqd.estimate import PopulationEstimate
from dcqd_qiskit.schemes.dcqd.procedure import BEST_INPUTS, Allocation, DCQDProcedure

MAX_WHOLE_QUBITS = 6

# The values of ``elements`` that give a `PopulationEstimate`.
SomeElements: TypeAlias = Literal["populations"] | Sequence[tuple[str, str]]


class DCQDKeywords(TypedDict, total=False):
    """The types of the arguments of `DCQD` that follow ``elements``, for overloads."""

    calibration: PairCalibration
    inputs: InputsLike
    echo: bool | None
    undo_target: bool
    allocation: Allocation
    postselect: Mapping[int, int] | None
    preparation_indices: Sequence[int] | None
    measurement_indices: Sequence[int] | None
    marginal: Sequence[int] | None
    settings_per_shot: int
    protect_ancilla: bool


class _AllKeywords(DCQDKeywords, total=False):
    analysis: AnalysisLike
    preparation_basis: PreparationBasis | None
    measurement_basis: MeasurementBasis | None


class DCQD(TomographyLike[EstimateT_co]):
    """Measure the process matrix χ by direct characterization of quantum dynamics (DCQD).

    Each of the n qubits of the process is entangled with an ancilla qubit. The process acts, and
    each pair is measured in the Bell basis. Four input states for each pair, or 4ⁿ settings in all,
    determine χ in E(ρ) = Σ χ_mn P_m ρ P_n†, where the P are Pauli operators. On a noisy backend,
    further circuits calibrate the preparation and the Bell measurement, and χ is corrected for
    their errors. The method is that of Mohseni and Lidar, Phys. Rev. Lett. 97, 170501 (2006).

    `execute` runs the experiment and returns a `ProcessEstimate`, or a `PopulationEstimate` if
    ``elements`` is not ``"all"``. `characterize` builds and runs it in one call.

    As for every experiment of this package, ``set_experiment_options(max_circuits=…)`` limits the
    circuits in one job. ``analysis.set_options`` takes ``fitter``, ``bootstrap`` and ``executor``,
    as `reconstruct` does; ``target``, to compare with another ideal; ``plot``, to add the figure to
    the results; and ``extra``, a dictionary of further columns for each result row.

    Args:
        circuit: The process. It may be a circuit; a gate or its name, as ``"cz"`` or
            ``"rx(pi/2)"``; a ``Delay`` or its length, as ``"40us"``, which idles all of
            ``physical_qubits``; a unitary matrix; or, on a simulator, a quantum channel.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        physical_qubits: The device qubit on which each qubit of the process runs. The default is 0,
            1, …, or the layout of a transpiled circuit. The experiment's attribute
            ``physical_qubits`` lists the ancillas too.
        ancilla_qubits: The device qubit that is entangled with each input qubit of the process. By
            default the free neighbours with the least reported error are chosen.
        target: The ideal of one repetition, which fidelities refer to. It may be a circuit, a gate
            or its name, a unitary, a channel or ``"identity"``. The default is ``circuit`` without
            its noise.
        repetitions: How many times the process is applied in a row, to amplify its error.
            ``"auto"`` takes the fewest that make the target a Pauli operator. With
            ``elements="populations"``, the repetitions are Pauli-twirled if the target is a
            Clifford on up to five qubits and the run has its own calibration. Untwirled repetition
            can hide or magnify an error, and draws a warning.
        elements: Which entries of χ to measure. ``"all"`` is the whole matrix. ``"populations"`` is
            the diagonal, the probabilities of the Pauli errors, which takes one setting at any
            width. A list of pairs of Pauli labels, such as ``[("II", "ZZ")]``, gives those entries
            and the diagonal.
        calibration: How to correct for errors of the preparation and the measurement.
            ``"reference"`` fits a model of each pair to circuits that run in the same job, and
            ``"full"`` adds tomography of the inputs and of the Bell measurement. ``"reported"``
            takes the backend's reported errors. An `Apparatus` gives known noise or a saved
            calibration. ``"none"`` corrects nothing. ``"auto"`` is ``"none"`` on a noiseless
            simulator and ``"reference"`` elsewhere.
        inputs: The four input states of each pair; `dcqd_design` lists the choices. The default,
            ``"optimal"``, is the published scheme, and ``"balanced"`` gives χ smaller error bars.
            With ``"balanced"`` or four states of your own, a qubit that has no suitable free
            neighbour is measured by standard tomography, unless you give ``ancilla_qubits``.
            Otherwise SWAP gates bring it an ancilla.
        echo: Whether each ancilla gets two X pulses while it waits, which cancel its detuning and
            its ZZ coupling. By default it does if there is noise and the process lasts as long as
            the two pulses. With a saved `Apparatus`, the default is what that was calibrated with.
        undo_target: Whether the inputs are rotated by the inverse of the target, so that the
            process fidelity is the frequency of one Bell outcome and has a smaller error bar. The
            target must be a product of one-qubit gates.
        allocation: How the shots are shared among the circuits, by running some in several copies.
            ``"even"`` runs each once. ``"fidelity"`` favours those that add most to the error bar
            of the fidelity. ``"auto"`` is ``"fidelity"`` for calibrated populations; with balanced
            inputs it divides the shots between process and calibration so that the error of χ is
            least; and otherwise it is ``"even"``.
        postselect: Keep only the shots in which classical bits of ``circuit`` have these values,
            given as ``{index of the bit: value}``. The trace of χ is then the fraction kept.
        preparation_indices: For a circuit with auxiliary qubits, such as teleportation, the indices
            of the circuit's qubits on which qubits 0, 1, … of the channel enter. The others start
            in ``|0⟩``. The default is all qubits.
        measurement_indices: The indices of the circuit's qubits on which the channel's qubits
            leave. There must be as many as inputs. The other qubits are ignored at the end.
        marginal: Measure only the reduced channel of the circuit's qubits with these indices, while
            the other qubits enter in the maximally mixed state. For k qubits it takes 4ᵏ settings.
        settings_per_shot: How many circuits run one after the other within a shot, with the qubits
            reset in between. This saves the device's pause between shots.
        protect_ancilla: Whether each ancilla is encoded in the five-qubit error-correcting code
            while it waits. This runs on Aer only.
        analysis: The analysis that ``run`` applies, as in ``ProcessTomography`` of
            qiskit-experiments. It may be ``"default"``, ``None`` or an analysis object.
        preparation_basis: Accepted so that scripts for ``ProcessTomography`` run. DCQD prepares its
            own states, and warns if this is not a Pauli basis.
        measurement_basis: Accepted likewise. DCQD always measures in the Bell basis.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> len(DCQD("cz").circuits())
    16
    """

    _procedure_class = DCQDProcedure

    @overload
    def __init__(
        self: "DCQD[ProcessEstimate]",
        circuit: ProcessLike,
        backend: BackendLike = ...,
        physical_qubits: Sequence[int] | None = ...,
        ancilla_qubits: Sequence[int] | None = ...,
        target: TargetLike | None = ...,
        repetitions: int | Literal["auto"] = ...,
        elements: Literal["all"] = ...,
        *args: Any,
        **options: Unpack[_AllKeywords],
    ) -> None: ...

    @overload
    def __init__(
        self: "DCQD[PopulationEstimate]",
        circuit: ProcessLike,
        backend: BackendLike = ...,
        physical_qubits: Sequence[int] | None = ...,
        ancilla_qubits: Sequence[int] | None = ...,
        target: TargetLike | None = ...,
        repetitions: int | Literal["auto"] = ...,
        elements: SomeElements = ...,
        *args: Any,
        **options: Unpack[_AllKeywords],
    ) -> None: ...

    def __init__(  # type: ignore[misc]
        self,
        circuit: ProcessLike,
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        ancilla_qubits: Sequence[int] | None = None,
        target: TargetLike | None = None,
        repetitions: int | Literal["auto"] = 1,
        elements: Literal["all"] | SomeElements = "all",
        calibration: PairCalibration = "auto",
        inputs: InputsLike = "optimal",
        *,
        echo: bool | None = None,
        undo_target: bool = False,
        allocation: Allocation = "auto",
        postselect: Mapping[int, int] | None = None,
        preparation_indices: Sequence[int] | None = None,
        measurement_indices: Sequence[int] | None = None,
        marginal: Sequence[int] | None = None,
        settings_per_shot: int = 1,
        protect_ancilla: bool = False,
        analysis: AnalysisLike = "default",
        preparation_basis: PreparationBasis | None = None,
        measurement_basis: MeasurementBasis | None = None,
    ) -> None:
        check_bases(preparation_basis, measurement_basis)
        widest = None
        if (
            physical_qubits is None
            and isinstance(circuit, QuantumCircuit)
            and idle_qubits_hint(circuit)
        ):
            is_whole = isinstance(elements, str) and elements == "all"
            widest = widest_with_ancillas(backend, MAX_WHOLE_QUBITS if is_whole else None)
        process = Process(
            circuit,
            physical_qubits,
            target,
            repetitions,
            postselect,
            widest=widest,
            preparation_indices=preparation_indices,
            measurement_indices=measurement_indices,
        )
        # Repetitions are for the error per gate, which the paper's setting Φ⁺ reads directly.
        # Packed shots are billed by the pack, so that more circuits would cost more.
        if inputs is BEST_INPUTS and (process.repetitions > 1 or settings_per_shot != 1):
            inputs = "optimal"
        procedure = self._procedure_class(
            process,
            ancilla_qubits=ancilla_qubits,
            elements=elements,
            calibration=calibration,
            inputs=inputs,
            echo=echo,
            undo_target=undo_target,
            allocation=allocation,
            marginal=marginal,
            settings_per_shot=settings_per_shot,
            protect_ancilla=protect_ancilla,
        )
        super().__init__(procedure, backend)
        self._take_analysis(analysis)


class CalibrationProcedure(DCQDProcedure):
    _runs_process = False

    def describe(self, options: RunOptions) -> Any:
        fields = self.pair_fields(options)
        if "scheme" not in fields:
            raise ValueError("To measure an apparatus, calibration must be 'reference' or 'full'.")
        return CalibrationSetup(**fields)

    def build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        _, probes = pair_circuits(self.device, setup, self.native, physical=physical)
        return probes


class Calibration(DCQD[Any]):
    """The calibration circuits that `DCQD` would run with the same arguments."""

    _procedure_class = CalibrationProcedure
