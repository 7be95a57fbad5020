"""`plan`: what a run would use and cost, and how precise it would be. No QPU time is used."""

from collections import Counter
from functools import cached_property
from math import ceil, isfinite
from typing import Any, Unpack

from dcqd_qiskit.checks import MAX_SHOTS, RunError, positive_number, warn
from dcqd_qiskit.circuits.assembly import Role, role_of
from dcqd_qiskit.designs.qudits import register_size
from dcqd_qiskit.error_bars import show_exact
from dcqd_qiskit.execution.backends import mock_of
from dcqd_qiskit.execution.jobs import billed_seconds
from dcqd_qiskit.execution.overhead import high_seconds
from dcqd_qiskit.execution.runners import IBMRunner
from dcqd_qiskit.execution.service import FAILED, Usage, failure_of, job_metrics, job_state, pause
from dcqd_qiskit.execution.submission import send
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.bell_setup import BellSetup
from dcqd_qiskit.framework.experiment import Experiment, prepare
from dcqd_qiskit.framework.options import BackendLike
from dcqd_qiskit.framework.prepared import PreparedRun, new_run_id
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.progress import ticker
from dcqd_qiskit.runs.accounting import total_usage, usage_words
from dcqd_qiskit.runs.allowance import warn_if_unaffordable
from dcqd_qiskit.runs.execute import RunKeywords, execute, passes_on
from dcqd_qiskit.tables import Tables, Tabular, listing

# From this many qubits a physical fit takes seconds, so a plan uses the linear one, unless the
# target is not unitary: the fidelity to that, and its error bar, are those of the physical fit.
LINEAR_FROM_QUBITS = 4
# An error bar falls nearly as 1/√shots, so the search for shots ends within a few rounds. It
# stops this close to the precision, and fails if it stays further above than the second figure.
SEARCH_ROUNDS = 8
CLOSE_ENOUGH, TOO_FAR = 0.02, 0.1
MIN_SHOTS = 10
POLL_SECONDS = 2
# A choice: how long to wait for a dry run, which does not queue for the device, and for its usage.
MAX_WAIT_SECONDS = 900

# The schemes of Mohseni and Lidar, Phys. Rev. A 75, 062331 (2007), Table I. A setting is an input
# and a basis, as a circuit is. A basis gives several of the observables that the paper counts.
# (name, qubits per system qubit, settings of n qudits of d levels, what it takes).
SCHEMES = (
    ("standard tomography (SQPT)", 1, lambda d, n: (d**2 * (d + 1)) ** n, "one-{} gates"),
    ("ancilla-assisted (AAPT)", 2, lambda d, n: (d + 1) ** (2 * n), "one entangled input"),
    ("AAPT, unbiased bases", 2, lambda d, n: d ** (2 * n) + 1, "many-body gates"),
    ("AAPT, one POVM", 4, lambda d, n: 1, "many-body gates"),
    ("DCQD", 2, lambda d, n: d ** (2 * n), "two-{} gates"),
)
# Beyond this the table would only list astronomical numbers.
MAX_COMPARED_QUBITS = 10


class Plan(Tabular):
    """The cost and the expected precision of a run. Made by `plan`.

    Attributes:
        backend: The backend's name.
        physical_qubits: The qubits of the process.
        ancilla_qubits: Their ancillas, if the experiment has any.
        num_circuits: All circuits, repeats and calibration included.
        num_calibration_circuits: How many of those measure the errors of preparation and readout.
        shots: The shots of each circuit. This is smaller than the argument ``shots`` if the
            experiment runs several copies of its circuits, since the copies share those shots.
        total_shots: Shots of all circuits in all jobs.
        num_jobs: The number of jobs that would be sent to a device.
        qpu_seconds: The QPU time by IBM's formula, with each job rounded up to whole seconds.
        qpu_seconds_high: The QPU time if each job has the largest overhead that users have been
            billed. A cap should be at least this.
        dry_run_seconds: The QPU time that IBM quoted in a dry run, if it gave one in seconds.
        dry_run_resource_units: The same in resource units.
        instance: The name of the instance that would be billed.
        remaining_seconds: The QPU time that it has left, if it has a limit in seconds.
        remaining_resource_units: The same, if it has a limit in resource units.
        figure: The name of the figure whose error bar is predicted, such as ``"error_per_gate"``.
            For a survey the prediction is of a median gate.
    """

    def __init__(self, prepared: PreparedRun, *, dry_run: bool = False) -> None:
        self._prepared = prepared
        self._procedure = prepared.procedure.representative()
        self._setup = self._procedure.describe(prepared.options)
        self._copies = Counter(self._setup.labels())
        qubits = prepared.setup.qubits()
        roles = [role_of(circuit) for circuit in prepared.circuits]
        jobs = prepared.job_plans(as_on_device=True)
        self.backend: str = prepared.setup.backend
        self.physical_qubits: list[int] = qubits["physical_qubits"]
        self.ancilla_qubits: list[int] = qubits.get("ancilla_qubits", [])
        self.num_circuits: int = len(roles)
        self.num_calibration_circuits: int = roles.count(Role.CALIBRATION)
        self.shots: int = prepared.shots
        self.total_shots: int = sum(job.shots * len(job.labels) for job in jobs)
        self.num_jobs: int = len(jobs)
        self.qpu_seconds: float = float(billed_seconds(jobs))
        self.qpu_seconds_high: float = float(high_seconds(jobs))
        self._dry_run = _dry_run(prepared) if dry_run else None
        priced = self._dry_run or Usage()
        self.dry_run_seconds: float | None = priced.seconds
        self.dry_run_resource_units: float | None = priced.units
        allowance = prepared.allowance
        self.instance: str | None = None if allowance is None else allowance.instance
        self.remaining_seconds: float | None = None if allowance is None else allowance.seconds
        self.remaining_resource_units: float | None = (
            None if allowance is None else allowance.resource_units
        )
        warn_if_unaffordable(prepared, priced.units)
        self.figure: str = self._setup.headline()

    @cached_property
    def predicted_stderr(self) -> float:
        """The error bar of ``figure``, if the device is as good as it reports."""
        return self._stderr(self.shots)

    def shots_for(self, precision: float) -> int:
        """Return the argument ``shots`` that would give ``figure`` a certain error bar.

        Args:
            precision: The error bar that is wanted, as one standard deviation.

        Raises:
            ValueError: If no number of shots reaches it.
        """
        precision = positive_number("precision", precision)
        factor = self._prepared.setup.shots_factor()
        shots, least = ceil(self.shots / factor), ceil(MIN_SHOTS / factor)
        stderr = self.predicted_stderr
        if not isfinite(stderr):
            raise ValueError(f"This experiment does not determine {self.figure}.")
        for _ in range(SEARCH_ROUNDS):
            shots = min(max(ceil(shots * (stderr / precision) ** 2), least), MAX_SHOTS)
            stderr = self._stderr(self._prepared.shots_each(shots))
            if abs(stderr / precision - 1) < CLOSE_ENOUGH or shots in (least, MAX_SHOTS):
                break
        if not stderr < (1 + TOO_FAR) * precision:
            raise ValueError(
                f"No number of shots gives {self.figure} to ±{precision:g}: {shots:,} give "
                f"±{stderr:.2g}, limited by what calibration can know. Use more repetitions."
            )
        return shots

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as plain JSON."""
        fields = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        stderr = self.predicted_stderr if isfinite(self.predicted_stderr) else None
        return fields | {
            "predicted_stderr": stderr,
            "comparison": _compared_schemes(self._setup),
            "notes": self._notes(),
        }

    def _tables(self) -> Tables:
        stderr = self.predicted_stderr
        expected = (
            show_exact(stderr, self._setup.headline_unit(), digits=2) if isfinite(stderr) else None
        )
        process = self._prepared.setup.origin().process
        seconds = f"{self.qpu_seconds:,.0f} to {self.qpu_seconds_high:,.0f}"
        rows = [
            *([("process", process)] if process else []),
            ("qubits", listing(self.physical_qubits)),
            *([("ancillas", listing(self.ancilla_qubits))] if self.ancilla_qubits else []),
            ("circuits", f"{self.num_circuits} ({self.num_calibration_circuits} for calibration)"),
            ("shots", f"{self.shots:,} each, {self.total_shots:,} in all"),
            ("QPU time", f"{seconds} s in {self.num_jobs} job(s)"),
            *self._account_rows(),
            (self.figure.replace("_", " "), f"expect ± {expected}" if expected else "undetermined"),
        ]
        return {f"Plan for {self.backend}": rows, "Notes": [(note,) for note in self._notes()]}

    def _account_rows(self) -> list[tuple[str, str]]:
        rows = []
        if self._dry_run is not None:
            price = usage_words(self._dry_run)
            rows.append(("dry run", f"IBM accepts the jobs, and would charge {price}"))
        if (allowance := self._prepared.allowance) is not None:
            left = "no limit is reported"
            if allowance.seconds is not None:
                left = f"{allowance.seconds:,.0f} s left"
            elif allowance.resource_units is not None:
                left = f"{allowance.resource_units:,g} resource units left"
            rows.append(("instance", f"{allowance.instance}, {left}"))
        return rows

    def _notes(self) -> list[str]:
        notes = list(self._prepared.process_notes)
        notes += self._prepared.setup.plan_notes()
        factor = self._prepared.setup.shots_factor()
        if factor != 1 and self._prepared.options.shots is not None:
            notes.append(
                f"The experiment shares its shots among further circuits, so each circuit gets "
                f"{factor:.3g} times the argument shots."
            )
        if self._prepared.options.mode == "session":
            notes.append("A session is billed by the clock, so compiling and waiting come on top.")
        return notes

    @cached_property
    def _probabilities(self) -> dict[str, BitCounts]:
        return self._procedure.forecast(self._setup, self._prepared.options)

    def _stderr(self, shots: int) -> float:
        """Run the real analysis on the expected counts."""
        if (known := self._procedure.predicted_stderr(self._setup, shots)) is not None:
            return known
        counts = {
            label: {key: chance * shots * self._copies[label] for key, chance in chances.items()}
            for label, chances in self._probabilities.items()
        }
        is_small = self._setup.channel_width() < LINEAR_FROM_QUBITS
        kraus = getattr(self._setup, "target", None)
        needs_physical = kraus is not None and len(kraus) > 1
        fitter = self._prepared.fit.fitter if is_small or needs_physical else "linear"
        estimate = self._setup.estimate(counts, FitOptions(fitter=fitter))
        return float(estimate.figures()[self.figure].std_dev)


@passes_on((execute, RunKeywords.__annotations__))
def plan(
    experiment: Experiment[Any],
    shots: int | None = None,
    *,
    backend: BackendLike = None,
    dry_run: bool = False,
    **options: Unpack[RunKeywords],
) -> Plan:
    """Return what running an experiment would cost, and the error bar to expect.

    No QPU time is used. The keywords that are not described here are those of `execute`.

    Args:
        experiment: Any experiment of this package.
        shots: The shots of each circuit, as for `execute`.
        total_shots: In place of ``shots``, the most shots of all circuits together.
        qpu_seconds: In place of either, the QPU time to fill with shots.
        backend: Another backend than the experiment's own.
        sampler: A sampler, whose backend is then used.
        rep_delay: The pause between shots, which is most of the cost.
        noise_model: Replaces a simulator's own noise in the prediction.
        dry_run: Have IBM check and price the jobs on a mock device, which costs nothing. If your
            IBM plan offers no dry runs, there is a warning.

    Returns:
        A `Plan` with the circuits, shots, jobs and QPU seconds, and the main figure's error bar.

    Raises:
        RunError: If a dry run shows that the service would refuse a job.

    >>> from dcqd_qiskit import DCQD
    >>> plan(DCQD("cz"), total_shots=100_000).shots
    6250
    """
    return Plan(prepare(experiment, backend=backend, shots=shots, **options), dry_run=dry_run)


def _compared_schemes(setup: Setup) -> list[dict[str, Any]]:
    """Return the settings, qubits and gates of each scheme, for this setup's process."""
    count = setup.channel_width()
    if count > MAX_COMPARED_QUBITS or not setup.rivals_tomography():
        return []
    levels = setup.dimension if isinstance(setup, BellSetup) else 2
    return [
        {
            "scheme": name,
            "settings": settings(levels, count // register_size(levels)),
            "qubits": width * count,
            "needs": needs.format("qubit" if levels == 2 else "qudit"),
        }
        for name, width, settings, needs in SCHEMES
    ]


def _dry_run(prepared: PreparedRun) -> Usage | None:
    """Return what IBM would charge, or ``None`` where it offers no dry run.

    The jobs go to a mock device, whose results are random numbers and are never read.

    Raises:
        RunError: If the service would refuse a job.
    """
    backend = prepared.device.backend
    if not prepared.remote:
        warn(f"{backend.name} is not an IBM device, so only this package's own checks were made.")
        return None
    mock = mock_of(backend)
    if mock is None:
        warn(
            f"This instance has no dry runs for {backend.name}, so only this package's own checks "
            "were made. IBM offers them on its Flex, Premium and On-Prem plans."
        )
        return None
    runner = IBMRunner(mock, prepared.circuits, None, prepared.settings)
    run_id = f"dry-{new_run_id()}"
    jobs = []
    with ticker("Dry run") as tick:
        for index, plan in enumerate(prepared.job_plans()):
            jobs.append(send(runner, run_id, index, plan, on_wait=tick)[0])
        for _ in range(MAX_WAIT_SECONDS // POLL_SECONDS):
            usages = list(map(_usage, jobs))
            if None not in usages:
                return total_usage(filter(None, usages))
            tick(f"waiting for {usages.count(None)} job(s)")
            pause(POLL_SECONDS)
    raise RunError(f"IBM did not finish the dry run in {MAX_WAIT_SECONDS} s. Nothing was charged.")


def _usage(job: Any) -> Usage | None:
    state = job_state(job)
    if state in FAILED:
        raise RunError(f"The dry run failed, and nothing was charged. {failure_of(job, state)}")
    return job_metrics(job).usage if state == "DONE" else None
