"""The analysis of every protocol: read the setup, estimate, and list the result rows."""

from collections.abc import Iterator
from typing import Any

from qiskit.providers import Options
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData

from dcqd_qiskit.checks import one_of, warn
from dcqd_qiskit.execution.job_counts import bit_counts, split_parts
from dcqd_qiskit.fitting.names import DEFAULT_FITTER
from dcqd_qiskit.fitting.outcomes import BitCounts
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.protocols.registry import read_setup
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.reconstruct import check_fit

SETUP_KEY = "dcqd_setup"


class ProtocolAnalysis(BaseAnalysis):
    """The ``analysis`` of this package's experiments.

    Options:
        fitter: ``"mle"`` (the default), ``"lstsq"``, ``"projected"`` or ``"linear"``.
        bootstrap: Replicas behind a physical fit's error bars; see `reconstruct`.
        executor: Where bootstrap replicas and a survey's groups are fitted.
        plot: Whether to add the estimate's figure to the results. Off by default.

    Each row has the quality ``"bad"`` if there are warnings, and lists them under ``warnings``.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(**dict(FitOptions()), plot=False)
        return options

    def set_options(self, **fields: Any) -> None:
        """Set options, refusing an unknown name or value now and not after the jobs have run."""
        for name in fields:
            one_of("An analysis option", name, tuple(self.options))
        check_fit(1, fields.get("fitter", DEFAULT_FITTER), fields.get("bootstrap"))
        super().set_options(**fields)

    def estimate(self, experiment_data: ExperimentData) -> Estimate:
        """Return the estimate behind the result rows. Unlike ``run``, this raises on failure."""
        setup, results = read_data(experiment_data)
        estimate = setup.analyze(results, fit_options_of(self))
        for message in estimate.warnings:
            warn(message)
        return estimate

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        estimate = self.estimate(experiment_data)
        extra = {
            "warnings": list(estimate.warnings),
            "notes": list(estimate.notes),
            **estimate.facts(),
        }
        quality = "bad" if estimate.warnings else "good"
        rows = [
            AnalysisResultData(name, value, quality=quality, extra=dict(extra))
            for name, value in (estimate.arrays() | estimate.figures()).items()
        ]
        if not self.options.plot:
            return rows, []
        from dcqd_qiskit.plotting.plot import plot

        return rows, [plot(estimate)]


def fit_options_of(analysis: BaseAnalysis | None) -> FitOptions:
    """Return an analysis's choices of the fit, or the defaults if it is not one of ours."""
    if not isinstance(analysis, ProtocolAnalysis):
        return FitOptions()
    return FitOptions(**{name: analysis.options[name] for name in FitOptions.model_fields})


def read_data(data: ExperimentData) -> tuple[Setup, Iterator[tuple[str, BitCounts]]]:
    """Return how an experiment's data were taken, and the counts of each circuit by label."""
    if SETUP_KEY not in data.metadata:
        raise ValueError(
            "The data do not say how they were taken. Collect them in "
            "ExperimentData(experiment=experiment), or pass a composite's child data."
        )
    results = (
        part
        for datum in data.data()
        for part in split_parts(datum["metadata"], bit_counts(datum["counts"]))
    )
    return read_setup(data.metadata[SETUP_KEY]), results
