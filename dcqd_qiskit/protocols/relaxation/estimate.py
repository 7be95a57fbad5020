"""T1 and T2 from the two parities of one Bell pair (Mohseni and Lidar, quant-ph/0601033, §V B).

Let a wait shrink a qubit's x by X and its z by Z, and add D to its z. On Φ⁺,

    ⟨XX⟩ = X_system · X_ancilla        ⟨ZZ⟩ = Z_system · Z_ancilla + D_system · D_ancilla.

With a perfect ancilla and no echo these are the paper's Eqs. 7 and 9, at α = β. Here X is
exp(−t/T2) with the usual T2, and the ancilla's three numbers are measured.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from uncertainties import UFloat, correlated_values, covariance_matrix

from dcqd_qiskit.designs.sequences import ANCILLA, SYSTEM
from dcqd_qiskit.error_bars import uncertain
from dcqd_qiskit.fitting.counts import smooth
from dcqd_qiskit.fitting.goodness import gamma_test
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.results.estimate import Estimate

# A rate known less well than this makes the error bar of its inverse lopsided.
MAX_RELATIVE_ERROR = 0.2
# Rates whose χ² is within the square of this many σ of the least are all possible.
POSSIBLE = 3.0


class RelaxationEstimate(Estimate):
    """The result of `JointRelaxation`.

    Attributes:
        T1: The relaxation time, in seconds.
        T2: The coherence time, in seconds, with the echo if there was one.
        delays: The delays as they ran, in seconds.
    """

    def __init__(
        self, counts: Mapping[str, BitCounts], delays: Sequence[float], echo: bool
    ) -> None:
        super().__init__(1)
        self.delays = np.array(delays)
        self._echo = echo
        parity = _Parities(counts)
        contrast_x, contrast_z = (parity("reference 0", bit) for bit in (SYSTEM, ANCILLA))
        self._xx, self._zz, self._ancilla = [], [], []
        for index in range(len(delays)):
            self._xx.append(parity(f"setting 0 at {index}", SYSTEM) / contrast_x)
            self._zz.append(parity(f"setting 0 at {index}", ANCILLA) / contrast_z)
            up, down, side = (
                parity(f"wait {s} at {index}", ANCILLA) for s in ("00>00", "01>00", "0+>0+")
            )
            self._ancilla.append((side, (up - down) / 2, (up + down) / 2))

        rates, goodness = self._fit()
        times = [1 / rate if rate.n > 0 else uncertain(np.nan, np.nan) for rate in rates]
        self.T1, self.T2 = times
        for name, rate in zip(("T1", "T2"), rates, strict=True):
            if np.isnan(rate.n):
                self.warnings.append(
                    f"Nothing is left of the signal of {name}, so it is undetermined. Use a "
                    f"delay near half of {name}, and an ancilla that lasts as long."
                )
            elif not rate.s < MAX_RELATIVE_ERROR * rate.n:
                self.warnings.append(
                    f"1/{name} is {rate.n:.3g} ± {rate.s:.2g} per second, too uncertain to give "
                    f"{name} a fair error bar. Use a delay near half of {name}, or more shots."
                )
        if goodness is not None and goodness < 1e-3:
            self.warnings.append(
                f"The decay is not exponential (p = {goodness:.1g}), so T1 and T2 depend on the "
                "delay. Without an echo, detuning does that: use echo=True."
            )
        if not echo:
            self.notes.append("Without an echo, a detuning of either qubit shortens T2.")

    def figures(self) -> dict[str, UFloat]:
        return {"T1": self.T1, "T2": self.T2}

    def _decays(self) -> tuple[list[UFloat], list[UFloat]]:
        """The system's measured Z and X at each delay."""
        drifts = self._system(np.array([1 / self.T1.n, 1 / self.T2.n]))[2]
        parts = zip(self._zz, drifts, self._ancilla, strict=True)
        along = [(zz - drift * own_drift) / z for zz, drift, (_, z, own_drift) in parts]
        return along, [xx / x for xx, (x, _, _) in zip(self._xx, self._ancilla, strict=True)]

    def _system(self, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The system's X, Z and D at each delay."""
        z = np.exp(-rates[0] * self.delays)
        quarter = z**0.25
        echoed = (1 - quarter) * (1 + quarter**3) - quarter * (1 - quarter**2)
        return np.exp(-rates[1] * self.delays), z, echoed if self._echo else 1 - z

    def _residuals(self, rates: np.ndarray) -> list[UFloat]:
        residuals = []
        parts = zip(*self._system(rates), self._ancilla, self._xx, self._zz, strict=True)
        for x, z, drift, (own_x, own_z, own_drift), xx, zz in parts:
            residuals += [xx - x * own_x, zz - z * own_z - drift * own_drift]
        return residuals

    def _fit(self) -> tuple[list[UFloat], float | None]:
        """Generalized least squares, which for one delay solves the two equations exactly.

        Each rate is fitted to its own parity alone, so that a detuning cannot reach T1.
        """
        trials, costs = self._scan()
        rates = trials[costs.argmin(axis=0)]
        unit = np.maximum(rates, 1 / self.delays.max())
        same_parity = np.tile(np.eye(2), (len(self.delays),) * 2)
        for _ in range(100):
            residuals = self._residuals(rates)
            values = np.array([r.n for r in residuals])
            weights = np.linalg.inv(same_parity * covariance_matrix(residuals))
            moved = [[r.n for r in self._residuals(rates + step)] for step in 1e-6 * np.diag(unit)]
            slopes = (moved - values) / 1e-6
            covariance = np.linalg.inv(slopes @ weights @ slopes.T + 1e-6 * np.eye(2))
            step = (covariance @ slopes @ weights @ values).clip(-0.2, 0.2)
            rates = (rates - unit * step).clip(-1 / self.delays.max(), trials[-1])
            if np.abs(step).max() < 1e-9:
                break
        freedom = len(self.delays) - 1
        worst = (values * (weights @ values)).reshape(-1, 2).sum(axis=0).max()
        p_value = 2 * gamma_test(worst, freedom, 2 * freedom).p_value if freedom else None
        fitted = []
        stderrs = unit * np.sqrt(covariance.diagonal())
        for rate, stderr, cost in zip(rates, stderrs, costs.T, strict=True):
            # Near the end of a decay χ² is no parabola, and its curvature promises too much.
            possible = cost < cost.min() + POSSIBLE**2
            reach = np.abs(trials[possible] - rate).max() / POSSIBLE
            stderr = reach if reach > 1.5 * stderr and possible.sum() > 1 else stderr
            fitted.append(uncertain(np.nan, np.nan) if possible[-1] else uncertain(rate, stderr))
        return fitted, p_value

    def _scan(self) -> tuple[np.ndarray, np.ndarray]:
        """Rates from no decay to a complete one, and the χ² of each as 1/T1 and as 1/T2."""
        least, most = 0.01 / self.delays.max(), 100 / self.delays.min()
        trials = np.r_[0, np.geomspace(least, most, round(6 * np.log(most / least)))]
        costs = []
        for rate in trials:
            squares = [(each.n / each.s) ** 2 for each in self._residuals(np.full(2, rate))]
            costs.append([sum(squares[1::2]), sum(squares[::2])])
        return trials, np.array(costs)


class _Parities:
    """⟨Z⟩ of either bit of a circuit, corrected for readout, with all correlations kept."""

    def __init__(self, counts: Mapping[str, BitCounts]) -> None:
        signs, self._raw = np.array([[1, -1, 1, -1], [1, 1, -1, -1]]), {}
        for label, found in counts.items():
            table = np.array([found.get(key, 0) for key in range(4)], dtype=float)
            chances = smooth(table)
            covariance = (signs * chances) @ signs.T - np.outer(signs @ chances, signs @ chances)
            self._raw[label] = correlated_values(
                signs @ table / table.sum(), covariance / table.sum()
            )

    def __call__(self, label: str, bit: int) -> UFloat:
        zero, one = self._raw["read 00"][bit], self._raw["read 11"][bit]
        return (2 * self._raw[label][bit] - zero - one) / (zero - one)
