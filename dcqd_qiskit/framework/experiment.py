"""`Experiment`: a `Procedure` with the face of qiskit-experiments."""

import inspect
from typing import Any, Generic, Self, TypeVar

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend, BackendV2
from qiskit_experiments.framework import (
    BaseAnalysis,
    BaseExperiment,
    ExperimentConfig,
    ExperimentData,
    ParallelExperiment,
)

from dcqd_qiskit.checks import check_keywords, kept_warnings, warn, whole_number
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.registers import with_one_register
from dcqd_qiskit.circuits.tiles import written_out
from dcqd_qiskit.execution.backends import is_ibm_device, is_simulated, refuse_mock
from dcqd_qiskit.execution.samplers import CORRELATED_SEED, is_twirling
from dcqd_qiskit.framework.analysis import (
    SETUP_KEY,
    TWIRLED_KEY,
    WARNINGS_KEY,
    ProtocolAnalysis,
    fit_options_of,
)
from dcqd_qiskit.framework.backend_choice import BackendChoice
from dcqd_qiskit.framework.composites import calling_composites, parallel_siblings
from dcqd_qiskit.framework.options import (
    MISSPELT_SEED,
    BackendLike,
    RunOptions,
    check_one_size,
    recorded_seed,
)
from dcqd_qiskit.framework.prepared import PreparedRun
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.framework.saved import UnitKeepingConfig, warn_of_lost_units
from dcqd_qiskit.private_parts import require_parts
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.signatures import readable


class ChecksKeywords:
    """Answers a misspelt keyword of a constructor with the nearest right one.

    qiskit-experiments reads the arguments of ``__init__`` and replaces the ``__new__`` of every
    experiment, so neither can be wrapped. That ``__new__`` does pass through this class.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "__init__" in vars(cls):
            vars(cls.__init__)["__signature__"] = readable(inspect.signature(cls.__init__))
        # qiskit-experiments has just made this, and ``help`` reads the class's signature from it.
        vars(cls.__new__)["__signature__"] = inspect.signature(cls.__init__)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        arguments = inspect.getfullargspec(cls.__init__)
        if arguments.varkw is None:
            check_keywords(cls.__name__, kwargs, [*arguments.args[1:], *arguments.kwonlyargs])
        return super().__new__(cls, *args, **kwargs)


# The estimate that an experiment gives.
EstimateT_co = TypeVar("EstimateT_co", bound=Estimate, covariant=True)
# If qiskit-experiments renamed one, its composites would pass ours by and transpile the process.
_HOOKS = (
    "_finalize",
    "_initialize_experiment_data",
    "_metadata",
    "_run_jobs",
    "_set_backend",
    "_transpiled_circuits",
)


class Experiment(ChecksKeywords, BaseExperiment, Generic[EstimateT_co]):
    """An experiment whose circuits are built in native gates and never transpiled as a whole."""

    def __init__(self, procedure: Procedure, backend: BackendLike) -> None:
        require_parts(BaseExperiment, "qiskit-experiments", *_HOOKS)
        self._procedure = procedure
        self._postponed: ValueError | None = None
        # What its result will warn of: from placing it, and from the options of one run.
        self._placement_warnings: list[str] = []
        self._run_warnings: list[str] = []
        super().__init__(procedure.system, analysis=ProtocolAnalysis())
        self._choice = BackendChoice.of(backend, procedure)
        resolved = self._choice.backend
        try:
            self._move_to(resolved)
        except ValueError as error:
            if backend is not None:
                raise
            # Aer only stands in until a backend is given, on which this may well be valid.
            super()._set_backend(resolved)
            self._postponed = error
        # The qubits that a sibling in a composite must leave alone.
        self._claimed_qubits = procedure.system if backend is None else self._physical_qubits

    @property
    def backend(self) -> BackendV2:
        """The backend. Setting another, or its name, chooses the ancillas anew for that device."""
        return self._backend

    @backend.setter
    def backend(self, backend: BackendV2 | str) -> None:
        if not isinstance(backend, Backend | str):
            raise TypeError(f"backend must be a backend or its name, not {backend!r:.60}.")
        self._choose(BackendChoice.of(backend, self._procedure))

    def config(self) -> ExperimentConfig:
        """Return the experiment's arguments and options, which ``ExperimentEncoder`` can save."""
        return UnitKeepingConfig(**vars(super().config()))

    @classmethod
    def from_config(cls, config: ExperimentConfig | dict[str, Any]) -> Self:
        """Rebuild an experiment from what `config` returned."""
        warn_of_lost_units(config)
        return super().from_config(config)

    def circuits(self) -> list[QuantumCircuit]:
        """Return the circuits, in which wire k is ``physical_qubits[k]``."""
        prepared = self._prepared()
        return written_out(prepared.procedure.circuits(prepared.setup, physical=False))

    def run(
        self,
        backend: BackendLike = None,
        sampler: BaseSamplerV2 | None = None,
        analysis: BaseAnalysis | str | None = "default",
        timeout: float | None = None,
        backend_run: bool | None = None,
        **run_options: Any,
    ) -> ExperimentData:
        """Run the experiment as qiskit-experiments does, without a run folder or a cap.

        `execute` has both of those, and returns the estimate itself.

        Args:
            backend: Another backend than the experiment's own, or its name.
            sampler: A sampler of your own, which then runs the jobs on its own backend.
            analysis: The analysis to apply: ``"default"``, another one, or ``None`` for none.
            timeout: The seconds to wait for the jobs before they are cancelled.
            backend_run: Accepted for scripts written for qiskit-experiments, and without effect.
            run_options: ``shots``, ``total_shots`` or ``qpu_seconds``; ``seed_simulator`` and
                ``noise_model`` on a simulator; and on a device the keywords of `execute` that
                describe jobs, such as ``rep_delay`` and ``instance``. Any other is refused.

        Returns:
            The ``ExperimentData``, from which ``analysis.estimate(data)`` gives the estimate.
        """
        experiment: Self = self._configured(backend, sampler, run_options)
        # The steps go through qiskit-experiments' hooks, which a subclass may extend.
        experiment._finalize()
        prepared = experiment._prepared(sampler)
        options = prepared.options
        if not (options.shots or options.total_shots or options.qpu_seconds):
            # The data record the argument that would repeat this run.
            experiment.set_run_options(shots=prepared.default_shots())
        with kept_warnings(prepared.warnings) as kept:
            circuits = experiment._transpiled_circuits()
            data = experiment._initialize_experiment_data()
            data.add_jobs(prepared.send(circuits), timeout=timeout)
        data.metadata[WARNINGS_KEY] = kept
        if is_twirling(prepared.settings):
            data.metadata[TWIRLED_KEY] = True
        chosen = experiment.analysis if isinstance(analysis, str) else analysis
        return chosen.run(data) if chosen else data

    def set_transpile_options(self, **fields: Any) -> None:
        """Warn that transpile options are ignored, since a transpiler would change the process."""
        if fields:
            warn(
                f"The transpile options {sorted(fields)} are ignored, so that the process runs as "
                "written. Transpile your circuit first if you want it optimized."
            )

    def _choose(self, choice: BackendChoice) -> None:
        self._move_to(choice.backend)
        self._choice = choice

    def _move_to(self, backend: BackendV2, reserved: frozenset[int] = frozenset()) -> None:
        if backend is not self._backend or self._postponed is not None:
            # Placing comes first, so that a backend that is refused changes nothing.
            with kept_warnings() as kept:
                self._procedure = self._procedure.on(Device(backend), reserved)
            self._placement_warnings = kept
            super()._set_backend(backend)
            self._physical_qubits = self._procedure.qubits
            self._num_qubits = len(self._physical_qubits)
            self._postponed = None
        self._claimed_qubits = self._physical_qubits

    def _configured(self, backend: BackendLike, sampler: Any, run_options: dict[str, Any]) -> Self:
        """Return a copy for a run by itself, with this backend and the options that are set."""
        experiment: Self = self.copy()
        given = {name: value for name, value in run_options.items() if value is not None}
        known = dict(self.run_options.items()) | given
        seed = known.get("seed_simulator", known.get(MISSPELT_SEED))
        if seed is not None:
            given["seed_simulator"] = recorded_seed(seed)
        # A size that is given now replaces shots that were set earlier. A time that was set is a
        # budget, and only another time replaces it.
        if given.keys() & {"shots", "total_shots", "qpu_seconds"}:
            given = {name: None for name in ("shots", "total_shots") if name in known} | given
        if seconds := known.get("qpu_seconds"):
            # A diagnosis may have been made with total_shots or a precision.
            check_one_size(self.config().kwargs | {"qpu_seconds": seconds})
        experiment.set_run_options(**given)
        all_options = dict(experiment.run_options.items())
        RunOptions.refuse_foreign(all_options)
        with kept_warnings() as kept:
            options = RunOptions.read(all_options)
            choice = self._choice.for_run(backend, sampler, options, self._procedure)
        experiment._run_warnings = kept
        if choice.backend is not self.backend:
            experiment._choose(choice)
        return experiment

    def _prepared(self, sampler: Any = None) -> PreparedRun:
        if self._postponed is not None:
            raise self._postponed
        options = RunOptions.read(dict(self.run_options.items()))
        if options.noise_model is not None and not is_simulated(self.backend):
            raise ValueError(f"noise_model applies to simulators, not {self.backend.name}.")
        most = self.experiment_options.max_circuits
        max_circuits = None if most is None else whole_number("max_circuits", most)
        fit = fit_options_of(self.analysis)
        warnings = (*self._placement_warnings, *self._run_warnings)
        return PreparedRun(self._procedure, options, fit, max_circuits, sampler, warnings)

    def _sibling_qubits(self) -> frozenset[int]:
        siblings = parallel_siblings(self)
        claims = (getattr(other, "_claimed_qubits", other.physical_qubits) for other in siblings)
        return frozenset(qubit for claim in claims for qubit in claim)

    # What follows are qiskit-experiments' hooks, by which its composites drive a child.

    def _set_backend(self, backend: BackendV2) -> None:
        claimed = set(self._claimed_qubits)
        self._move_to(backend, self._sibling_qubits())
        self._choice = BackendChoice(backend)
        chosen = sorted(set(self.physical_qubits) - claimed)
        if chosen and not calling_composites(self):
            raise ValueError(
                f"{type(self).__name__} cannot see the composite that gives it its backend, so the "
                f"ancillas {chosen} might be in use. Give it backend= and ancilla_qubits= itself."
            )

    def _finalize(self) -> None:
        prepared = self._prepared()
        if isinstance(self.analysis, ProtocolAnalysis):
            prepared.setup.check(prepared.fit)
        composites = calling_composites(self)
        for name in ("total_shots", "qpu_seconds"):
            if composites and getattr(prepared.options, name) is not None:
                raise ValueError(
                    f"A composite does not share {name} among its circuits. Give a "
                    "ParallelExperiment or BatchExperiment shots, which is for each circuit."
                )
        if composites:
            refuse_mock(self.backend)
            if prepared.options.access.given() or prepared.options.private:
                raise ValueError(
                    "A ParallelExperiment or BatchExperiment sends its jobs itself, and would "
                    "ignore the options for an account and privacy. Give it a backend or a sampler "
                    "that has them."
                )
        seeded = prepared.options.seed_simulator is not None and is_simulated(self.backend)
        # A composite does not say how it will run. If this field goes, the warning is given.
        if seeded and composites and not getattr(composites[-1], "_backend_run", False):
            warn(CORRELATED_SEED + " Run the composite with backend_run=True, or unseeded.")

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        if clash := self._sibling_qubits() & set(self.physical_qubits):
            raise ValueError(
                f"Qubits {sorted(clash)} are used by another experiment that runs in parallel. "
                "Give each experiment its own ancilla_qubits."
            )
        circuits = self._prepared().circuits
        composites = calling_composites(self)
        in_parallel = any(isinstance(caller, ParallelExperiment) for caller in composites)
        if in_parallel and any(circuit.has_control_flow_op() for circuit in circuits):
            raise ValueError(
                "ParallelExperiment does not carry the condition of an if_test over to its own "
                "bits. Run this experiment by itself, or in a BatchExperiment."
            )
        if composites and is_ibm_device(self.backend):
            circuits = [with_one_register(circuit) for circuit in circuits]
        # Our own runners take tiles, which a composite would send as they are.
        return written_out(circuits) if composites else circuits

    def _metadata(self) -> dict[str, Any]:
        prepared = self._prepared()
        setup = prepared.setup.model_dump(mode="json")
        return super()._metadata() | {SETUP_KEY: setup, WARNINGS_KEY: list(prepared.warnings)}

    def _run_jobs(
        self, circuits: list[QuantumCircuit], sampler: Any = None, **run_options: Any
    ) -> list[Any]:
        experiment: Self = self.copy()
        experiment.set_run_options(**run_options)
        return experiment._prepared(sampler).send(circuits)


def prepare(
    experiment: Experiment[Any],
    *,
    backend: BackendLike = None,
    sampler: Any = None,
    **run_options: Any,
) -> PreparedRun:
    """Return the run of an experiment with these options; the experiment itself is not changed."""
    if not isinstance(experiment, Experiment):
        raise ValueError(f"Expected an experiment of dcqd_qiskit, not {experiment!r:.60}.")
    configured = experiment._configured(backend, sampler, run_options)  # noqa: SLF001
    return configured._prepared(sampler)  # noqa: SLF001
