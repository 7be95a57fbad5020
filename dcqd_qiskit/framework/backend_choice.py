"""Which backend a run is on, given a name or an object, an account, and perhaps a sampler."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from dcqd_qiskit.checks import warn_and_keep
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.execution.access import DEFAULT_ACCESS, Access, NamedBackend
from dcqd_qiskit.execution.backends import LEAST_BUSY, is_ibm_device, resolve_backend
from dcqd_qiskit.execution.isa import check_rep_delay
from dcqd_qiskit.execution.samplers import sampler_backend, warn_if_passed_over
from dcqd_qiskit.framework.options import RunOptions
from dcqd_qiskit.framework.prepared import PreparedRun
from dcqd_qiskit.framework.procedure import Procedure
from dcqd_qiskit.framework.setup import FitOptions

_NO_OPTIONS = RunOptions()


@dataclass(frozen=True)
class BackendChoice:
    """A backend, with the name and the access by which it was opened, if it was."""

    backend: Any
    named: NamedBackend | None = None

    @classmethod
    def of(cls, given: Any, procedure: Procedure, options: RunOptions = _NO_OPTIONS) -> Self:
        """Open a backend. ``least_busy`` is one that can run the procedure with these options."""
        if isinstance(given, str):
            given = NamedBackend(given)
        if not isinstance(given, NamedBackend):
            return cls(resolve_backend(given, options.access))

        def check(backend: Any) -> None:
            PreparedRun(procedure.on(Device(backend)), options, FitOptions()).circuits  # noqa: B018

        access = given.access.with_changes(options.access)
        backend = resolve_backend(given.name, access, min_qubits=procedure.min_qubits, check=check)
        return cls(backend, NamedBackend(given.name, access))

    def for_run(
        self, given: Any, sampler: Any, options: RunOptions, procedure: Procedure
    ) -> "BackendChoice":
        """Return the choice of one run, which may have its own backend, sampler or account."""
        if sampler is not None:
            warn_if_passed_over(given or self.backend, sampler)
            if options.noise_model is not None:
                warn_and_keep(
                    "noise_model does not reach your own sampler, and is ignored. Leave one out."
                )
        if (own := sampler_backend(sampler)) is not None:
            if options.access != DEFAULT_ACCESS and is_ibm_device(own):
                raise ValueError(
                    f"{', '.join(options.access.given())} cannot apply to your own sampler, which "
                    "has its backend. Open that backend with it, or leave the sampler out."
                )
            return BackendChoice(own)
        if given is not None and given is not self.backend:
            return self.of(given, procedure, options)
        if self._serves(options):
            return self
        is_by_name = self.named is not None and is_ibm_device(self.backend)
        return self.of(self.named if is_by_name else self.backend, procedure, options)

    def _serves(self, options: RunOptions) -> bool:
        access = DEFAULT_ACCESS if self.named is None else self.named.access
        if access.with_changes(options.access) != access:
            return False
        if self.named is not None and self.named.plain_name == LEAST_BUSY:
            try:
                check_rep_delay(options.rep_delay, self.backend)
            except ValueError:
                return False
        return True


def chosen_backend(backend: Any, options: Mapping[str, Any]) -> Any:
    """Return the ``backend`` of an experiment that will be given these options of `execute`.

    A constructor opens a device by its name at once, so it must know the account by then.
    """
    sampler = options.get("sampler")
    if (own := sampler_backend(sampler)) is not None:
        warn_if_passed_over(backend, sampler)
        return own
    return NamedBackend(backend, Access.read(options)) if isinstance(backend, str) else backend
