"""The config keys of `DephasingCorrelation`."""

from dcqd_qiskit.framework.config import ProductConfig


class DephasingConfig(ProductConfig):
    """The arguments of `DephasingCorrelation`."""
