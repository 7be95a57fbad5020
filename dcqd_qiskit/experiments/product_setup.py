"""The setups of the experiments without ancillas."""

from abc import abstractmethod
from collections.abc import Mapping
from itertools import product
from typing import Any, Literal, Self

import numpy as np

from dcqd_qiskit.channels.arrays import ComplexArray
from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.channels.target import Target, as_target
from dcqd_qiskit.checks import one_of
from dcqd_qiskit.designs.local_noise import LocalNoiseModel
from dcqd_qiskit.designs.product import (
    EFFECTS,
    STANDARD_INPUTS,
    STATES,
    Readout,
    bloch_vector,
    product_design,
)
from dcqd_qiskit.estimation.counts import as_counts
from dcqd_qiskit.estimation.dephasing import DephasingEstimate
from dcqd_qiskit.estimation.estimate import Estimate
from dcqd_qiskit.estimation.gate_fidelity import GateFidelityEstimate
from dcqd_qiskit.estimation.local_noise import LocalNoiseEstimate
from dcqd_qiskit.estimation.outcomes import BitCounts
from dcqd_qiskit.estimation.process_estimate import ProcessEstimate
from dcqd_qiskit.estimation.readout import Parities, fit_readout
from dcqd_qiskit.estimation.reconstruct import check_fit, diagnose, estimate_process
from dcqd_qiskit.estimation.state_outputs import Output
from dcqd_qiskit.execution.jobs import interleave
from dcqd_qiskit.experiments.setup import FitOptions, Setup

UNCORRECTED = "There was no calibration, so the errors of the readout are included in these values."

Tables = dict[tuple[str, str], np.ndarray]


class ProductSetup(Setup):
    """Product inputs and product bases, labelled "setting INPUT BASIS".

    Attributes:
        readout_copies: How often each of the circuits "read 0" and "read 1" runs.
    """

    system: tuple[int, ...]
    readout_copies: int

    @abstractmethod
    def settings(self) -> list[tuple[str, str]]:
        """Return each (input, basis)."""

    @abstractmethod
    def fit(self, tables: Tables, readouts: list[Readout], options: FitOptions) -> Estimate:
        """Estimate from the counts of each setting's 2ⁿ outcomes."""

    def labels(self) -> list[str]:
        settings = [f"setting {state} {basis}" for state, basis in self.settings()]
        return interleave(settings, ["read 0", "read 1"] * self.readout_copies)

    def qubits(self) -> dict[str, list[int]]:
        return {"physical_qubits": list(self.system)}

    def estimate(self, counts: Mapping[str, BitCounts], options: FitOptions) -> Estimate:
        count = len(self.system)

        def table(label: str) -> np.ndarray:
            keys = [key & 2**count - 1 for key in counts[label]]
            return np.bincount(keys, list(counts[label].values()), minlength=2**count)

        tables = {
            (state, basis): table(f"setting {state} {basis}") for state, basis in self.settings()
        }
        raw = self.fit(tables, [Readout.ideal()] * count, options)
        if not self.readout_copies:
            return self.checked(raw)
        readouts = fit_readout(
            np.outer([0, 1], np.ones(count)), np.array([table("read 0"), table("read 1")])
        )
        estimate = self.fit(tables, readouts, options)
        estimate.raw = raw
        return self.checked(estimate)

    def checked(self, estimate: Estimate) -> Estimate:
        """Finish the estimate that is reported; its raw twin needs no such work."""
        return estimate


class TomographySetup(ProductSetup):
    """Standard process tomography. ``target`` holds the Kraus operators of one repetition."""

    protocol: Literal["tomography"] = "tomography"
    target: ComplexArray
    repetitions: int
    duration: float

    def settings(self) -> list[tuple[str, str]]:
        choices = product(product(STANDARD_INPUTS, "XYZ"), repeat=len(self.system))
        return [("".join(s for s, _ in each), "".join(b for _, b in each)) for each in choices]

    def headline(self) -> str:
        return "error_per_gate" if self.repetitions > 1 else "process_fidelity"

    def check(self, options: FitOptions) -> None:
        check_fit(len(self.system), options.fitter, options.bootstrap)

    def revised(self, *, target: Any = None, calibration: Any = None) -> Self:
        changes: dict[str, Any] = {}
        if target is not None:
            changes["target"] = as_target(target, len(self.system)).kraus
        if calibration is not None:
            one_of("For standard tomography, calibration", calibration, ("none",))
            changes |= {"readout_copies": 0, "notes": (UNCORRECTED,)}
        return self.model_copy(update=changes)

    def fit(self, tables: Tables, readouts: list[Readout], options: FitOptions) -> Estimate:
        design = product_design(
            [STATES[s] for s in STANDARD_INPUTS], list(EFFECTS.values()), readouts
        )
        counts = as_counts(list(tables.values()), design.shape)
        estimate = estimate_process(
            design,
            counts,
            target=Target(self.target),
            repetitions=self.repetitions,
            **dict(options),
        )
        estimate.duration = self.duration / self.repetitions
        return estimate

    def checked(self, estimate: Estimate) -> Estimate:
        if isinstance(estimate, ProcessEstimate):
            diagnose(estimate)
        return estimate


class GateFidelitySetup(ProductSetup):
    """Few input states.

    Attributes:
        unitary: The target.
        bases: The bases that each input is measured in.
        draws: How often each basis was drawn, for the inputs whose bases were sampled.
        whole: Whether every basis is measured.
    """

    protocol: Literal["gate_fidelity"] = "gate_fidelity"
    states: Literal["bounds", "reduced", "minimal"]
    unitary: ComplexArray
    bases: dict[str, list[str]]
    draws: dict[str, dict[str, int]]
    whole: bool

    def settings(self) -> list[tuple[str, str]]:
        return [(state, basis) for state, bases in self.bases.items() for basis in bases]

    def headline(self) -> str:
        names = {"bounds": "fidelity_lower_bound", "reduced": "lambda_estimate"}
        return names.get(self.states, "fidelity_estimate")

    def fit(self, tables: Tables, readouts: list[Readout], options: FitOptions) -> Estimate:
        parities = Parities(readouts)
        outputs = {
            s: Output(parities, {b: tables[s, b] for b in bases}) for s, bases in self.bases.items()
        }
        return GateFidelityEstimate(
            outputs, self.unitary, self.states, whole=self.whole, draws=self.draws
        )


class DephasingSetup(ProductSetup):
    """The two circuits that tell correlated from uncorrelated dephasing."""

    protocol: Literal["dephasing"] = "dephasing"

    def settings(self) -> list[tuple[str, str]]:
        return [("++", "XX"), ("++", "YY")]

    def headline(self) -> str:
        return "yy"

    def fit(self, tables: Tables, readouts: list[Readout], options: FitOptions) -> Estimate:
        return DephasingEstimate(Parities(readouts), tables["++", "XX"], tables["++", "YY"])


class LocalNoiseSetup(ProductSetup):
    """Random product settings, for the model of weak local noise."""

    protocol: Literal["local_noise"] = "local_noise"
    couplings: Literal[3, 9]
    chosen: list[tuple[str, str]]

    def settings(self) -> list[tuple[str, str]]:
        return self.chosen

    def headline(self) -> str:
        return "largest_term"

    def fit(self, tables: Tables, readouts: list[Readout], options: FitOptions) -> Estimate:
        inputs = bloch_vector(np.array([[STATES[s] for s in state[::-1]] for state, _ in tables]))
        bases = np.array([["IXYZ".index(b) for b in basis[::-1]] for _, basis in tables])
        counts = np.array(list(tables.values()))
        ones = counts @ place_digits(len(readouts), 2)
        return LocalNoiseEstimate(
            LocalNoiseModel(inputs, bases, self.couplings), ones, counts.sum(axis=1), readouts
        )
