"""The experiments without ancillas: product inputs, Pauli bases, and a calibrated readout."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from dcqd_qiskit.checks import one_of, whole_number
from dcqd_qiskit.circuits.device import Device
from dcqd_qiskit.circuits.product import product_circuits
from dcqd_qiskit.designs.product import STATES
from dcqd_qiskit.designs.state_sets import (
    all_bases,
    basis_weights,
    covering_bases,
    ideal_output,
    input_labels,
)
from dcqd_qiskit.execution.backends import is_noiseless
from dcqd_qiskit.experiments.process import Process
from dcqd_qiskit.experiments.product_setup import (
    UNCORRECTED,
    DephasingSetup,
    GateFidelitySetup,
    LocalNoiseSetup,
    ProductSetup,
    TomographySetup,
)
from dcqd_qiskit.experiments.protocol import Protocol

# The readout's error is common to all settings, so its two circuits are repeated: once for this
# many settings, within these limits.
SETTINGS_PER_READOUT = 12
MAX_READOUT_COPIES = 12


class ProductProtocol(Protocol):
    """A process between one-qubit preparations and measurements."""

    def __init__(
        self, process: Process, backend: Any, calibration: str, *, max_qubits: int
    ) -> None:
        if process.num_qubits > max_qubits:
            raise ValueError(
                f"This {type(self).__name__} takes up to {max_qubits} qubits, not "
                f"{process.num_qubits}. For more, use DCQD's populations.{process.hint}"
            )
        self._process = process
        self._calibration = one_of("calibration", calibration, ("auto", "none", "readout"))
        super().__init__(process.qubits, backend, min_qubits=process.num_qubits)

    def _place(self, device: Device, reserved: set[int]) -> Sequence[int]:
        self._native = self._process.native(device)
        return self._system

    def _fields(self, num_settings: int) -> dict[str, Any]:
        noisy = not is_noiseless(self.backend, self.run_options.get("noise_model"))
        calibrated = self._calibration == "readout" or (self._calibration == "auto" and noisy)
        copies = min(-(-num_settings // SETTINGS_PER_READOUT), MAX_READOUT_COPIES)
        return {
            "backend": self._device.name,
            "system": self._system,
            "readout_copies": copies if calibrated else 0,
            "notes": (UNCORRECTED,) if noisy and not calibrated else (),
        }

    def _build(self, setup: ProductSetup, *, physical: bool) -> dict[str, QuantumCircuit]:
        return product_circuits(
            self._device, self._system, self._native, setup.labels(), physical=physical
        )


class StandardTomography(ProductProtocol):
    """Process tomography without ancillas: 4ⁿ product inputs, each in 3ⁿ Pauli bases.

    The result rows are those of `DCQD`, and the estimate is a `ProcessEstimate`.

    Args:
        circuit: The process, as for `DCQD`.
        backend: A backend or its name.
        physical_qubits: Where the process runs; up to four qubits.
        target: The ideal of one repetition. The default is the circuit without its noise.
        repetitions: How many times the process is applied.
        calibration: ``"readout"``, ``"none"``, or ``"auto"`` for the first where there is noise.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        target: Any = None,
        *,
        repetitions: int = 1,
        calibration: str = "auto",
    ) -> None:
        super().__init__(
            Process(circuit, physical_qubits, target, repetitions),
            backend,
            calibration,
            max_qubits=4,
        )
        self._target = self._process.target

    def _describe(self) -> TomographySetup:
        return TomographySetup(
            **self._fields(12 ** len(self._system)),
            reported_error=self._process.reported_error(self._device, self._native),
            target=self._target.kraus,
            repetitions=self._process.repetitions,
            duration=self._native.duration,
        )


class GateFidelity(ProductProtocol):
    """The average fidelity of a gate, bounded or estimated from few input states.

    The estimate is a `GateFidelityEstimate`.

    Args:
        circuit: The process, as for `DCQD`.
        backend: A backend or its name.
        physical_qubits: Where the process runs; up to six qubits, or four with ``purities``.
        target: The ideal, which must be unitary. The default is the circuit without its noise.
        states: ``"bounds"`` (2d states), ``"reduced"`` (d + 1) or ``"minimal"`` (2).
        purities: Whether to measure each output in every basis, which gives its purity, F_diss
            and the unitary. The minimal set always does, for its check of unitality.
        max_bases: An output that takes more bases than this has so many drawn at random.
        calibration: As for `StandardTomography`.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        target: Any = None,
        states: str = "bounds",
        *,
        purities: bool = False,
        max_bases: int = 32,
        calibration: str = "auto",
    ) -> None:
        one_of("states", states, ("bounds", "reduced", "minimal"))
        whole, most = (
            bool(purities) or states == "minimal",
            whole_number("max_bases", max_bases, least=8),
        )
        process = Process(circuit, physical_qubits, target, 1)
        super().__init__(process, backend, calibration, max_qubits=4 if whole else 6)
        unitary, count = process.target.unitary, process.num_qubits
        if unitary is None:
            raise ValueError("GateFidelity needs a unitary target. For a channel use DCQD.")
        rng, bases, draws = np.random.default_rng(0), {}, {}
        for label in input_labels(count, states):
            ideal = ideal_output(unitary, label)
            bases[label] = all_bases(count) if whole else covering_bases(ideal, count)
            if not whole and len(bases[label]) > most:
                drawn = rng.choice(bases[label], most, p=basis_weights(ideal, bases[label]))
                draws[label] = dict(Counter(drawn.tolist()))
                bases[label] = list(draws[label])
        self._choices: dict[str, Any] = {
            "states": states,
            "unitary": unitary,
            "bases": bases,
            "draws": draws,
            "whole": whole,
        }
        self._num_settings = sum(map(len, bases.values()))

    def _describe(self) -> GateFidelitySetup:
        return GateFidelitySetup(**self._fields(self._num_settings) | self._choices)


class DephasingCorrelation(ProductProtocol):
    """Whether two qubits dephase together or independently, from two circuits.

    It assumes that dephasing is all the process does. The estimate is a `DephasingEstimate`.

    Args:
        circuit: A two-qubit process, usually a delay.
        backend: A backend or its name.
        physical_qubits: The two qubits.
        calibration: As for `StandardTomography`.
    """

    def __init__(
        self,
        circuit: Any,
        backend: Any = None,
        physical_qubits: Sequence[int] | None = None,
        *,
        calibration: str = "auto",
    ) -> None:
        process = Process(circuit, physical_qubits, None, 1)
        if process.num_qubits != 2:
            raise ValueError(
                f"DephasingCorrelation compares 2 qubits, not {process.num_qubits}.{process.hint}"
            )
        super().__init__(process, backend, calibration, max_qubits=2)

    def _describe(self) -> DephasingSetup:
        return DephasingSetup(**self._fields(2))


class LocalNoise(ProductProtocol):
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
