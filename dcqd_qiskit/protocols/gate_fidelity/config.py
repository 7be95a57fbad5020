"""The config keys of `GateFidelity`."""

from typing import Annotated, Literal

from pydantic import StrictBool

from dcqd_qiskit.framework.config import Count, ProductConfig, Word

# Each a label such as "0+", or amplitudes, of which a complex one is text such as "0.5j".
OwnStates = list[str | list[float | str]]


class GateFidelityConfig(ProductConfig):
    """The arguments of `GateFidelity`."""

    target: str | None = None
    states: Annotated[Literal["bounds", "reduced", "minimal"], Word] | OwnStates | None = None
    purities: StrictBool | None = None
    unitality_check: Annotated[Literal["full", "partial"], Word] | None = None
    max_bases: Count | None = None
