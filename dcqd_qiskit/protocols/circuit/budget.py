"""What each gate, idle qubit, coupling and readout costs one circuit.

Costs are parts of −ln F, so that they add. A Pauli error costs its rate each time that its layer
runs. Rotations cost the quadratic form θᵀ G θ, where G_jk = Re ⟨δ_j|δ_k⟩, and δ_j is the change of
the circuit's ideal output, at right angles to it, for each radian of rotation j. So a rotation that
builds up costs more than θ²/4 a layer, and one that the circuit echoes costs less. A circuit that
is too large to simulate is given θ²/4 a layer, which is its cost under a twirl.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import compress

import numpy as np
from uncertainties import UFloat, umath

from dcqd_qiskit.benchmarking.layer import Key, Layer
from dcqd_qiskit.benchmarking.layer_rotations import free_corrections, significant_rotations
from dcqd_qiskit.channels.bases import PAULIS
from dcqd_qiskit.circuits.dressing import LETTERS
from dcqd_qiskit.designs.sequences import PAIR_GATES
from dcqd_qiskit.error_bars import show, show_share, sigma_threshold, uncertain
from dcqd_qiskit.protocols.circuit.fit import LayerFit
from dcqd_qiskit.results.origin import qubit_words
from dcqd_qiskit.tables import Tables, Tabular

# What fits a screen.
MOST_LISTED = 12
_WORDS = {
    "gate": "gate on {}",
    "idle": "idle {}",
    "crosstalk": "crosstalk between {}",
    "unexpected": "unexpected error on {}",
    "rotation": "rotation of {}",
    "readout": "readout of {}",
}
NOT_FOLLOWED = (
    "The circuit is too large to simulate or has unbound parameters, so each rotation is counted "
    "as θ²/4 per layer, which is its cost under a twirl. Without a twirl the rotations may build "
    "up, and a correction then gains more."
)
NOT_MEASURED = (
    "Rotations were not measured, so each is counted in the rates as θ²/4 per layer, which is its "
    "cost under a twirl. Without a twirl they may build up and cost more."
)
TWIRLED = (
    "The circuit's boxes are twirled, so their rotations count as Pauli errors of the gates, and "
    "CorrectRotations cannot undo them."
)

# The kind of a term, and its qubits.
Place = tuple[str, tuple[int, ...]]


@dataclass(frozen=True, repr=False)
class CircuitErrorTerm:
    """One term of a `CircuitBudget`, which is the cost of one gate, qubit or coupling.

    Attributes:
        kind: ``"gate"``, ``"idle"`` or ``"crosstalk"`` for the stochastic errors of a gate, an idle
            qubit or a coupling; ``"unexpected"`` for an error outside the local model;
            ``"rotation"`` for the coherent error of a gate, idle qubit or coupling; or
            ``"readout"``.
        qubits: The physical qubits.
        infidelity: Its contribution to −ln F of the whole circuit. If it is small, that is the
            fidelity that it takes away.
        share: That contribution as a fraction of the sum of all terms, readout included. Terms
            that are undetermined are left out of the sum.
    """

    kind: str
    qubits: tuple[int, ...]
    infidelity: UFloat
    share: UFloat

    @property
    def name(self) -> str:
        """The term in words, such as ``"gate on qubits 5 and 6"``."""
        return place_words((self.kind, self.qubits))

    def __repr__(self) -> str:
        return (
            f"<{self.name}: {show(self.infidelity)}; share of the error: {show_share(self.share)}>"
        )


@dataclass(frozen=True, repr=False)
class CircuitBudget(Tabular):
    """A ranking of the errors of a circuit, as `CircuitNoise.error_budget` returns it.

    Each cost is a contribution to −ln F, where F is the fidelity of the circuit's output, so that
    the costs add. Print the budget to see the largest ones.

    Attributes:
        terms: The statistically significant terms, the largest first.
        by_kind: The summed cost of each ``kind`` of term, including the terms that are not
            significant by themselves.
        fidelity: The expected fidelity of the circuit's output, before its readout.
        corrected_fidelity: The expected fidelity after `CorrectRotations`.
        correction_gain: ``corrected_fidelity`` minus ``fidelity``.
    """

    terms: tuple[CircuitErrorTerm, ...]
    by_kind: dict[str, UFloat]
    fidelity: UFloat
    corrected_fidelity: UFloat
    correction_gain: UFloat
    _notes: tuple[str, ...] = field(default=(), kw_only=True)
    _has_rotations: bool = field(default=True, kw_only=True)

    def __repr__(self) -> str:
        return str(self)

    def _tables(self) -> Tables:
        terms = [
            (t.name, show(t.infidelity), show_share(t.share)) for t in self.terms[:MOST_LISTED]
        ]
        fidelities = [
            ("as it is", show(self.fidelity)),
            ("with CorrectRotations", show(self.corrected_fidelity)),
            ("gain", show(self.correction_gain)),
        ]
        return {
            "What costs the circuit most, as parts of −ln F (± 1σ)": terms
            or [("nothing stands out from the noise",)],
            "By kind": [(kind, show(cost)) for kind, cost in self.by_kind.items()],
            "Expected fidelity, before the readout": fidelities[: 3 if self._has_rotations else 1],
            "Notes": [(note,) for note in self._notes],
        }


def place_words(place: Place) -> str:
    """Return a term's name."""
    return _WORDS[place[0]].format(qubit_words(place[1]))


def place_of(layer: Layer, qubits: tuple[int, ...]) -> Place:
    """Return the gate, idle qubit or coupling that a local error on these qubits belongs to."""
    group = layer.group_of[qubits[0]]
    if not set(qubits) <= set(group):
        return "crosstalk", qubits
    return "gate" if len(group) > 1 else "idle", tuple(sorted(group))


def place_errors(fit: LayerFit) -> dict[Place, UFloat]:
    """Return the summed rates of each place in one layer."""
    keys = fit.rates.keys
    places = [place_of(fit.layer, qubits) for _, qubits in keys[: fit.num_local]]
    places += [("unexpected", qubits) for _, qubits in keys[fit.num_local :]]
    numbers = {place: number for number, place in enumerate(dict.fromkeys(places))}
    members = np.equal.outer(range(len(numbers)), [numbers[place] for place in places])
    return {place: fit.rates.total(row) for place, row in zip(numbers, members, strict=True)}


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """The layers' noise, and the circuit that it is weighed for. See `CircuitSetup`.

    Attributes:
        misreads: P(1|0) and P(0|1) of each qubit.
    """

    layers: Sequence[LayerFit]
    sequence: Sequence[int]
    turns: np.ndarray | None
    misreads: Mapping[int, tuple[UFloat, UFloat]]
    measured: Sequence[int]
    twirled: Sequence[int]

    @cached_property
    def uses(self) -> list[int]:
        """How often each layer runs."""
        return np.bincount(self.sequence).tolist()

    @cached_property
    def readout_costs(self) -> dict[Place, UFloat]:
        errors: dict[int, UFloat] = {
            qubit: sum(self.misreads[qubit]) / 2 for qubit in self.measured
        }
        return {("readout", (q,)): -umath.log(1 - e) for q, e in errors.items() if e.n < 1}

    @property
    def has_rotations(self) -> bool:
        """Whether the angles were measured."""
        return any(fit.rotations for fit in self.layers)

    @property
    def budget(self) -> CircuitBudget:
        return self._weighed[0]

    @property
    def costs(self) -> dict[Place, UFloat]:
        """Every term of the budget, whether or not it is significant."""
        return self._weighed[1]

    @cached_property
    def _weighed(self) -> tuple[CircuitBudget, dict[Place, UFloat]]:
        zero = uncertain(0, 0)
        costs: dict[Place, UFloat] = {}
        kinds: dict[str, UFloat] = {}
        stochastic = zero
        # The other angles stay in the rates.
        rotations = [
            (k, *item)
            for k, fit in enumerate(self.layers)
            for item in significant_rotations(fit.rotations).items()
            if k not in self.twirled
        ]

        def add(place: Place, cost: UFloat, *, to_kind: bool = True) -> None:
            costs[place] = costs.get(place, zero) + cost
            if to_kind:
                kinds[place[0]] = kinds.get(place[0], zero) + cost

        for fit, uses in zip(self.layers, self.uses, strict=True):
            for place, error in place_errors(fit).items():
                add(place, uses * error, to_kind=False)
            # The places of a layer are correlated, so their sums are taken from the rates.
            local = [
                place_of(fit.layer, qubits)[0] for _, qubits in fit.rates.keys[: fit.num_local]
            ]
            of_rates = np.array(local + ["unexpected"] * (len(fit.physical) - len(local)))
            for kind in dict.fromkeys(of_rates.tolist()):
                kinds[kind] = kinds.get(kind, zero) + uses * fit.rates.total(of_rates == kind)
            stochastic += uses * fit.rates.total(np.ones(len(of_rates)))
        parts, whole, corrected = self._rotation_costs(rotations)
        for (number, (_, qubits), angle), part in zip(rotations, parts, strict=True):
            place = place_of(self.layers[number].layer, qubits)
            twirled = self.uses[number] * angle**2 / 4
            add(place, -twirled)
            add(("rotation", place[1]), part)
            stochastic -= twirled
        for place, cost in self.readout_costs.items():
            add(place, cost)

        total = stochastic + whole + sum(self.readout_costs.values())
        if np.isnan(total.n):
            total = sum((cost for cost in costs.values() if np.isfinite(cost.n)), zero)
        limit = sigma_threshold(len(costs))
        clear = sorted(
            (p for p, c in costs.items() if c.n > limit * c.s), key=lambda p: -costs[p].n
        )
        terms = [CircuitErrorTerm(*p, costs[p], costs[p] / max(total.n, costs[p].n)) for p in clear]
        fidelity, better = umath.exp(-stochastic - whole), umath.exp(-stochastic - corrected)
        is_repeated = len(self.sequence) > 1 and len(self.twirled) < len(self.layers)
        notes = {
            NOT_FOLLOWED: is_repeated and bool(rotations) and self.turns is None,
            NOT_MEASURED: is_repeated and not self.has_rotations,
            TWIRLED: bool(self.twirled) and self.has_rotations,
        }
        budget = CircuitBudget(
            tuple(terms),
            dict(sorted(kinds.items(), key=lambda item: -item[1].n)),
            fidelity,
            better,
            better - fidelity,
            _notes=tuple(compress(notes, notes.values())),
            _has_rotations=self.has_rotations,
        )
        return budget, costs

    def _rotation_costs(
        self, rotations: Sequence[tuple[int, Key, UFloat]]
    ) -> tuple[list[UFloat], UFloat, UFloat]:
        """Each rotation's part of the cost, the whole, and the whole without those about Z."""
        zero = uncertain(0, 0)
        undone = [free_corrections(fit.rotations) for fit in self.layers]
        is_kept = np.array(
            [letters != "Z" or on[0] not in undone[k] for k, (letters, on), _ in rotations]
        )
        angles = np.array([angle for _, _, angle in rotations])
        if self.turns is None or not rotations:
            parts = [self.uses[number] * angle**2 / 4 for number, _, angle in rotations]
            return parts, sum(parts, zero), sum(compress(parts, is_kept), zero)
        values = np.array([angle.n for angle in angles])
        masks = np.array([np.ones(len(values)), is_kept])
        ideal, *states = self._outputs(rotations, masks * values)
        changes = np.array(states[2:])
        changes -= np.outer(changes @ ideal.conj(), ideal)
        gram = (changes.conj() @ changes.T).real
        wholes = []
        for kept, state in zip(masks, states, strict=False):
            # The value is exact, and the error bar that of the quadratic form.
            cost = -np.log(abs(np.vdot(ideal, state)) ** 2)
            slopes = 2 * kept * (gram @ (kept * values))
            quadratic = slopes @ values / 2
            wholes.append(
                cost + (cost / quadratic if quadratic > 0 else 0) * (slopes @ (angles - values))
            )
        scale = wholes[0].n / max(values @ gram @ values, np.finfo(float).tiny)
        return list(scale * angles * (gram @ angles)), wholes[0], wholes[1]

    def _outputs(
        self, rotations: Sequence[tuple[int, Key, UFloat]], angles: np.ndarray
    ) -> np.ndarray:
        """The ideal output, that with each row of angles, and its derivative by each angle."""
        assert self.turns is not None
        wires = self.layers[0].layer.wires
        first = 1 + len(angles)
        states = np.zeros((first + len(rotations), *[2] * len(wires)), complex)
        states[:first].reshape(first, -1)[:, 0] = 1
        for number, turns in zip(self.sequence, self.turns, strict=True):
            layer = self.layers[number].layer
            for qubit in layer.idle:
                states = _applied(turns[wires[qubit]], states, [wires[qubit]])
            for name, (a, b) in zip(layer.names, layer.gates, strict=True):
                gate = PAIR_GATES[name].to_matrix() @ np.kron(turns[wires[b]], turns[wires[a]])
                states = _applied(gate, states, [wires[a], wires[b]])
            for index, (own, (letters, qubits), _) in enumerate(rotations):
                if own == number:
                    turned = -1j * _applied(
                        pauli_matrix(letters), states[:first], [wires[q] for q in qubits]
                    )
                    states[first + index] += turned[0] / 2
                    halves = angles[:, index].reshape(-1, *[1] * len(wires)) / 2
                    states[1:first] = np.cos(halves) * states[1:first] + np.sin(halves) * turned[1:]
        return states.reshape(len(states), -1)


def pauli_matrix(letters: str) -> np.ndarray:
    """Return the matrix of a key's letters, with the first as the right factor."""
    return reduce(np.kron, [PAULIS[LETTERS.index(letter)] for letter in reversed(letters)])


def _applied(matrix: np.ndarray, states: np.ndarray, wires: Sequence[int]) -> np.ndarray:
    """Axis 0 counts the states, and axis k + 1 is wire k."""
    axes, front = [wire + 1 for wire in reversed(wires)], range(len(wires))
    moved = np.moveaxis(states, axes, front)
    return np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), front, axes)
