"""`plan`: what a run would use and cost, and how precise it would be. Nothing is submitted."""

from collections import Counter
from functools import cached_property
from math import ceil, isfinite
from typing import Any

from dcqd_qiskit.checks import MAX_SHOTS
from dcqd_qiskit.execution.jobs import is_calibration
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.experiment import Experiment
from dcqd_qiskit.framework.setup import FitOptions
from dcqd_qiskit.tables import Tables, Tabular, listing

# Mohseni and Lidar, Phys. Rev. A 75, 062331 (2007), Table I, after Qiskit's own scheme:
# (name, qubits per system qubit, settings of n qubits, what it takes).
SCHEMES = (
    ("Qiskit's ProcessTomography", 1, lambda n: 12**n, "one-qubit gates"),
    ("standard tomography (SQPT)", 1, lambda n: 16**n, "one-qubit gates"),
    ("ancilla-assisted (AAPT)", 2, lambda n: 16**n, "one entangled input"),
    ("AAPT, unbiased bases", 2, lambda n: 4**n + 1, "many-body gates"),
    ("AAPT, one POVM", 4, lambda n: 1, "many-body gates"),
    ("DCQD", 2, lambda n: 4**n, "two-qubit gates"),
)
MAX_COMPARED_QUBITS = 10


class Plan(Tabular):
    """The cost and the expected precision of a run. Made by `plan`.

    Attributes:
        backend: The backend's name.
        physical_qubits: The qubits of the process.
        ancilla_qubits: Their ancillas, if the experiment has any.
        num_circuits: All circuits, repeats and calibration included.
        num_calibration_circuits: Those that calibrate.
        shots: Shots per circuit.
        total_shots: Shots of all circuits in all jobs.
        num_jobs: The jobs that a device would be sent.
        qpu_seconds: Their estimated QPU time.
        figure: The name of the result whose error bar is predicted; in a survey, for a median gate.
    """

    def __init__(self, experiment: Experiment) -> None:
        """``experiment`` must have its run options set."""
        setup, self._experiment = experiment._setup(), experiment._representative()
        self._setup = self._experiment._setup()
        circuits = experiment._transpiled_circuits()
        jobs = experiment._job_plans(circuits, limited=True)
        self._copies = Counter(self._setup.labels())
        self.backend = setup.backend
        self.physical_qubits = setup.qubits()["physical_qubits"]
        self.ancilla_qubits = setup.qubits().get("ancilla_qubits", [])
        self.num_circuits = len(circuits)
        self.num_calibration_circuits = sum(is_calibration(each.name) for each in circuits)
        self.shots: int = experiment.run_options.shots
        self.total_shots = sum(job.shots * len(job.labels) for job in jobs)
        self.num_jobs = len(jobs)
        self.qpu_seconds = sum(job.seconds for job in jobs)
        self.figure = self._setup.headline()

    @cached_property
    def predicted_stderr(self) -> float:
        """The error bar of ``figure``, if the device is as good as it reports."""
        return self._stderr(self.shots)

    def shots_for(self, precision: float) -> int:
        """Return the shots per circuit at which the error bar of ``figure`` is ``precision``.

        Raises:
            ValueError: If no number of shots reaches it.
        """
        if not (isinstance(precision, int | float) and precision > 0):
            raise ValueError(f"precision must be a positive number, not {precision!r}.")
        shots, stderr = self.shots, self.predicted_stderr
        if not isfinite(stderr):
            raise ValueError(f"This experiment does not determine {self.figure}.")
        for _ in range(8):
            shots = min(max(ceil(shots * (stderr / precision) ** 2), 10), MAX_SHOTS)
            stderr = self._stderr(shots)
            if abs(stderr / precision - 1) < 0.02 or shots in (10, MAX_SHOTS):
                break
        if not stderr < 1.1 * precision:
            raise ValueError(
                f"No number of shots gives {self.figure} to ±{precision:g}: {shots:,} give "
                f"±{stderr:.2g}, limited by what calibration can know. Use more repetitions."
            )
        return shots

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain JSON."""
        fields = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        stderr = self.predicted_stderr if isfinite(self.predicted_stderr) else None
        return fields | {"predicted_stderr": stderr, "comparison": self._comparison()}

    def _tables(self) -> Tables:
        stderr = self.predicted_stderr
        rows = [
            ("qubits", listing(self.physical_qubits)),
            *([("ancillas", listing(self.ancilla_qubits))] if self.ancilla_qubits else []),
            ("circuits", f"{self.num_circuits} ({self.num_calibration_circuits} for calibration)"),
            ("shots", f"{self.shots:,} each, {self.total_shots:,} in all"),
            ("QPU time", f"about {self.qpu_seconds:,.0f} s in {self.num_jobs} job(s)"),
            (self.figure, f"expect ± {stderr:.2g}" if isfinite(stderr) else "undetermined"),
        ]
        schemes = [
            (
                each["scheme"],
                f"{each['settings']:,} settings",
                f"{each['qubits']} qubits",
                each["needs"],
            )
            for each in self._comparison()
        ]
        return {f"Plan for {self.backend}": rows, "The whole χ by each scheme": schemes}

    def _comparison(self) -> list[dict[str, Any]]:
        count = len(self._setup.qubits()["physical_qubits"])
        return [
            {"scheme": name, "settings": settings(count), "qubits": width * count, "needs": needs}
            for name, width, settings, needs in SCHEMES
            if count <= MAX_COMPARED_QUBITS
        ]

    @cached_property
    def _probabilities(self) -> dict[str, BitCounts]:
        return self._experiment._forecast()

    def _stderr(self, shots: int) -> float:
        """Run the real analysis on the expected counts."""
        counts = {
            label: {key: chance * shots * self._copies[label] for key, chance in chances.items()}
            for label, chances in self._probabilities.items()
        }
        # The fitter matters only to a target that is not unitary, and costs time when large.
        fitter = (
            self._experiment.analysis.options.fitter
            if len(self._setup.qubits()["physical_qubits"]) < 4
            else "linear"
        )
        estimate = self._setup.estimate(counts, FitOptions(fitter=fitter))
        return float(estimate.figures()[self.figure].std_dev)


def plan(experiment: Experiment, shots: int | None = None, **run_options: Any) -> Plan:
    """Return what running an experiment would cost, and the error bar to expect.

    Args:
        experiment: Any experiment of this package.
        shots: Shots per circuit; 4000 by default.
        **run_options: As for `execute`; ``rep_delay`` changes the cost.
    """
    if not isinstance(experiment, Experiment):
        raise ValueError(f"Expected an experiment of dcqd_qiskit, not {experiment!r:.60}.")
    return Plan(experiment._for_run(shots=shots, **run_options))
