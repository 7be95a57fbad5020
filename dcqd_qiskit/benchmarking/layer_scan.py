"""Searching a layer's data for Pauli errors outside the local model.

Let p(x) be the model's chance that the bits x are flipped: the data at depth 0, which hold any
correlated readout, with the errors of the fitted rates added. A further error with the syndrome σ
turns p(x) into p(x ⊕ σ), so its score is the sum of p(x ⊕ σ) / p(x) over the deepest shots, less
what the model expects. On a window of a few bits all of that is a convolution, which the
Walsh–Hadamard transform gives for every σ at once.

Every Pauli on two gates or idle qubits, on four connected qubits, or on two distant couplings is
scored, and a clear one is extended to further gates for as long as its score rises. Its rate is
then solved for together with the local rates. It is named if it stands out from its sandwich error
bar, by Bonferroni's bound over all that could have been found.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
import rustworkx
from scipy.linalg import hadamard

from dcqd_qiskit.benchmarking.layer_rates import RateFit, Rates
from dcqd_qiskit.error_bars import LEAST_SIGMAS, sigma_threshold

# Choices that bound the time. Pairs that the model links are all scored, but of distant ones only
# so many that a quicker sum finds the most correlated.
MOST_DISTANT = 12
MOST_MEASURED = 6
MOST_FOUND = 10
MOST_BITS = 14
WIDE_BITS = 10
# The Paulis of a gate.
_PER_GATE = 15

Wires = tuple[int, ...]


@dataclass
class _Error:
    """A candidate.

    Attributes:
        paulis: It and its image.
        absorbed: How far a unit of its rate moves the local rates, if it is left out.
        influences: As in `Rates`.
    """

    paulis: np.ndarray
    absorbed: np.ndarray
    rate: float = 0.0
    influences: np.ndarray | float = 0.0


def with_unexpected(fit: RateFit, groups: Sequence[Wires], num_layers: int) -> Rates:
    """Return the local rates, and after them those of the errors that the data demand.

    ``groups`` are the wires of each gate and idle qubit that is to be searched. Those with
    undetermined rates are passed over.
    """
    is_lost = fit.model.paulis[np.tile(fit.rates.is_lost, 2)].any(axis=0)
    scan = _Scan(fit, [group for group in groups if not is_lost[list(group)].any()], num_layers)
    supports = scan.supports() if len(scan.groups) > 1 else []
    for _ in range(MOST_FOUND):
        scored = [(*scan.best(scan.paulis_on(wires)), wires) for wires in supports]
        scored = sorted((each for each in scored if each[0] > LEAST_SIGMAS), key=lambda e: -e[0])
        supports = [wires for _, _, wires in scored]
        if not any(scan.accepts(pauli, score) for score, pauli, _ in scored[:MOST_MEASURED]):
            break
    return scan.rates()


@cache
def _hadamard(bits: int) -> np.ndarray:
    return hadamard(2**bits, dtype=float)


def _transform(values: np.ndarray) -> np.ndarray:
    """The Walsh–Hadamard transform of the last axis, which done twice multiplies by its length."""
    bits = values.shape[-1].bit_length() - 1
    square = values.reshape(-1, 2 ** (bits // 2), 2 ** (bits - bits // 2))
    return (_hadamard(bits // 2) @ square @ _hadamard(bits - bits // 2)).reshape(values.shape)


def _convolved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return _transform(_transform(first) * _transform(second)) / first.shape[-1]


class _Window:
    """One setting's data on a few bits, and what the model expects of them at the deepest depth.

    Attributes:
        codes: The flipped bits of each shot, as a number.
        counts: Indexed [cluster, flipped bits].
        decays: What the layers leave of each parity.
        chances: The model's p.
        smooth: The same with independent errors of readout, and never zero. The score's weights
            come from it, so that they do not follow the noise of depth 0.
    """

    def __init__(self, scan: "_Scan", setting: int, wires: np.ndarray) -> None:
        model = scan.fit.model
        self._wires = wires
        self._places = 2 ** np.arange(len(wires))
        size = 2 ** len(wires)
        self.codes = self.patterns(scan.flips[setting].T)
        codes = scan.clusters[setting] * size + self.codes
        self.counts = np.bincount(codes, minlength=len(model.rungs) * size).reshape(-1, size)
        self.is_start, self.is_deep = model.rungs == 0, model.rungs == model.rungs.max()
        self.depth = model.depths[-1]
        self.local = self.patterns(scan.syndromes[setting].T)
        weights = np.bincount(self.local, np.concatenate([scan.values] * 2), size)
        for error in scan.found:
            np.add.at(
                weights, self.patterns(model.probes.syndromes(setting, error.paulis)), error.rate
            )
        self.decays = np.exp(np.minimum(self.depth * (_transform(weights) - weights.sum()) / 2, 1))
        start = self.counts[self.is_start].sum(axis=0)
        self.deep = self.counts[self.is_deep].sum(axis=0)
        self.shots = self.deep.sum()
        at_start = _transform(start / start.sum())
        self.parities = at_start * self.decays
        independent = np.ones(1)
        for contrast in at_start[self._places]:
            independent = np.concatenate([independent, contrast * independent])
        self.chances, smooth = (
            _transform(np.array([self.parities, independent * self.decays])) / size
        )
        self.smooth = smooth.clip(min=0) + 1 / self.shots

    def patterns(self, syndromes: np.ndarray) -> np.ndarray:
        """Return the number of each syndrome's part in the window."""
        numbers = np.zeros(len(syndromes), np.uint16)
        for wire in self._wires[::-1].tolist():
            numbers += numbers
            numbers += syndromes[:, wire]
        return numbers

    def scores(self) -> np.ndarray:
        """Return the score of every pattern, and its variance from the deep shots."""
        ratios = np.maximum(self.chances, self.smooth) / self.smooth
        parts = np.array([self.deep - self.shots * self.chances, ratios]) / self.smooth
        scores, squares = _convolved(parts, np.array([self.smooth, self.smooth**2]))
        return np.array([scores, self.shots * (squares - squares[0]).clip(min=0)])

    def test(self, patterns: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the score of an error that has these syndromes equally often.

        With it come its slope in the rate of each pattern, and each cluster's part in its noise.
        """
        outcomes = np.arange(len(self.smooth))
        weights = self.smooth[outcomes ^ patterns[:, None]].sum(axis=0) / self.smooth
        spectrum = _transform(weights) / len(weights)
        shifted = _transform(self.parities * spectrum)
        influences = np.zeros(len(self.counts))
        of_start = -_transform(self.decays * spectrum)
        for members, own in ((self.is_deep, weights), (self.is_start, of_start)):
            sums, sizes = self.counts[members] @ own, self.counts[members].sum(axis=1)
            excess = (sums - sizes * sums.sum() / sizes.sum()) * self.shots / sizes.sum()
            influences[members] = excess * np.sqrt(len(sizes) / (len(sizes) - 1))
        score = self.deep @ weights - self.shots * shifted[0]
        return score, self.shots * self.depth * (shifted - shifted[0]) / 2, influences


class _Scan:
    def __init__(self, fit: RateFit, groups: Sequence[Wires], num_layers: int) -> None:
        self.fit = fit
        self.found: list[_Error] = []
        self.values = fit.rates.values
        self.flips = [np.hstack(clusters) for clusters in fit.flips]
        self.syndromes = [
            each.syndromes.T.astype(np.uint16, order="C") for each in fit.model.settings
        ]
        self.clusters = [
            np.repeat(np.arange(len(each), dtype=np.int32), [part.shape[1] for part in each])
            for each in fit.flips
        ]
        self.groups = groups
        self._probes = fit.model.probes
        self._num_layers = num_layers
        self._width = len(self._probes.layer.qubits)
        self._known = {pauli.tobytes() for pauli in fit.model.paulis} | {bytes(self._width)}
        # A syndrome is the sum of those of its letters, which are indexed [setting, wire, letter].
        letters = (np.eye(self._width)[:, None] * np.arange(4)[:, None]).astype(np.uint8)
        self._of_letters = np.array(
            [self._probes.syndromes(setting, letters) for setting in range(len(self.flips))]
        )

    def paulis_on(self, wires: Wires) -> np.ndarray:
        """Return every Pauli on some wires, the identity first."""
        paulis = np.zeros((4 ** len(wires), self._width), np.uint8)
        paulis[:, list(wires)] = list(product(range(4), repeat=len(wires)))
        return paulis

    def _windows(self, paulis: np.ndarray) -> Iterator[tuple[int, _Window, np.ndarray]]:
        """For each setting, the window of some Paulis, and their patterns and their images'."""
        both = np.array([paulis, self._probes.layer.images(paulis)])
        layer = self._probes.layer
        touched = (layer.qubits[wire] for wire in np.flatnonzero(both.any(axis=(0, 1))))
        support = sorted({layer.wires[other] for q in touched for other in layer.group_of[q]})
        for setting, of_letters in enumerate(self._of_letters[:, support]):
            near = np.flatnonzero(of_letters.any(axis=(0, 1)))
            parts = of_letters[..., near][np.arange(len(support)), both[..., support]]
            syndromes = np.logical_xor.reduce(parts, axis=2)
            is_flipped = syndromes.any(axis=(0, 1))
            # The bits beside a syndrome tell which local errors could have mimicked it.
            if is_flipped.any() and len(near) <= WIDE_BITS:
                is_flipped[:] = True
            if 0 < is_flipped.sum() <= MOST_BITS:
                patterns = syndromes[..., is_flipped] @ 2 ** np.arange(is_flipped.sum())
                yield setting, _Window(self, setting, near[is_flipped]), patterns

    def _sigmas(self, paulis: np.ndarray) -> np.ndarray:
        sums = np.zeros((2, len(paulis)))
        for _, window, (own, image) in self._windows(paulis):
            scores = window.scores()
            both = scores[:, own] + scores[:, image]
            both[1] *= 1 + (own == image)
            sums += both
        # One count more, as in `Rates`.
        return sums[0] / np.sqrt(sums[1] + 1)

    def best(self, paulis: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the highest score, in σ, of a Pauli that is not in the model, and that Pauli."""
        sigmas = self._sigmas(paulis) * [pauli.tobytes() not in self._known for pauli in paulis]
        return sigmas.max(), paulis[sigmas.argmax()]

    def supports(self) -> list[Wires]:
        """Return the sets of wires whose Paulis are worth scoring."""
        layer = self._probes.layer
        group_of = {wire: group for group in self.groups for wire in group}
        pairs = ((layer.wires[a], layer.wires[b]) for a, b in layer.couplings)
        couplings = [(a, b) for a, b in pairs if a in group_of and b in group_of]
        # In a graph state, the letter on one qubit changes what its neighbour's looks like. So
        # coupled qubits are scored together, whether or not they share a gate.
        sites = [*self.groups, *((a, b) for a, b in couplings if group_of[a] != group_of[b])]
        graph = layer.graph((layer.qubits[a], layer.qubits[b]) for a, b in couplings)
        found = rustworkx.connected_subgraphs(graph, 4) if len(graph) > 3 else []
        fours = sorted(tuple(sorted(four)) for four in found)
        supports = [four for four in fours if len({group_of[wire] for wire in four}) > 2]

        reach = np.array([self._of_letters[:, list(site)].any(axis=(0, 1, 2)) for site in sites])
        flipped = np.any([each.syndromes for each in self.fit.model.settings], axis=0)
        touches = flipped.astype(np.float32) @ reach.T.astype(np.float32)
        is_near = touches.T @ touches > 0
        near = [pair for pair in combinations(range(len(self.groups)), 2) if is_near[pair]]
        distant = np.argwhere(np.triu(~is_near, 1))
        if len(distant) > MOST_DISTANT:
            distant = distant[np.argsort(-self._correlations(sites)[tuple(distant.T)])]
        chosen = [*near, *distant[:MOST_DISTANT].tolist()]
        return supports + [tuple({*sites[a], *sites[b]}) for a, b in chosen]

    def _correlations(self, sites: Sequence[Wires]) -> np.ndarray:
        """For each two sites, the largest correlation in σ between the scores of their Paulis."""
        rungs = self.fit.model.rungs
        rows: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in self.flips]
        starts = [0]
        seen = {bytes(self._width)}
        for site in sites:
            paulis = self.paulis_on(site)
            is_new = []
            for pauli, image in zip(paulis, self._probes.layer.images(paulis), strict=True):
                is_new.append(pauli.tobytes() not in seen)
                seen |= {pauli.tobytes(), image.tobytes()}
            paulis = paulis[is_new]
            starts.append(starts[-1] + len(paulis))
            for setting, window, patterns in self._windows(paulis):
                smooth = window.smooth
                table = smooth[np.arange(len(smooth)) ^ patterns[..., None]].sum(axis=0) / smooth
                table -= (table @ window.deep / window.shots)[:, None]
                codes = window.codes[(rungs == rungs.max())[self.clusters[setting]]]
                rows[setting].append((table.astype(np.float32), codes))
        sums, variances = np.zeros((2, starts[-1], starts[-1]))
        for parts in rows:
            scores = np.vstack([table.take(codes, axis=1) for table, codes in parts])
            products = scores @ scores.T
            sums += products
            variances += np.outer(products.diagonal(), products.diagonal()) / scores.shape[1]
        sigmas = sums / np.sqrt(variances + 1)
        return np.maximum.reduceat(np.maximum.reduceat(sigmas, starts[:-1]), starts[:-1], axis=1)

    def _threshold(self, pauli: np.ndarray) -> float:
        each = _PER_GATE * len(self.groups)
        size = sum(bool(pauli[list(group)].any()) for group in self.groups)
        return sigma_threshold(self._num_layers * each ** max(size, 2) // 2)

    def accepts(self, pauli: np.ndarray, score: float) -> bool:
        """Add a candidate to the model, or the error that it is part of, if the data demand it."""
        if max(score, self._significance(self._measured(pauli))) < self._threshold(pauli):
            return False
        for candidate in (self._grown(pauli), pauli):
            error = self._measured(candidate)
            if self._significance(error) > self._threshold(candidate):
                self.found.append(error)
                self._known |= {row.tobytes() for row in error.paulis}
                self._settle()
                return True
        return False

    def _grown(self, pauli: np.ndarray) -> np.ndarray:
        """Change one group's letters at a time, while the score rises by more than noise would."""
        penalty = sigma_threshold(_PER_GATE * len(self.groups)) ** 2
        for _ in self.groups:
            gains = {penalty: pauli}
            for group in self.groups:
                paulis = pauli ^ self.paulis_on(group)
                squares = self._sigmas(paulis).clip(min=0) ** 2
                squares[1:] *= [row.tobytes() not in self._known for row in paulis[1:]]
                gains[squares.max() - squares[0]] = paulis[squares.argmax()]
            if max(gains) == penalty:
                break
            pauli = gains[max(gains)]
        return pauli

    def _measured(self, pauli: np.ndarray) -> _Error:
        paulis = np.array([pauli, self._probes.layer.images(pauli)])
        error = _Error(paulis, self.fit.absorbed(paulis))
        self._step(error)
        return error

    def _step(self, error: _Error) -> None:
        """One step of Newton's method for an error's rate, with the local rates following it."""
        score, slope = 0.0, 0.0
        gradient = np.zeros(len(self.values))
        influences = np.zeros((len(self.flips), len(self.fit.model.rungs)))
        for setting, window, patterns in self._windows(error.paulis[:1]):
            own, slopes, influences[setting] = window.test(patterns[:, 0])
            score += own
            slope += slopes[patterns].sum()
            gradient += slopes[window.local].reshape(2, -1).sum(axis=0)
        left = slope - gradient @ error.absorbed
        # The local model may mimic an error whole, which then cannot be told from it.
        if left > 1e-3 * slope > 0:
            error.rate += score / left
            error.influences = (influences.ravel() - gradient @ self.fit.rates.influences) / left

    def _significance(self, error: _Error) -> float:
        return error.rate / np.hypot(np.linalg.norm(error.influences), self.fit.rates.resolution)

    def _settle(self) -> None:
        """Solve for the rates of all that was found, and drop what is no longer needed."""
        self._follow()
        for error in 3 * self.found:
            self._step(error)
            self._follow()
        self.found = [error for error in self.found if self._significance(error) > LEAST_SIGMAS]
        self._follow()

    def _follow(self) -> None:
        self.values = self.fit.rates.values - sum(e.rate * e.absorbed for e in self.found)

    def rates(self) -> Rates:
        local, found = self.fit.rates, self.found
        keys = [
            min(map(self._probes.layer.key, e.paulis), key=lambda k: (len(k[0]), k)) for e in found
        ]
        influences = local.influences - sum(np.outer(e.absorbed, e.influences) for e in found)
        return Rates(
            [*local.keys, *keys],
            np.append(self.values, [error.rate for error in found]),
            np.vstack([influences, *(error.influences for error in found)]),
            local.resolution,
            np.append(local.is_lost, np.zeros(len(found), bool)),
        )
