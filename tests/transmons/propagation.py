"""Running the programs of one group, at given detunings.

States come back as Re ρ + Im ρ. That holds all of a Hermitian ρ, has the same diagonal and norm,
and makes every channel a real matrix.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from math import prod
from typing import NamedTuple

import numpy as np

from tests.transmons.channels import Levels, element_places
from tests.transmons.faults import Moment
from tests.transmons.history import History
from tests.transmons.programs import Entry, Program
from tests.transmons.steps import Step, apply_steps, as_batch, matrix_of
from tests.transmons.sweep import steps_of

# The most numbers to hold at once: in the matrices of a small group, in a state of a large one.
TABLE_SIZE = 25_000_000
BATCH_SIZE = 50_000
# A recurring segment that drifts by less than this angle is interpolated, to better than 1e-7.
SMOOTH_DRIFT = 0.1
KNOTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2


class Run(NamedTuple):
    """A program, and when in the job it plays."""

    program: Program
    moment: Moment


def final_states(
    history: History, runs: Sequence[Run], shifts: np.ndarray | None = None
) -> np.ndarray:
    """Return states by run, node and element. ``shifts`` is in rad/s, by node and qubit."""
    kind = _MatrixRunner if len(history.qubits) <= 2 else _StepRunner
    uses = Counter(entry for run in runs for entry in run.program.entries)
    size = prod(history.levels) ** 2
    if shifts is None:
        portions = [None]
    else:
        most = max(kind.most_nodes(size, len(uses)), 1)
        portions = np.array_split(shifts, -(-len(shifts) // most))
    states = []
    for portion in portions:
        runner = kind(history, portion, uses)
        shape = (1 if portion is None else len(portion), size)
        states.append([np.broadcast_to(runner.run(run), shape) for run in runs])
    return np.concatenate(states, axis=1)


class _Runner:
    def __init__(self, history: History, shifts: np.ndarray | None, uses: Counter[Entry]) -> None:
        self._history = history
        self._shifts = shifts
        self._uses = uses
        self._start = _initial_state(history)
        self._known: dict = {}

    def _steps(self, entry: Entry, moment: Moment) -> list[Step]:
        return steps_of(entry, self._history.model(moment), self._shifts)


class _StepRunner(_Runner):
    """Applies each step to the state, for groups whose whole matrices would be too large."""

    @staticmethod
    def most_nodes(size: int, entries: int) -> int:
        return BATCH_SIZE // size

    def run(self, run: Run) -> np.ndarray:
        steps = [self._shared_steps(entry, run.moment) for entry in run.program.entries]
        batch = as_batch(self._start.astype(complex), self._history.levels)
        for place in run.program.order:
            batch = apply_steps(steps[place], batch)
        return (batch.real + batch.imag).reshape(len(batch), -1)

    def _shared_steps(self, entry: Entry, moment: Moment) -> list[Step]:
        moment = self._history.as_felt(entry.segment, moment)
        if moment.clock or self._uses[entry] == 1:
            return self._steps(entry, moment)
        if (entry, moment) not in self._known:
            self._known[entry, moment] = self._steps(entry, moment)
        return self._known[entry, moment]


class _MatrixRunner(_Runner):
    """Makes one real matrix of each distinct segment."""

    @staticmethod
    def most_nodes(size: int, entries: int) -> int:
        return TABLE_SIZE // (size**2 * max(entries, 100))

    def run(self, run: Run) -> np.ndarray:
        matrices = [self._shared_matrix(entry, run.moment) for entry in run.program.entries]
        order = run.program.order
        if len(self._history.qubits) == 1 and order:
            matrices, order = _pair_up(np.array(np.broadcast_arrays(*matrices)), np.array(order))
        if self._shifts is None:
            # Plain matrices and vectors multiply in half the time of stacks of one.
            products = [matrix[0].dot for matrix in matrices]
            state = self._start
            for place in order:
                state = products[place](state)
            return state
        state = self._start[None, :, None]
        for place in order:
            state = matrices[place] @ state
        return state[..., 0]

    def _shared_matrix(self, entry: Entry, moment: Moment) -> np.ndarray:
        history = self._history
        moment = history.as_felt(entry.segment, moment)
        if not moment.clock:
            key = (entry, moment)
            if key not in self._known:
                self._known[key] = self._matrix(entry, moment)
            return self._known[key]
        rare = self._uses[entry] <= len(KNOTS)
        if rare or moment.clock > 1 or history.drift_angle(entry.segment) > SMOOTH_DRIFT:
            return self._matrix(entry, moment)
        key = (entry, "knots", moment.jumps)
        if key not in self._known:
            knots = [self._matrix(entry, Moment(clock, moment.jumps)) for clock in KNOTS]
            self._known[key] = np.array(knots)
        knots = self._known[key]
        return (
            _knot_weights(moment.clock).dot(knots.reshape(len(KNOTS), -1)).reshape(knots.shape[1:])
        )

    def _matrix(self, entry: Entry, moment: Moment) -> np.ndarray:
        levels = self._history.levels
        matrix = matrix_of(self._steps(entry, moment), levels)
        return matrix.real + matrix.imag.take(_transposed(levels), axis=-1)


def _pair_up(matrices: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Shorten a long sequence of small matrices, by multiplying each distinct pair only once."""
    while len(order) > 32:
        matrices = np.concatenate([matrices, np.eye(matrices.shape[-1]) + 0 * matrices[:1]])
        count = len(matrices)
        if len(order) % 2:
            order = np.append(order, count - 1)
        pairs, order = np.unique(order[::2] * count + order[1::2], return_inverse=True)
        matrices = matrices[pairs % count] @ matrices[pairs // count]
    return matrices, order.tolist()


def _initial_state(history: History) -> np.ndarray:
    states = []
    for qubit, count in zip(history.qubits, history.levels, strict=True):
        excited = history.faults.thermal.get(qubit, 0.0)
        states.append(np.diag([1 - excited, excited, 0.0][:count]).ravel())
    return reduce(np.kron, states)


@cache
def _transposed(levels: Levels) -> np.ndarray:
    """Return, for each place in a flattened matrix, that of the transposed element."""
    places = element_places(levels)
    return places.T.ravel()[np.argsort(places.ravel())]


@lru_cache(maxsize=16)
def _knot_weights(clock: float) -> np.ndarray:
    return np.linalg.solve(np.vander(KNOTS).T, np.vander([clock], len(KNOTS))[0])
