"""The config keys of `GateFidelity`."""

from typing import Annotated, Literal

from pydantic import StrictBool

from dcqd_qiskit.framework.config import Count, ProductConfig, Word


class GateFidelityConfig(ProductConfig):
    """The arguments of `GateFidelity`."""

    target: str | None = None
    states: Annotated[Literal["bounds", "reduced", "minimal"], Word] | None = None
    purities: StrictBool | None = None
    max_bases: Count | None = None
