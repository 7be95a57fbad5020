"""`LocalNoise`: the experiment."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dcqd_qiskit.designs.product import STATES
from dcqd_qiskit.framework.process import Process
from dcqd_qiskit.framework.product import ProductExperiment
from dcqd_qiskit.protocols.local_noise.setup import LocalNoiseSetup


class LocalNoise(ProductExperiment):
    """The weak noise of up to 12 qubits, as 12 parameters on each and couplings on each pair.

    It takes at most 48n settings and never builds χ. The estimate is a `LocalNoiseEstimate`.

    Args:
        circuit: A process whose ideal is the identity, such as a delay.
        backend: A backend or its name.
        physical_qubits: Where the process runs.
        couplings: 3 for XX, YY and ZZ, or 9 for every product, which a ZX term needs.
        calibration: As for `StandardTomography`.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        couplings: int = 9,
        calibration: str = "auto",
    ) -> None:
        if couplings not in (3, 9):
            raise ValueError(f"couplings must be 3 or 9, not {couplings!r}.")
        super().__init__(
            Process(circuit, physical_qubits, None, 1), backend, calibration, max_qubits=12
        )
        count, rng = len(self._system), np.random.default_rng(0)
        # Each qubit meets each of its 18 choices equally often, in an order of its own.
        choices = np.array([(state, basis) for state in STATES for basis in "XYZ"])
        orders = [rng.permutation(48 * count) % len(choices) for _ in range(count)]
        chosen = [("".join(row[:, 0]), "".join(row[:, 1])) for row in choices[np.transpose(orders)]]
        self._choices: dict[str, Any] = {
            "couplings": couplings,
            "chosen": list(dict.fromkeys(chosen)),
        }

    def _describe(self) -> LocalNoiseSetup:
        return LocalNoiseSetup(**self._fields(48 * len(self._system)) | self._choices)
