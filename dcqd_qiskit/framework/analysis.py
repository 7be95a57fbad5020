"""The analysis of every protocol: read the setup, estimate, and list the result rows."""

from typing import Any

import numpy as np
from qiskit.providers import Options
from qiskit_experiments.framework import AnalysisResultData, BaseAnalysis, ExperimentData

from dcqd_qiskit.checks import one_of, warn
from dcqd_qiskit.execution.job_counts import LabelledCounts, data_counts
from dcqd_qiskit.fitting.names import DEFAULT_FITTER, LIKELIHOOD_FITTERS, own_fitter
from dcqd_qiskit.framework.setup import FitOptions, Setup
from dcqd_qiskit.plotting.plot import plot
from dcqd_qiskit.protocols.registry import read_setup
from dcqd_qiskit.results.estimate import Estimate
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import check_fit
from dcqd_qiskit.results.record import Context

SETUP_KEY = "dcqd_setup"
# Set if the sampler twirled, which lists the shots by randomization and not by time.
TWIRLED_KEY = "dcqd_sampler_twirled"
# What was warned of before the jobs were sent, and bears on the result.
WARNINGS_KEY = "dcqd_warnings"
# That of qiskit-experiments' own test of the trace.
PHYSICAL_TOLERANCE = 1e-5
# Options of ProcessTomography that ask for what is always so: error bars, and the right trace.
_WITHOUT_EFFECT = ("target_bootstrap_samples", "target_bootstrap_seed", "rescale_trace")


class ProtocolAnalysis(BaseAnalysis):
    """The ``analysis`` of this package's experiments.

    Options:
        fitter: ``"matched_mle"`` (the default), ``"mle"``, ``"lstsq"``, ``"projected"`` or
            ``"linear"``.
        bootstrap: Replicas behind a physical fit's error bars; see `reconstruct`.
        executor: Where bootstrap replicas and a survey's groups are fitted.
        plot: Whether to add the estimate's figure to the results. Off by default.
        target: Another ideal of one repetition than the experiment's own.
        extra: Further columns for every result row.

    The fitters and the other options of ``ProcessTomography`` are mapped to these.

    Each row has the quality ``"bad"`` if there are warnings, and lists them under ``warnings``.
    """

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(**dict(FitOptions()), plot=False, target=None, extra={})
        return options

    def set_options(self, **fields: Any) -> None:
        """Set options, refusing an unknown name or value now and not after the jobs have run."""
        fields = _own_options(fields, self.options.fitter)
        for name in fields:
            one_of("An analysis option", name, tuple(self.options))
        check_fit(1, fields.get("fitter", DEFAULT_FITTER), fields.get("bootstrap"))
        super().set_options(**fields)

    def estimate(self, experiment_data: ExperimentData) -> Estimate:
        """Return the estimate behind the result rows. Unlike ``run``, this raises on failure."""
        setup, results, context = read_data(experiment_data)
        if self.options.target is not None:
            setup = setup.revised(target=self.options.target)
        estimate = setup.analyze(results, fit_options_of(self), context)
        for message in estimate.warnings:
            warn(message)
        return estimate

    def _run_analysis(self, experiment_data: ExperimentData) -> tuple[list[Any], list[Any]]:
        estimate = self.estimate(experiment_data)
        extra = {
            "warnings": list(estimate.warnings),
            "notes": list(estimate.notes),
            **estimate.facts(),
            **self.options.extra,
        }
        quality = "bad" if estimate.warnings else "good"
        rows = [
            AnalysisResultData(name, value, quality=quality, extra=dict(extra))
            for name, value in (estimate.arrays() | estimate.figures()).items()
        ]
        if isinstance(estimate, ProcessEstimate):
            _add_physicality(rows, estimate)
            # Scripts may read the earlier rows by their places.
            rows.sort(key=lambda row: row.name == "chi_interval")
        if not self.options.plot:
            return rows, []
        return rows, [plot(estimate)]


def _own_options(fields: dict[str, Any], fitter: str) -> dict[str, Any]:
    """Return analysis options with those of ``ProcessTomography`` turned into ours."""
    options = {name: value for name, value in fields.items() if name not in _WITHOUT_EFFECT}
    if ignored := options.pop("fitter_options", None):
        warn(f"The fitter_options {sorted(ignored)} are ignored: they are for Qiskit's fitters.")
    if "fitter" in options:
        options["fitter"] = own_fitter(options["fitter"])
    is_made_positive = options.pop("rescale_positive", True)
    if not is_made_positive and options.get("fitter", fitter) in (*LIKELIHOOD_FITTERS, "projected"):
        options["fitter"] = "linear"
    if isinstance(options.get("target"), str) and options["target"] == "default":
        options["target"] = None
    return options


def _add_physicality(rows: list[Any], estimate: ProcessEstimate) -> None:
    """Add the two rows that ``ProcessTomography`` ends with, and its columns of the state."""
    choi = estimate.choi
    eigenvalues = np.linalg.eigvalsh(choi.data)[::-1]
    checks = {
        "completely_positive": bool(eigenvalues[-1] > -PHYSICAL_TOLERANCE),
        "trace_preserving": bool(choi.is_tp(atol=PHYSICAL_TOLERANCE)),
    }
    state = next(row for row in rows if row.name == "state")
    rows += [
        AnalysisResultData(name, value, quality=state.quality, extra=dict(state.extra))
        for name, value in checks.items()
    ]
    state.extra |= {"eigvals": eigenvalues, "trace": float(eigenvalues.sum())}
    state.extra["completely_positive"] = checks["completely_positive"]


def fit_options_of(analysis: BaseAnalysis | None) -> FitOptions:
    """Return an analysis's choices of the fit, or the defaults if it is not one of ours."""
    if not isinstance(analysis, ProtocolAnalysis):
        return FitOptions()
    return FitOptions(**{name: analysis.options[name] for name in FitOptions.model_fields})


def read_data(data: ExperimentData) -> tuple[Setup, LabelledCounts, Context]:
    """Return how an experiment's data were taken, its counts by label, and its warnings."""
    if SETUP_KEY not in data.metadata:
        raise ValueError(
            "The data do not say how they were taken. Collect them in "
            "ExperimentData(experiment=experiment), or pass a composite's child data."
        )
    results = data_counts(data.data(), is_in_order=not data.metadata.get(TWIRLED_KEY))
    context = Context(warnings=tuple(data.metadata.get(WARNINGS_KEY, ())))
    return read_setup(data.metadata[SETUP_KEY]), results, context
