"""`ProcessSweep`: DCQD of several processes in one run."""

from collections.abc import Iterable, Sequence, Set
from typing import Any

from qiskit import QuantumCircuit

from dcqd_qiskit.channels.target import TargetLike
from dcqd_qiskit.checks import Duration, whole_number
from dcqd_qiskit.circuits.naming import shortened
from dcqd_qiskit.circuits.native import ProcessLike
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.nested import NestedProcedure
from dcqd_qiskit.framework.options import BackendLike, RunOptions
from dcqd_qiskit.framework.pairs import PairCalibration
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.protocols.sweep.estimate import SweepEstimate
from dcqd_qiskit.protocols.sweep.points import Points, sweep_points
from dcqd_qiskit.protocols.sweep.setup import SweepSetup, calibration_owners
from dcqd_qiskit.results.process_fit import MAX_SPLIT_QUBITS
from dcqd_qiskit.schemes.dcqd.procedure import DCQDProcedure


class ProcessSweep(Experiment[SweepEstimate]):
    """Measure χ at several values of a circuit's parameter, and find the value of least error.

    It runs `DCQD` at each value, or on each process of a list, in one run and with the same
    ancillas. Points of equal duration share one calibration. `execute` returns a `SweepEstimate`.

    Args:
        circuit: A circuit or gate with one free parameter, or the name of such a gate, as ``"rx"``.
            Without ``values``, a list of processes, each in a form that `DCQD` takes. The processes
            may have up to three qubits.
        backend: A backend, or its name such as ``"fake_boston"`` or ``"ibm_boston"``. The default
            is a noiseless Aer simulator.
        physical_qubits: The device qubit on which each qubit of the process runs. The default is 0,
            1, …, or the layout of a transpiled circuit.
        values: From 2 to 100 values of the parameter. A time may be text, as ``"40us"``. Give at
            least three, so that the straight line behind the optimum can be tested.
        target: The ideal process, the same for all points. The optimum needs it. By default each
            point is compared with its own circuit without noise.
        repetitions: How many times each process is applied in a row, to amplify its error. Keep
            this number times the largest error angle well below π.
        ancilla_qubits: The device qubit that is entangled with each of ``physical_qubits``. By
            default the free neighbours with the least reported error are chosen.
        calibration: How to correct for errors of the preparation and the measurement, as in `DCQD`.
        echo: Whether the waiting ancillas are echoed, as in `DCQD`.

    Raises:
        ValueError: If an argument is invalid, or the experiment does not fit the backend.

    >>> len(ProcessSweep("rx", values=[1.5, 1.55, 1.6], target="sx").circuits())
    12
    """

    def __init__(
        self,
        circuit: ProcessLike | Sequence[ProcessLike],
        backend: BackendLike = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        values: Iterable[float | Duration] | None = None,
        target: TargetLike | None = None,
        repetitions: int = 1,
        ancilla_qubits: Sequence[int] | None = None,
        calibration: PairCalibration = "auto",
        echo: bool | None = None,
    ) -> None:
        points = sweep_points(circuit, values)
        repetitions = whole_number("repetitions", repetitions)
        processes = [
            Process(process, physical_qubits, target, repetitions, widest=MAX_SPLIT_QUBITS)
            for process in points.processes
        ]
        pair_options = {"ancilla_qubits": ancilla_qubits, "calibration": calibration, "echo": echo}
        super().__init__(SweepProcedure(points, processes, pair_options), backend)


class SweepProcedure(NestedProcedure):
    def __init__(
        self, points: Points, processes: Sequence[Process], pair_options: dict[str, Any]
    ) -> None:
        first = processes[0]
        for process in processes:
            if process.qubits != first.qubits:
                raise ValueError(
                    f"All points of a sweep run on the same qubits, but {first.name} is on "
                    f"{list(first.qubits)} and {process.name} on {list(process.qubits)}. Make a "
                    "sweep of each."
                )
        if first.num_qubits > MAX_SPLIT_QUBITS:
            raise ValueError(
                f"A sweep takes up to {MAX_SPLIT_QUBITS} qubits, not {first.num_qubits}. Run DCQD "
                f"on each process.{first.hint}"
            )
        super().__init__(first.qubits, min_qubits=2 * first.num_qubits)
        self._points = points
        self._processes = processes
        self._pair_options = pair_options
        # This checks the options before there is a device.
        DCQDProcedure(first, **pair_options)

    def place(self, reserved: Set[int]) -> Sequence[int]:
        # The first point chooses the ancillas, and the others keep them.
        options = dict(self._pair_options)
        parts = []
        for process in self._processes:
            parts.append(DCQDProcedure(process, **options).on(self.device, reserved))
            options["ancilla_qubits"] = parts[0].layout.ancillas
        self.parts = parts
        return list(dict.fromkeys(qubit for part in parts for qubit in part.qubits))

    def describe(self, options: RunOptions) -> SweepSetup:
        points = self._points
        runs = self.describe_parts(options)
        listed = shortened(", ".join(process.name for process in self._processes))
        return SweepSetup(
            backend=self.device.name,
            process_name=points.name or listed,
            runs=runs,
            owners=calibration_owners(runs),
            parameter=points.parameter,
            values=points.values,
            unit=points.unit,
        )

    def build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        circuits = super().build(setup, physical=physical)
        return {label: circuits[label] for label in setup.labels()}

    def representative(self) -> Procedure:
        return self.parts[len(self.parts) // 2]
