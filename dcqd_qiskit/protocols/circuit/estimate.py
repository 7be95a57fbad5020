"""`CircuitNoise` and `LayerNoise`: the result of a circuit diagnosis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from qiskit import QuantumCircuit
from uncertainties import UFloat, umath

from dcqd_qiskit.benchmarking.layer import Key, Layer
from dcqd_qiskit.error_bars import show, sigma_threshold, uncertain
from dcqd_qiskit.protocols.circuit.budget import (
    CircuitBudget,
    CircuitFit,
    place_errors,
    place_words,
)
from dcqd_qiskit.protocols.circuit.fit import LayerFit
from dcqd_qiskit.protocols.circuit.models import generators, noisy_circuit
from dcqd_qiskit.protocols.circuit.reading import wire_map
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.origin import qubit_words
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import MAX_LISTED, Row, Rows, detail_lines, significant
from dcqd_qiskit.tables import Tables, Tabular


@dataclass(frozen=True, repr=False, eq=False)
class LayerNoise(Tabular):
    """The noise of one layer of two-qubit gates, on all the qubits of its circuit.

    `CircuitNoise.layers` holds one for each distinct layer. The dictionaries have keys such as
    ``("XZ", (5, 6))``, which means X on the physical qubit 5 and Z on qubit 6. The qubits of a key
    are in ascending order. A value that the data do not determine is NaN.

    Attributes:
        gates: The physical qubits of each two-qubit gate.
        qubits: All the qubits that were measured, idle ones included.
        occurrences: How often the circuit runs this layer.
        probes: The states that measured the rates, which are ``"bell"``, ``"graph"`` or
            ``"product"``. Fewer than three coupled qubits get product states in place of graph
            states.
        error: The process infidelity of the layer, together with two ``sx`` pulses on each qubit.
        rates: The Pauli–Lindblad rate of each Pauli on one qubit or on a coupled pair. The layer
            turns each Pauli into another, its image, and only the sum of their two rates can be
            learned. That sum is listed under the one that acts on fewer qubits. The rates include
            θ²/4 for each rotation, and none is negative. They are correlated, which their error
            bars do not record, so take sums from ``error`` or from the budget.
        unexpected: The rates of any errors outside that local model that were detected, which act
            on distant qubits or on more than two.
        rotations: The angles θ_P, in radians, of the coherent error exp(−i Σ θ_P P / 2) that
            follows the ideal layer. It is empty with ``rotations=False``.
    """

    gates: tuple[tuple[int, int], ...]
    qubits: tuple[int, ...]
    occurrences: int
    probes: str
    error: UFloat
    rates: dict[Key, UFloat]
    unexpected: dict[Key, UFloat]
    rotations: dict[Key, UFloat]
    _record: Layer = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<LayerNoise of {_gate_words(self)}: error={show(self.error)}>"

    def _heading(self) -> list[str]:
        return [f"Layer of {_gate_words(self)}", f"Process infidelity: {show(self.error)}"]

    def _tables(self) -> Tables:
        tables: Tables = {}
        for title, rows in _layer_rows(self, "").items():
            if rows:
                tables[f"{_TITLES[title]} (± 1σ)"] = detail_lines(_largest(rows))
        return tables


_TITLES = {
    "rates": "Largest rates",
    "unexpected": "Errors outside the local model",
    "rotations": "Largest rotations",
}


class CircuitNoise(Estimate):
    """The noise of a circuit, layer by layer.

    It is the result of `diagnose_circuit` and of `CircuitDiagnosis`. Start with `error_budget`.

    Attributes:
        layers: One `LayerNoise` for each distinct layer, in the order of first appearance.
        readout_errors: For each physical qubit, the probability of reading 1 after preparing 0, and
            that of reading 0 after preparing 1. They include the errors of the preparation.
    """

    _KIND = "circuit"
    _TITLES: ClassVar[Mapping[str, str]] = _TITLES | {
        "layers": "Process infidelity of each layer",
        "budget": "What costs the circuit most, as parts of −ln F",
    }

    def __init__(self, fit: CircuitFit, context: Context) -> None:
        runs = context.origin.run.setup.runs
        self.layers = [
            _layer_noise(*parts)
            for parts in zip(fit.layers, fit.uses, (r.kind for r in runs), strict=True)
        ]
        self.readout_errors = dict(fit.misreads)
        rows = Rows(self._figures, self._details, self._further, self._compared)
        super().__init__(len(self.layers[0].qubits), fit, context, rows)

    @property
    def expected_fidelity(self) -> UFloat:
        """The expected fidelity of the circuit's output state, before its readout.

        It is the probability that no stochastic error occurs, times the squared overlap with the
        ideal output that the rotations leave. It is a little low, because it counts every error as
        harmful. An observable on a few qubits usually fares better; `noisy_circuit` predicts that.
        """
        return self.error_budget().fidelity

    def error_budget(self) -> CircuitBudget:
        """Rank what costs the diagnosed circuit most, and say what a correction would gain.

        Returns:
            The cost of each gate, idle qubit, coupling, rotation and readout.
        """
        return self._record.fit.budget

    def noisy_circuit(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Write the measured noise into a circuit, to run on Aer without a noise model.

        Each layer is followed by its rotations of at least 3σ and by its Pauli errors. In a box
        that samplomatic twirls, the rotations act as Pauli errors too. The final measurements get
        the readout errors.

        Args:
            circuit: The diagnosed circuit, or any other that is made of the same layers, such as
                its corrected form.

        Returns:
            A new circuit, in which any boxes are replaced by their contents.

        Raises:
            ValueError: If the circuit has a layer that was not measured, or if some rates are
                undetermined.
        """
        if not isinstance(circuit, QuantumCircuit):
            raise ValueError(f"circuit must be a QuantumCircuit, not {circuit!r:.60}.")
        return noisy_circuit(self._record.fit, circuit, self.physical_wires(circuit))

    def physical_wires(self, circuit: QuantumCircuit) -> dict[int, int]:
        """Return the physical qubit that each wire of a circuit stands for.

        A circuit that is as wide as the diagnosed one is taken to lie on the same
        ``physical_qubits``. In any other circuit, wire k is the physical qubit k. So it is in a
        transpiled circuit, if ``physical_qubits`` would only put its wires in another order.

        Args:
            circuit: Any circuit.

        Returns:
            A dictionary from the index of each wire to its physical qubit.
        """
        setup = self._record.origin.run.setup
        return wire_map(circuit, setup.physical if circuit.num_qubits == setup.width else {})

    def facts(self) -> dict[str, Any]:
        """Return each layer's gates, number of occurrences and probes, as plain JSON values."""
        return {
            "layer_gates": [list(map(list, layer.gates)) for layer in self.layers],
            "layer_occurrences": [layer.occurrences for layer in self.layers],
            "probes": [layer.probes for layer in self.layers],
        }

    def _opening_notes(self) -> list[str]:
        return list(self.error_budget()._notes)  # noqa: SLF001

    def _conditions(self) -> list[str]:
        kinds = " and ".join(dict.fromkeys(layer.probes for layer in self.layers))
        return [layer_count_words(self._record.fit.sequence), f"{kinds} probes"]

    def _figures(self) -> list[Row]:
        fit, budget = self._record.fit, self.error_budget()
        mean = sum(layer.occurrences * layer.error for layer in self.layers) / len(fit.sequence)
        rows = [
            Row("expected_fidelity", budget.fidelity, remark="before the readout"),
            Row(
                "corrected_fidelity",
                budget.corrected_fidelity,
                remark="with CorrectRotations",
                is_compared=False,
            ),
            Row("readout_fidelity", umath.exp(-sum(fit.readout_costs.values(), uncertain(0, 0)))),
            Row("error_per_layer", mean, remark="the mean process infidelity"),
        ]
        return [row for row in rows if fit.has_rotations or row.name != "corrected_fidelity"]

    def _details(self) -> dict[str, list[Row]]:
        terms = self.error_budget().terms[:MAX_LISTED]
        tables = {
            "layers": [
                Row(
                    f"layer {k}",
                    each.error,
                    f"layer {k}: {_gate_words(each)}, {each.occurrences} time(s)",
                )
                for k, each in enumerate(self.layers)
            ],
            "budget": [Row(term.name, term.infidelity, qubits=term.qubits) for term in terms],
        }
        further = self._record.rows.further
        if further["all rotations"]:
            tables["rotations"] = _largest(further["all rotations"])
        if unexpected := [
            row
            for k, each in enumerate(self.layers)
            for row in _layer_rows(each, f" in layer {k}")["unexpected"]
        ]:
            tables["unexpected"] = unexpected
        return tables

    def _further(self) -> dict[str, list[Row]]:
        each = [_layer_rows(layer, f" in layer {k}") for k, layer in enumerate(self.layers)]
        tables = {
            f"all {kind}": [row for rows in each for row in rows[kind]]
            for kind in ("rates", "rotations")
        }
        tables["readout"] = [
            Row(f"{name} of qubit {qubit}", chance, qubits=(qubit,))
            for qubit, chances in self.readout_errors.items()
            for name, chance in zip(("P(1|0)", "P(0|1)"), chances, strict=True)
        ]
        return tables

    def _compared(self) -> list[Row]:
        """A layer goes by its gates, since another circuit may number it differently."""
        rows = list(self._record.rows.further["readout"])
        for number, (layer, fit) in enumerate(
            zip(self.layers, self._record.fit.layers, strict=True)
        ):
            own = [Row(f"error of {place_words(p)}", e) for p, e in place_errors(fit).items()]
            own += _layer_rows(layer, "")["rotations"]
            gates = sorted(map(sorted, layer.gates))
            rows += [
                Row(
                    f"{r.name} in the layer {gates}",
                    r.value,
                    f"{r.label} in layer {number}",
                    r.unit,
                )
                for r in own
            ]
        return [row for row in rows if np.isfinite(row.value.n)]


def layer_count_words(sequence: Sequence[int]) -> str:
    """Return how many layers a circuit has, and how many of them are distinct."""
    return f"{len(sequence)} layers, {len(set(sequence))} distinct" if sequence[1:] else "1 layer"


def _layer_noise(fit: LayerFit, occurrences: int, probes: str) -> LayerNoise:
    values, stderrs = np.where(fit.rates.is_lost, np.nan, [fit.physical, fit.rates.stderrs])
    rates = list(zip(fit.rates.keys, map(uncertain, values, stderrs), strict=True))
    # A Pauli of rate λ is absent with the chance (1 + e^(−2λ)) / 2, which is e^(−λ) cosh λ.
    doubled = sum(np.logaddexp(rate, -rate) - np.log(2) for rate in generators(fit).values())
    error = 1 - umath.exp(doubled - fit.rates.total(np.ones(len(rates))))
    local, unexpected = dict(rates[: fit.num_local]), dict(rates[fit.num_local :])
    layer = fit.layer
    return LayerNoise(
        layer.gates,
        layer.qubits,
        occurrences,
        probes,
        error,
        local,
        unexpected,
        fit.rotations,
        _record=layer,
    )


def _gate_words(layer: LayerNoise) -> str:
    if len(layer.gates) > 4:
        return f"{len(layer.gates)} gates"
    return " ".join(str(list(gate)) for gate in layer.gates)


def _layer_rows(layer: LayerNoise, where: str) -> dict[str, list[Row]]:
    kinds = {"rates": ("error", ""), "unexpected": ("error", ""), "rotations": ("rotation", "rad")}
    return {
        kind: [
            Row(
                f"{letters} {noun} on {qubit_words(qubits)}{where}", value, unit=unit, qubits=qubits
            )
            for (letters, qubits), value in getattr(layer, kind).items()
        ]
        for kind, (noun, unit) in kinds.items()
    }


def _largest(rows: Sequence[Row]) -> list[Row]:
    return significant(rows, sigma_threshold(len(rows)))[:MAX_LISTED]
