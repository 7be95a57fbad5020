"""`Access`: through which account a device is reached, and in which of its forms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from dcqd_qiskit.channels.arrays import Record


class Access(Record):
    """The arguments of IBM's client that choose a backend. It never holds a token.

    Attributes:
        account: The name of a saved account.
        instance: The name or the CRN of the instance that is billed.
    """

    account: str | None = None
    instance: str | None = None
    region: str | None = None
    calibration_id: str | None = None
    use_fractional_gates: bool | None = None

    @classmethod
    def read(cls, options: Mapping[str, Any]) -> Self:
        """Return the access among some run options."""
        given = {name: options[name] for name in cls.model_fields if options.get(name) is not None}
        for name, value in given.items():
            if name == "use_fractional_gates":
                given[name] = true_or_false(name, value)
            elif not (isinstance(value, str) and value.strip()):
                raise ValueError(f"{name} must be a name, not {value!r:.60}.")
        return cls(**given)

    def given(self) -> dict[str, Any]:
        """Return the fields that are set."""
        return self.model_dump(exclude_none=True)

    def with_changes(self, changes: "Access") -> Self:
        return self.model_copy(update=changes.given())


DEFAULT_ACCESS = Access()


@dataclass(frozen=True)
class NamedBackend:
    """A backend's name with its access, which an experiment takes in place of the name alone."""

    name: str
    access: Access = DEFAULT_ACCESS

    @property
    def plain_name(self) -> str:
        return self.name.strip().lower().replace("-", "_")


def true_or_false(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r:.60}.")
    return bool(value)
