"""A gate's fidelity from few states. Equation numbers are those of Reich, Gualdi and Koch."""

from collections.abc import Mapping

import numpy as np
from qiskit.quantum_info import Operator
from scipy.linalg import polar
from uncertainties import UFloat, covariance_matrix

from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.protocols.gate_fidelity.outputs import Output, squared_norm
from dcqd_qiskit.protocols.gate_fidelity.states import ideal_output
from dcqd_qiskit.results.estimate import Estimate


def fidelity_bounds(first: UFloat, second: UFloat, size: int) -> tuple[UFloat, UFloat]:
    """Return Hofmann's bounds on the average gate fidelity, from two classical fidelities."""
    lower, upper = first + second - 1, first if first.n < second.n else second
    return (size * lower + 1) / (size + 1), (size * upper + 1) / (size + 1)


def reduced_estimates(fidelities: np.ndarray) -> np.ndarray:
    """Return Eqs. 6, 7 and 8 along a new first axis. The rotated state comes last."""
    size = fidelities.shape[-1] - 1
    arithmetic = fidelities.mean(axis=-1)
    geometric = (1 + size * fidelities.prod(axis=-1)) / (size + 1)
    # Eq. 8b needs fidelities of at most 1, and is 0/0 for a perfect gate, where the means agree.
    basis, rotated = fidelities[..., :-1].prod(axis=-1).clip(0, 1), fidelities[..., -1].clip(0, 1)
    weight = basis * (1 - rotated) / np.maximum(1 - basis * rotated, 1e-300)
    return np.array([arithmetic, geometric, weight * geometric + (1 - weight) * arithmetic])


class GateFidelityEstimate(Estimate):
    """The result of `GateFidelity`. Its figures depend on the set of states; see `figures`.

    Attributes:
        state_fidelities: The fidelity of each input's output to its ideal, by input label.
        purities: The purity of each output, if they were measured.
    """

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
        self._outputs, self._whole = list(outputs.values()), whole
        self._ideals = [ideal_output(unitary, label) for label in outputs]
        self.state_fidelities = {
            label: each.sampled_overlap(ideal, draws[label])
            if label in draws
            else each.overlap(ideal)
            for (label, each), ideal in zip(outputs.items(), self._ideals, strict=True)
        }
        found = list(self.state_fidelities.values())
        if states == "bounds":
            bounds = fidelity_bounds(sum(found[:size]) / size, sum(found[size:]) / size, size)
            self._figures = dict(
                zip(("fidelity_lower_bound", "fidelity_upper_bound"), bounds, strict=True)
            )
        else:
            self._figures = _reduced(found) if states == "reduced" else self._minimal(size)
            self.notes.append("These are estimates of the average gate fidelity, not bounds on it.")
        self.purities: dict[str, UFloat] = {}
        if whole:
            self.purities = {
                label: squared_norm([each], np.ones(1)) for label, each in outputs.items()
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
            np.linalg.eigh(each.density_matrix)[1][:, -1] for each in self._outputs[: size + 1]
        )
        phases = np.exp(1j * np.angle(np.conj(columns) @ rotated))
        return Operator(polar(np.transpose(columns) * phases)[0])

    def _minimal(self, size: int) -> dict[str, UFloat]:
        """Eq. 4, with the mixed state made by weighting the runs of the basis states."""
        weights = np.arange(size, 0, -1) / (size * (size + 1) / 2)
        ideal = weights @ self._ideals[:size]
        overlap = sum(
            w * each.overlap(ideal) for w, each in zip(weights, self._outputs, strict=False)
        )
        # How much of the ideal state's distance from I/d survives, as the fidelity of a pure one.
        survival = (overlap - 1 / size) / (weights @ weights - 1 / size)
        mixed, rotated = (
            1 / size + (1 - 1 / size) * survival,
            self._outputs[size].overlap(self._ideals[size]),
        )
        return {
            "fidelity_estimate": (mixed + rotated) / 2,
            "mixed_state_fidelity": mixed,
            "rotated_state_fidelity": rotated,
        }

    def _nonunitarity(self, size: int) -> dict[str, UFloat]:
        """Eq. 9, and ‖D(I/d) − I/d‖², without which pure outputs do not prove unitarity."""
        dissipation = 1 - sum(list(self.purities.values())[: size + 1]) / (size + 1)
        nonunitality = squared_norm(self._outputs[:size], np.full(size, 1 / size)) - 1 / size
        # The first-order error bar is 2·√value·σ, so this asks for about 5σ in the norm itself.
        if nonunitality.n > 2.5 * nonunitality.s and "fidelity_estimate" in self._figures:
            self.warnings.append(
                f"The process is not unital (‖D(I/d) − I/d‖² = {nonunitality.n:.2g}), which the "
                "minimal set assumes. Use states='reduced' or 'bounds'."
            )
        return {"F_diss": dissipation, "nonunitality": nonunitality}


def _reduced(fidelities: list[UFloat]) -> dict[str, UFloat]:
    """The three estimates. Eq. 8 has a kink at a perfect gate, so errors are sampled."""
    values = np.array([each.n for each in fidelities])
    samples = np.random.default_rng(0).multivariate_normal(
        values, covariance_matrix(fidelities), 4000, method="cholesky"
    )
    names = ("arithmetic_estimate", "geometric_estimate", "lambda_estimate")
    return dict(
        zip(
            names,
            map(uncertain, reduced_estimates(values), reduced_estimates(samples).std(axis=1)),
            strict=True,
        )
    )
