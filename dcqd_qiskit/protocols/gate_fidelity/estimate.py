"""A gate's fidelity from few states. Equation numbers are those of Reich, Gualdi and Koch."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from qiskit.quantum_info import Operator
from scipy.linalg import polar
from uncertainties import UFloat, covariance_matrix

from dcqd_qiskit.channels.forms import TINY
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.protocols.gate_fidelity.outputs import Draws, Output, squared_norm
from dcqd_qiskit.protocols.gate_fidelity.states import InputSet, ideal_output, is_unbiased
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.record import Context
from dcqd_qiskit.results.rows import Row, Rows, RowTables

# The first-order error bar of a squared norm is 2·√value·σ, so this asks for about 5σ in the norm.
NONUNITAL_SIGMAS = 2.5
# An error bar from n samples is good to 1/√(2n), here 1 %.
ERROR_SAMPLES = 4000

# The figures of the average gate fidelity, in words.
_OF_GATE = {
    "fidelity_lower_bound": "at least",
    "fidelity_upper_bound": "at most",
    "fidelity_estimate": "estimated",
    "lambda_estimate": "best estimate",
    "arithmetic_estimate": "arithmetic estimate",
    "geometric_estimate": "geometric estimate",
}
_BOUNDS = ("fidelity_lower_bound", "fidelity_upper_bound")


def fidelity_bounds(first: UFloat, second: UFloat, size: int) -> tuple[UFloat, UFloat]:
    """Return Hofmann's bounds on the average gate fidelity, from two classical fidelities."""
    lower = first + second - 1
    upper = first if first.n < second.n else second
    return (size * lower + 1) / (size + 1), (size * upper + 1) / (size + 1)


def reduced_estimates(fidelities: np.ndarray) -> np.ndarray:
    """Return Eqs. 6, 7 and 8 along a new first axis. The rotated state comes last."""
    size = fidelities.shape[-1] - 1
    arithmetic = fidelities.mean(axis=-1)
    geometric = (1 + size * fidelities.prod(axis=-1)) / (size + 1)
    # Eq. 8b needs fidelities of at most 1, and is 0/0 for a perfect gate, where the means agree.
    basis = fidelities[..., :-1].prod(axis=-1).clip(0, 1)
    rotated = fidelities[..., -1].clip(0, 1)
    weight = basis * (1 - rotated) / np.maximum(1 - basis * rotated, TINY)
    return np.array([arithmetic, geometric, weight * geometric + (1 - weight) * arithmetic])


class GateFidelityEstimate(Estimate):
    """The result of `GateFidelity`, with bounds on the average gate fidelity or estimates of it.

    The keys of ``figures()`` depend on the input states.

    - ``"bounds"`` gives ``fidelity_lower_bound`` and ``fidelity_upper_bound``.
    - ``"reduced"`` gives ``arithmetic_estimate``, ``geometric_estimate`` and their weighted mean
      ``lambda_estimate``, which is the best of the three.
    - ``"minimal"`` gives ``mixed_state_fidelity``, ``rotated_state_fidelity`` and their mean
      ``fidelity_estimate``.
    - Your own states give the figures of the set that they are equivalent to, and otherwise
      ``mean_state_fidelity``.

    If every basis was measured, ``F_diss`` is 1 minus the mean purity of the outputs, and
    ``nonunitality`` is ‖E(I/d) − I/d‖² for the process E.

    Attributes:
        state_fidelities: The fidelity of each output to the ideal one, by the label of its input.
        purities: The purity Tr ρ² of each output. It is empty unless every basis was measured.
        gate_error_ranges: The least and the greatest true gate error to expect, by the name of an
            estimate from d + 1 states. They come from the random errors in Table I of Reich, Gualdi
            and Koch (2013), and are not strict bounds.
    """

    _KIND = "gate_fidelity"
    _TITLES: ClassVar = {
        "gate_error_ranges": "Range of the true gate error, by Table I of Reich et al.",
        "state_fidelities": "Fidelity of each input's output",
        "purities": "Purity of each input's output",
    }

    def __init__(
        self,
        outputs: Mapping[str, Output],
        unitary: np.ndarray,
        inputs: InputSet,
        context: Context,
        raw: Self | None,
        *,
        whole: bool,
        draws: Mapping[str, Draws],
    ) -> None:
        """``whole`` says that every basis was measured, and ``draws`` where they were sampled."""
        size = len(unitary)
        self.num_qubits = size.bit_length() - 1
        self._notes: list[str] = []
        self._outputs = dict(outputs)
        self._kets = np.array([inputs.kets[label] for label in outputs])
        self._kind = inputs.kind
        self._whole = whole
        self._draws = draws
        self._ideals = {label: ideal_output(unitary, inputs.kets[label]) for label in outputs}
        # The parts of a mixed state are measured in their own bases only if in all.
        self.state_fidelities: dict[str, UFloat] = {
            label: self._overlap(label, ideal)
            for label, ideal in self._ideals.items()
            if whole or label in inputs.mixtures
        }
        self.gate_error_ranges: dict[str, tuple[UFloat, UFloat]] = {}
        self._figures = self._fidelities(inputs, size)
        self.purities: dict[str, UFloat] = {}
        if whole:
            self.purities = {
                label: squared_norm([output], np.ones(1)) for label, output in outputs.items()
            }
            self._figures["F_diss"] = self._dissipation(size)
        warnings = []
        if self._kind == "minimal" or (whole and self._kind != "other"):
            warnings = self._check_unitality(size)
        rows = Rows(self._figure_rows(), self._detail_rows(inputs))
        super().__init__(self.num_qubits, None, context.adding(warnings, self._notes), rows, raw)

    @property
    def closest_unitary(self) -> Operator:
        """The unitary that the measured outputs imply. It needs ``purities=True``.

        Its columns are the leading eigenvectors of the outputs of the basis states. Their relative
        phases come from the output of the state that overlaps all of those, ``|+…+⟩`` by default.
        """
        if not self._whole:
            raise ValueError("Reconstructing the unitary needs GateFidelity(..., purities=True).")
        if self._kind == "other":
            raise ValueError(
                "Reconstructing the unitary needs a basis and a totally rotated state."
            )
        size = 2**self.num_qubits
        outputs = list(self._outputs.values())[: size + 1]
        *columns, rotated = (np.linalg.eigh(output.density_matrix)[1][:, -1] for output in outputs)
        from_basis = self._kets[:size].conj()
        phases = np.exp(1j * np.angle(np.conj(columns) @ rotated / (from_basis @ self._kets[size])))
        return Operator(polar(np.transpose(columns) * phases)[0] @ from_basis)

    def _figure_rows(self) -> list[Row]:
        rows = []
        for name, value in self._figures.items():
            label, remark = "mean loss of purity (F_diss)" if name == "F_diss" else "", ""
            if name in _OF_GATE:
                label = f"average gate fidelity, {_OF_GATE[name]}"
                remark = "" if name in _BOUNDS else "its accuracy is not known"
            if name in self.gate_error_ranges:
                least, most = error_factors(self.num_qubits)[name]
                remark = f"the true error is {least:g} to {most:g} times the estimated one"
            rows.append(Row(name, value, label, remark=remark))
        return rows

    def _detail_rows(self, inputs: InputSet) -> RowTables:
        def by_state(values: Mapping[str, UFloat]) -> list[Row]:
            return [
                Row(name, value, f"|{name}⟩" if name in inputs.kets else name)
                for name, value in values.items()
            ]

        ranges = [
            Row(f"{name}, {end}", error, f"by the {_OF_GATE[name]}, at {end}")
            for name, errors in self.gate_error_ranges.items()
            for end, error in zip(("least", "most"), errors, strict=True)
        ]
        tables = {
            "gate_error_ranges": ranges,
            "state_fidelities": by_state(self.state_fidelities),
            "purities": by_state(self.purities),
        }
        return {key: rows for key, rows in tables.items() if rows}

    def _conditions(self) -> list[str]:
        return [self._record.origin.letter_order(self.num_qubits)]

    def _overlap(self, label: str, ideal: np.ndarray) -> UFloat:
        if label in self._draws:
            return self._outputs[label].sampled_overlap(
                ideal, self._ideals[label], self._draws[label]
            )
        return self._outputs[label].overlap(ideal)

    def _fidelities(self, inputs: InputSet, size: int) -> dict[str, UFloat]:
        """The figures of the kind of set."""
        pure = list(self.state_fidelities.values())
        if self._kind == "bounds":
            lower, upper = fidelity_bounds(sum(pure[:size]) / size, sum(pure[size:]) / size, size)
            return {"fidelity_lower_bound": lower, "fidelity_upper_bound": upper}
        mixed = {
            name: self._mixed_fidelity(weights, size)
            for name, weights in inputs.mixtures.items()
            if len(weights) > 1
        }
        if self._kind == "other":
            self.state_fidelities |= mixed
            of_set = [self.state_fidelities[name] for name in inputs.mixtures]
            self._notes.append(
                "The mean is over these input states only, and is not the average gate fidelity."
            )
            return {"mean_state_fidelity": sum(of_set) / len(of_set)}
        self._notes.append("These are estimates of the average gate fidelity, not bounds on it.")
        if self._kind == "reduced":
            figures = _reduced(pure)
            self._add_ranges(figures, size)
            return figures
        (of_mixed,) = mixed.values()
        return {
            "fidelity_estimate": (of_mixed + pure[-1]) / 2,
            "mixed_state_fidelity": of_mixed,
            "rotated_state_fidelity": pure[-1],
        }

    def _add_ranges(self, figures: Mapping[str, UFloat], size: int) -> None:
        if not is_unbiased(self._kets[:size].conj() @ self._kets[size]):
            self._notes.append(
                "The paper's ranges are for a last state that overlaps all the others equally, so "
                "none is given."
            )
            return
        self._notes.append(range_note(self.num_qubits))
        for name, (least, most) in error_factors(self.num_qubits).items():
            error = 1 - figures[name]
            self.gate_error_ranges[name] = (least * error, most * error)

    def _mixed_fidelity(self, weights: Mapping[str, float], size: int) -> UFloat:
        """Eq. 2 for a mixed state, which is made by weighting the runs of its eigenvectors."""
        shares = np.array(list(weights.values()))
        ideal = np.sum([share * self._ideals[label] for label, share in weights.items()], axis=0)
        overlap = sum(share * self._overlap(label, ideal) for label, share in weights.items())
        # How much of the ideal state's distance from I/d survives, as the fidelity of a pure one.
        survival = (overlap - 1 / size) / (shares @ shares - 1 / size)
        return 1 / size + (1 - 1 / size) * survival

    def _dissipation(self, size: int) -> UFloat:
        """Eq. 9."""
        purities = list(self.purities.values())[: size + 1 if self._kind == "bounds" else None]
        return 1 - sum(purities) / len(purities)

    def _check_unitality(self, size: int) -> list[str]:
        """Add ‖D(I/d) − I/d‖², without which pure outputs do not prove unitarity."""
        of_basis = list(self._outputs.values())[:size]
        nonunitality = squared_norm(of_basis, np.full(size, 1 / size)) - 1 / size
        self._figures["nonunitality" if self._whole else "nonunitality_seen"] = nonunitality
        if not self._whole:
            self._notes.append(
                "Unitality, which the minimal set assumes, was checked in the measured bases only."
            )
        if self._kind == "minimal" and nonunitality.n > NONUNITAL_SIGMAS * nonunitality.s:
            return [
                "The process is not unital: it changes the maximally mixed state, by ‖E(I/d) − "
                f"I/d‖² = {nonunitality.n:.2g}. The minimal set assumes that it does not. Use "
                "states='reduced' or 'bounds'."
            ]
        return []


def _reduced(fidelities: list[UFloat]) -> dict[str, UFloat]:
    """The three estimates. Eq. 8 has a kink at a perfect gate, so errors are sampled."""
    values = np.array([fidelity.n for fidelity in fidelities])
    samples = np.random.default_rng(0).multivariate_normal(
        values, covariance_matrix(fidelities), ERROR_SAMPLES, method="cholesky"
    )
    names = ("arithmetic_estimate", "geometric_estimate", "lambda_estimate")
    stderrs = reduced_estimates(samples).std(axis=1)
    return dict(zip(names, map(uncertain, reduced_estimates(values), stderrs), strict=True))


# Table I writes its factors beside fidelities, but they are ratios of gate errors, as the paper's
# Fig. 1 and its text have them. They are the extremes of 100 000 random draws, and no bounds.
# The least and the most (true error) / (estimated error) of the three kinds of dynamics together.
_FACTORS = {
    2: {"arithmetic_estimate": (0.76, 4.39), "lambda_estimate": (0.44, 1.92)},
    3: {"arithmetic_estimate": (0.90, 8.67), "lambda_estimate": (0.51, 1.32)},
}
_SOURCE = "Table I of Reich, Gualdi and Koch, Phys. Rev. A 88, 042309 (2013)"


def error_factors(num_qubits: int) -> dict[str, tuple[float, float]]:
    """Return the range of each estimate that has one."""
    if num_qubits > max(_FACTORS):
        # The paper's conjecture. It cannot hold for the arithmetic mean, whose range grows as d.
        return {"lambda_estimate": _FACTORS[2]["lambda_estimate"]}
    return _FACTORS.get(num_qubits, {})


def range_note(num_qubits: int) -> str:
    """Return what the ranges rest on."""
    if num_qubits < min(_FACTORS):
        return f"{_SOURCE} has no range for one qubit. For bounds, use states='bounds'."
    note = (
        f"The ranges are from {_SOURCE}. They are the extremes among randomly drawn errors, so "
        "the true error can lie outside them."
    )
    if num_qubits > max(_FACTORS):
        note += (
            " The table ends at three qubits. That the range of two qubits holds for more is the "
            "paper's conjecture."
        )
    return note
