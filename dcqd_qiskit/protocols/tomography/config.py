"""The config keys of `StandardTomography`."""

from dcqd_qiskit.framework.config import ProductConfig, Repetitions


class TomographyConfig(ProductConfig):
    """The arguments of `StandardTomography`."""

    target: str | None = None
    repetitions: Repetitions | None = None
