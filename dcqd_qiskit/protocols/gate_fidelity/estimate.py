"""A gate's fidelity from few states. Equation numbers are those of Reich, Gualdi and Koch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np
from qiskit.quantum_info import Operator
from scipy.linalg import polar
from uncertainties import UFloat, covariance_matrix

from dcqd_qiskit.channels.forms import TINY
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.protocols.gate_fidelity.outputs import Output, squared_norm
from dcqd_qiskit.protocols.gate_fidelity.states import ideal_output
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.rows import FIGURES, Row

# The first-order error bar of a squared norm is 2·√value·σ, so this asks for about 5σ in the norm.
NONUNITAL_SIGMAS = 2.5
# An error bar from n samples is good to 1/√(2n), here 1 %.
ERROR_SAMPLES = 4000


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
    """The result of `GateFidelity`. Its figures depend on the set of states; see `figures`.

    Attributes:
        state_fidelities: The fidelity of each input's output to its ideal, by input label.
        purities: The purity of each output, if they were measured.
    """

    _LABELS: ClassVar = {
        "fidelity_lower_bound": "average gate fidelity, at least",
        "fidelity_upper_bound": "average gate fidelity, at most",
        "fidelity_estimate": "average gate fidelity, estimated",
        "lambda_estimate": "average gate fidelity, best estimate",
        "arithmetic_estimate": "average gate fidelity, arithmetic estimate",
        "geometric_estimate": "average gate fidelity, geometric estimate",
        "F_diss": "mean loss of purity (F_diss)",
        "state_fidelities": "Fidelity of each input's output",
        "purities": "Purity of each input's output",
    }

    def __init__(
        self,
        outputs: Mapping[str, Output],
        unitary: np.ndarray,
        states: str,
        *,
        whole: bool,
        draws: Mapping[str, Mapping[str, int]],
    ) -> None:
        """``whole`` says that every basis was measured, and ``draws`` where they were sampled."""
        super().__init__(len(next(iter(outputs))))
        size = len(unitary)
        self._outputs = list(outputs.values())
        self._whole = whole
        self._ideals = [ideal_output(unitary, label) for label in outputs]
        self.state_fidelities: dict[str, UFloat] = {}
        for (label, output), ideal in zip(outputs.items(), self._ideals, strict=True):
            if label in draws:
                self.state_fidelities[label] = output.sampled_overlap(ideal, draws[label])
            else:
                self.state_fidelities[label] = output.overlap(ideal)
        fidelities = list(self.state_fidelities.values())
        if states == "bounds":
            of_basis = sum(fidelities[:size]) / size
            of_rotated = sum(fidelities[size:]) / size
            lower, upper = fidelity_bounds(of_basis, of_rotated, size)
            self._figures = {"fidelity_lower_bound": lower, "fidelity_upper_bound": upper}
        else:
            self._figures = _reduced(fidelities) if states == "reduced" else self._minimal(size)
            self.notes.append("These are estimates of the average gate fidelity, not bounds on it.")
        self.purities: dict[str, UFloat] = {}
        if whole:
            self.purities = {
                label: squared_norm([output], np.ones(1)) for label, output in outputs.items()
            }
            self._figures |= self._nonunitarity(size)

    def figures(self) -> dict[str, UFloat]:
        """Return the figures of the set of states, as docs/standard-tomography.md lists them."""
        return dict(self._figures)

    def details(self) -> dict[str, dict[str, UFloat]]:
        tables = {"state_fidelities": self.state_fidelities, "purities": self.purities}
        return {title: table for title, table in tables.items() if table}

    @property
    def closest_unitary(self) -> Operator:
        """The unitary whose columns the basis states give, and their phases the rotated state."""
        if not self._whole:
            raise ValueError("Reconstructing the unitary needs GateFidelity(..., purities=True).")
        size = 2**self.num_qubits
        *columns, rotated = (
            np.linalg.eigh(output.density_matrix)[1][:, -1] for output in self._outputs[: size + 1]
        )
        phases = np.exp(1j * np.angle(np.conj(columns) @ rotated))
        return Operator(polar(np.transpose(columns) * phases)[0])

    def _row(self, table: str, name: str, value: UFloat) -> Row:
        row = super()._row(table, name, value)
        return row if table == FIGURES else replace(row, label=f"|{name}⟩")

    def _conditions(self) -> list[str]:
        return [self._origin.letter_order(self.num_qubits)]

    def _minimal(self, size: int) -> dict[str, UFloat]:
        """Eq. 4, with the mixed state made by weighting the runs of the basis states."""
        weights = np.arange(size, 0, -1) / (size * (size + 1) / 2)
        ideal = weights @ self._ideals[:size]
        overlap = sum(
            weight * output.overlap(ideal)
            for weight, output in zip(weights, self._outputs, strict=False)
        )
        # How much of the ideal state's distance from I/d survives, as the fidelity of a pure one.
        survival = (overlap - 1 / size) / (weights @ weights - 1 / size)
        mixed = 1 / size + (1 - 1 / size) * survival
        rotated = self._outputs[size].overlap(self._ideals[size])
        return {
            "fidelity_estimate": (mixed + rotated) / 2,
            "mixed_state_fidelity": mixed,
            "rotated_state_fidelity": rotated,
        }

    def _nonunitarity(self, size: int) -> dict[str, UFloat]:
        """Eq. 9, and ‖D(I/d) − I/d‖², without which pure outputs do not prove unitarity."""
        dissipation = 1 - sum(list(self.purities.values())[: size + 1]) / (size + 1)
        nonunitality = squared_norm(self._outputs[:size], np.full(size, 1 / size)) - 1 / size
        is_nonunital = nonunitality.n > NONUNITAL_SIGMAS * nonunitality.s
        if is_nonunital and "fidelity_estimate" in self._figures:
            self.warnings.append(
                f"The process is not unital (‖D(I/d) − I/d‖² = {nonunitality.n:.2g}), which the "
                "minimal set assumes. Use states='reduced' or 'bounds'."
            )
        return {"F_diss": dissipation, "nonunitality": nonunitality}


def _reduced(fidelities: list[UFloat]) -> dict[str, UFloat]:
    """The three estimates. Eq. 8 has a kink at a perfect gate, so errors are sampled."""
    values = np.array([fidelity.n for fidelity in fidelities])
    samples = np.random.default_rng(0).multivariate_normal(
        values, covariance_matrix(fidelities), ERROR_SAMPLES, method="cholesky"
    )
    names = ("arithmetic_estimate", "geometric_estimate", "lambda_estimate")
    stderrs = reduced_estimates(samples).std(axis=1)
    return dict(zip(names, map(uncertain, reduced_estimates(values), stderrs), strict=True))
