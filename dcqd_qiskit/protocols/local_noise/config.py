"""The config keys of `LocalNoise`."""

from typing import Literal

from pydantic import StrictBool

from dcqd_qiskit.framework.config import ProductConfig


class LocalNoiseConfig(ProductConfig):
    """The arguments of `LocalNoise`."""

    couplings: Literal[3, 9] | None = None
    symmetric: StrictBool | None = None
