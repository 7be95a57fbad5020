"""One layer of a circuit diagnosis: its circuits, and the way from their counts to its noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import stdtrit
from uncertainties import UFloat

from dcqd_qiskit.benchmarking.layer import Key, Layer
from dcqd_qiskit.benchmarking.layer_rates import RateFit, RateModel, Rates, learnable_terms
from dcqd_qiskit.benchmarking.layer_rotations import RotationDesign, fit_rotations
from dcqd_qiskit.benchmarking.layer_scan import with_unexpected
from dcqd_qiskit.benchmarking.probes import ProbeKind, Probes
from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.fitting.goodness import SIGNIFICANCE
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.results.origin import qubit_words


@dataclass(frozen=True, eq=False)
class LayerFit:
    """All that was found of one layer.

    Attributes:
        rates: The unbiased rates: the local ones, and then those outside the model.
        physical: The same, fitted with none negative.
        num_local: How many of them are local.
    """

    layer: Layer
    rates: Rates
    physical: np.ndarray
    num_local: int
    rotations: dict[Key, UFloat] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @cached_property
    def images(self) -> dict[Key, Key]:
        """The image under the layer of every local Pauli, and of those outside the model."""
        keys = [*self.layer.terms(), *self.rates.keys[self.num_local :]]
        images = self.layer.images(self.layer.paulis(keys))
        return dict(zip(keys, map(self.layer.key, images), strict=True))


class LayerRun(Record):
    """The circuits of one layer.

    Attributes:
        echoes: Those for its rotations, if they are measured.
    """

    layer: Layer
    kind: ProbeKind
    probes: Probes
    echoes: RotationDesign | None

    def draw_labels(self, number: int) -> list[str]:
        return [f"draw {k} of layer {number}" for k in range(2 * len(self.probes.outcomes))]

    def echo_labels(self, number: int) -> list[str]:
        count = len(self.echoes.sequences) if self.echoes else 0
        return [f"echo {k} of layer {number}" for k in range(count)]

    def echo_copies(self) -> int:
        """The echoes are fewer than the draws, and run in copies to get about half of the shots."""
        return max(1, len(self.draw_labels(0)) // (len(self.echo_labels(0)) or 1))

    def labels(self, number: int) -> list[str]:
        return self.draw_labels(number) + self.echo_labels(number) * self.echo_copies()

    def _keys(self) -> tuple[list[Key], list[Key]]:
        """The layer's own learnable sums, and the errors that ancillas add."""
        probed = self.probes.layer
        ancillas = set(probed.qubits) - set(self.layer.qubits)
        added: list[Key] = [(letter, (qubit,)) for qubit in sorted(ancillas) for letter in "XYZ"]
        added += [("ZZ", pair) for pair in probed.couplings if ancillas.intersection(pair)]
        return learnable_terms(self.layer), added

    def model(self) -> RateModel:
        own, added = self._keys()
        return RateModel(self.probes, [*own, *added])

    def folding(self, num_further: int = 0) -> sparse.csr_array:
        """Return the matrix from the model's rates, and any further ones, to the layer's.

        An ancilla's own errors are dropped. Its ZZ with a qubit counts as that qubit's Z, which is
        what the circuit will see while the ancilla rests in |0⟩.
        """
        own, added = self._keys()
        places = {key: place for place, key in enumerate(own)}
        entries = [(place, place) for place in range(len(own))]
        for column, (_, qubits) in enumerate(added, len(own)):
            if inside := tuple(qubit for qubit in qubits if qubit in self.layer.wires):
                key = "Z", inside
                entries.append((places[key if key in places else self.layer.image(key)], column))
        entries += [(len(own) + k, len(own) + len(added) + k) for k in range(num_further)]
        shape = len(own) + num_further, len(own) + len(added) + num_further
        return sparse.csr_array((np.ones(len(entries)), np.transpose(entries)), shape=shape)

    def fit_rates(
        self, counts: Sequence[BitCounts], num_layers: int, *, searches: bool
    ) -> LayerFit:
        """Fit the draws, and look for errors outside the model if it ``searches``."""
        model = self.model()
        fit = RateFit(model, list(self.probes.flips(counts)))
        wires = self.probes.layer.wires
        groups = [tuple(map(wires.__getitem__, group)) for group in self.layer.groups]
        found = with_unexpected(fit, groups, num_layers) if searches else fit.rates
        local, further = np.split(found.values, [len(model.keys)])
        folding = self.folding(len(further))
        own, _ = self._keys()
        keys = own + found.keys[len(model.keys) :]
        rates = Rates(
            keys,
            folding @ found.values,
            folding @ found.influences,
            found.resolution,
            folding @ found.is_lost > 0,
        )
        physical = folding @ np.append(fit.non_negative(local), further)
        return LayerFit(
            self.layer, rates, physical, len(own), warnings=self._review(fit, num_layers)
        )

    def _review(self, fit: RateFit, num_layers: int) -> tuple[str, ...]:
        qubits = np.array(self.probes.layer.qubits)
        warnings = []
        is_lost = fit.model.paulis[np.tile(fit.rates.is_lost, 2)].any(axis=0)
        if lost := sorted(set(qubits[is_lost].tolist()).intersection(self.layer.qubits)):
            warnings.append(
                f"Too little signal is left after {fit.model.depths[1]} repetitions to determine "
                f"all rates on {qubit_words(lost)}, so the layer's total error is undetermined "
                "too. A gate or a readout there is far worse than the others. Use diagnose() on "
                "those gates, or transpile the circuit onto other qubits."
            )
        # The shallow depths have one degree of freedom in each setting.
        limit = -stdtrit(len(fit.decays), SIGNIFICANCE / 2 / len(qubits) / num_layers)
        if (is_bent := (np.abs(fit.curvatures()) > limit) & ~is_lost).any():
            warnings.append(
                f"The decay on {qubit_words(qubits[is_bent].tolist())} is not exponential, which "
                "points to leakage, heating or drift. The rates there are averages over "
                f"{fit.model.depths[-1]} repetitions, and a shorter circuit may see different "
                "ones. Use diagnose() on the gates there."
            )
        return tuple(warnings)

    def with_rotations(self, fit: LayerFit, counts: Sequence[BitCounts]) -> LayerFit:
        """Add the angles, from the counts of the echoes."""
        if self.echoes is None:
            return fit
        found = fit_rotations(self.layer, self.echoes, counts)
        return replace(fit, rotations=found.rotations, warnings=fit.warnings + found.warnings)


def mean_fit(fits: Sequence[LayerFit], shares: np.ndarray) -> LayerFit:
    """Return the mean over stretches of a run, whose decays together would be no exponential.

    They share the luck of the twirls, so each cluster's influences are averaged too.
    """
    parts = [(fit.rates.values, fit.rates.influences, fit.physical) for fit in fits]
    values, influences, physical = (
        np.tensordot(shares, each, 1) for each in zip(*parts, strict=True)
    )
    is_lost = np.any([fit.rates.is_lost for fit in fits], axis=0)
    rates = replace(fits[0].rates, values=values, influences=influences, is_lost=is_lost)
    warnings = tuple(dict.fromkeys(warning for fit in fits for warning in fit.warnings))
    return replace(fits[0], rates=rates, physical=physical, warnings=warnings)
