"""What all experiments of this package share: backends, checks, and sending jobs."""

import uuid
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit_experiments.framework import BaseExperiment, ExperimentData, ParallelExperiment

from dcqd_qiskit.checks import MAX_SHOTS, RunError, one_of, qubit_indices, warn, whole_number
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.backends import is_ibm_device, is_simulated, resolve_backend
from dcqd_qiskit.execution.isa import check_circuits
from dcqd_qiskit.execution.jobs import JobPlan, plan_jobs
from dcqd_qiskit.execution.runners import CORRELATED_SEED, make_runner, sampler_backend
from dcqd_qiskit.execution.simulator import Simulation
from dcqd_qiskit.execution.submission import send
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.analysis import SETUP_KEY, ProtocolAnalysis
from dcqd_qiskit.framework.composites import calling_composites, sibling_qubits
from dcqd_qiskit.framework.setup import Setup

DEFAULT_SHOTS = 4000
RUN_OPTIONS = ("shots", "seed_simulator", "noise_model", "rep_delay", "init_qubits", "mode")


class Experiment(BaseExperiment):
    """An experiment whose circuits are built in native gates and never transpiled as a whole."""

    def __init__(self, system: Sequence[int], backend: Any, *, min_qubits: int) -> None:
        """Subclasses store their arguments first: setting the backend calls `_place`."""
        self._system = tuple(system)
        self._postponed: ValueError | None = None
        super().__init__(self._system, analysis=ProtocolAnalysis())
        try:
            self._set_backend(resolve_backend(backend, min_qubits=min_qubits))
        except ValueError as error:
            if backend is not None:
                raise
            # Aer only stands in until a backend is given, on which this may well be valid.
            self._postponed = error
        # The qubits that a sibling in a composite must leave alone.
        self._claimed_qubits = self._system if backend is None else self._physical_qubits

    @abstractmethod
    def _place(self, device: Device, reserved: set[int]) -> Sequence[int]:
        """Fit the experiment to a device, and return all the qubits it uses."""

    @abstractmethod
    def _describe(self) -> Setup:
        """Return the setup for the present device and run options."""

    @abstractmethod
    def _build(self, setup: Any, *, physical: bool) -> dict[str, QuantumCircuit]:
        """Return the circuit of each label."""

    def _forecast(self) -> dict[str, BitCounts]:
        """Return the probabilities that the backend's reported errors imply, by label."""
        circuits = self._build(self._setup(), physical=True)
        simulation = Simulation(
            list(circuits.values()), self.backend, self.run_options.get("noise_model")
        )
        return {name: simulation.expected(name) for name in circuits}

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits, in which wire k is ``physical_qubits[k]``."""
        return self._listed(physical=False)

    def run(
        self,
        backend: Any = None,
        sampler: Any = None,
        analysis: Any = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        **run_options: Any,
    ) -> ExperimentData:
        """Run as any experiment does. ``backend`` may be a name; unknown options are refused.

        Run options are ``shots`` (per circuit, 4000 by default); ``seed_simulator`` and
        ``noise_model`` on simulators; ``rep_delay``, ``init_qubits`` and ``mode`` on devices.
        """
        experiment = self._for_run(backend, sampler, **run_options)
        experiment._finalize()
        circuits = experiment._transpiled_circuits()
        data = experiment._initialize_experiment_data()
        data.add_jobs(experiment._run_jobs(circuits, sampler), timeout=timeout)
        if analysis == "default":
            analysis = experiment.analysis
        return analysis.run(data) if analysis else data

    def set_transpile_options(self, **fields: Any) -> None:
        """Warn that these have no effect: an optimizing transpiler would change the process."""
        if fields:
            warn(
                f"The transpile options {sorted(fields)} are ignored, so that the process runs as "
                "written. Transpile your circuit first if you want it optimized."
            )

    def _for_run(self, backend: Any = None, sampler: Any = None, **run_options: Any) -> Self:
        """Return a copy with its run options set and checked."""
        experiment = self.copy()
        backend = sampler_backend(sampler) or backend
        if backend is not None and backend is not self.backend:
            experiment._set_backend(resolve_backend(backend, min_qubits=self.num_qubits))
        experiment.set_run_options(**{k: v for k, v in run_options.items() if v is not None})
        options = dict(experiment.run_options.items())
        if options.pop("meas_level") != 2:
            raise ValueError("meas_level must be 2: the analysis needs counts.")
        for name in options:
            one_of("A run option", name, RUN_OPTIONS)
        shots = whole_number("shots", options.get("shots", DEFAULT_SHOTS), most=MAX_SHOTS)
        experiment.set_run_options(shots=shots)
        if "seed_simulator" in options:
            seed = options["seed_simulator"]
            # A run records its seed, so a generator is asked for one.
            seed = seed.integers(2**31) if isinstance(seed, np.random.Generator) else seed
            experiment.set_run_options(seed_simulator=whole_number("The seed", seed, least=0))
        if "noise_model" in options and not is_simulated(experiment.backend):
            raise ValueError(f"noise_model applies to simulators, not {experiment.backend.name}.")
        return experiment

    def _set_backend(self, backend: Any) -> None:
        if backend is not self._backend or self._postponed is not None:
            self._adopt(Device(backend), sibling_qubits(self))
        self._claimed_qubits = self._physical_qubits

    def _adopt(self, device: Device, reserved: set[int]) -> None:
        super()._set_backend(device.backend)
        self._device = device
        check_qubits(device, "physical_qubits", self._system)
        self._physical_qubits = tuple(self._place(device, reserved))
        self._num_qubits, self._postponed = len(self._physical_qubits), None

    def _setup(self) -> Setup:
        if self._postponed is not None:
            raise self._postponed
        return self._describe()

    def _finalize(self) -> None:
        if isinstance(self.analysis, ProtocolAnalysis):
            self._setup().check(self.analysis._fit_options())
        composites = calling_composites(self)
        seeded = self.run_options.get("seed_simulator") is not None and is_simulated(self.backend)
        if seeded and composites and not composites[-1]._backend_run:
            warn(CORRELATED_SEED + " Run the composite with backend_run=True, or unseeded.")

    def _listed(self, *, physical: bool) -> list[QuantumCircuit]:
        setup = self._setup()
        built, circuits = self._build(setup, physical=physical), []
        unused = set(built)
        for label in self._order(setup):
            # Composites rewrite a circuit's metadata in place, so repeats are copies.
            circuits.append(built[label] if label in unused else built[label].copy())
            unused.discard(label)
        return self._pack(circuits, physical=physical)

    def _order(self, setup: Any) -> list[str]:
        """Return the label of each circuit of `_build` to run, with repeats."""
        return setup.labels()

    def _representative(self) -> "Experiment":
        """Return the experiment whose error bar a plan predicts."""
        return self

    def _pack(self, circuits: list[QuantumCircuit], *, physical: bool) -> list[QuantumCircuit]:
        """Return the circuits that really run, if some are joined; see `circuits.packing`."""
        return circuits

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        circuits = self._listed(physical=True)
        check_circuits(circuits, self._device)
        parallel = any(isinstance(each, ParallelExperiment) for each in calling_composites(self))
        if parallel and any(circuit.has_control_flow_op() for circuit in circuits):
            raise ValueError(
                "ParallelExperiment does not carry the condition of an if_test over to its own "
                "bits. Run this experiment by itself, or in a BatchExperiment."
            )
        return circuits

    def _metadata(self) -> dict[str, Any]:
        return super()._metadata() | {SETUP_KEY: self._setup().model_dump(mode="json")}

    def _job_plans(self, circuits: list[QuantumCircuit], *, limited: bool) -> list[JobPlan]:
        most = self.experiment_options.max_circuits
        return plan_jobs(
            circuits,
            self.run_options.shots,
            self._device,
            max_circuits=None if most is None else whole_number("max_circuits", most),
            rep_delay=self.run_options.get("rep_delay"),
            limited=limited,
        )

    def _runner_options(self) -> dict[str, Any]:
        """Return the run options under the names that `make_runner` has for them."""
        given = self.run_options.items()
        names = {name: name for name in RUN_OPTIONS[2:]} | {"seed_simulator": "seed"}
        return {names[name]: value for name, value in given if name in names}

    def _run_jobs(self, circuits: list[QuantumCircuit], sampler: Any = None) -> list[Any]:
        plans = self._job_plans(circuits, limited=is_ibm_device(self.backend))
        runner = make_runner(self.backend, circuits, sampler=sampler, **self._runner_options())
        run_id, jobs = uuid.uuid4().hex[:12], []
        try:
            for index, plan in enumerate(plans):
                jobs += send(runner, run_id, index, plan)
        except BaseException as error:
            if runner.remote:
                sent = f"Jobs sent so far, tagged dcqd-{run_id}: {[job.job_id() for job in jobs]}."
                if isinstance(error, RunError):
                    raise RunError(f"{error} {sent}") from None
                error.add_note(sent)
            raise
        finally:
            runner.close()
        return jobs


def system_qubits(physical_qubits: Any, count: int, hint: str = "") -> tuple[int, ...]:
    """Return the qubits of a process of this width; the default is the first ones."""
    if physical_qubits is None:
        return tuple(range(count))
    qubits = qubit_indices("physical_qubits", physical_qubits)
    if len(qubits) != count:
        raise ValueError(
            f"physical_qubits={list(qubits)} names {len(qubits)} qubit(s), but the process has "
            f"{count}. Name one for each, without the ancillas.{hint}"
        )
    return qubits


def check_qubits(device: Device, name: str, qubits: Sequence[int]) -> None:
    """Refuse qubits that a device does not have. Aer without a coupling map has any."""
    unbounded = device.coupling_map is None and is_simulated(device.backend)
    if not unbounded and max(qubits) >= (device.target.num_qubits or np.inf):
        raise ValueError(
            f"{name} includes {max(qubits)}, but {device.name} has qubits 0 to "
            f"{device.target.num_qubits - 1}."
        )
