"""Taking the arguments of qiskit-experiments' ``ProcessTomography``, so that scripts carry over."""

import copy
from dataclasses import replace
from typing import Any, Literal, TypeAlias

from qiskit_experiments.framework import BaseAnalysis
from qiskit_experiments.library.tomography import TomographyAnalysis, basis

from dcqd_qiskit.checks import warn
from dcqd_qiskit.framework.analysis import ProtocolAnalysis
from dcqd_qiskit.framework.experiment import EstimateT_co, Experiment
from dcqd_qiskit.framework.prepared import PreparedRun

AnalysisLike: TypeAlias = BaseAnalysis | Literal["default"] | None
PreparationBasis: TypeAlias = basis.PreparationBasis
MeasurementBasis: TypeAlias = basis.MeasurementBasis


class TomographyLike(Experiment[EstimateT_co]):
    """An experiment that stands in for ``ProcessTomography``. Its procedure has ``retarget``."""

    analysis: Any

    def _take_analysis(self, analysis: AnalysisLike) -> None:
        if isinstance(analysis, TomographyAnalysis):
            # It could not read these circuits, so only its choices are kept.
            names = ("fitter", "fitter_options", "rescale_positive", "target", "extra")
            self.analysis.set_options(**{name: analysis.options[name] for name in names})
        elif analysis is None or isinstance(analysis, BaseAnalysis):
            self.analysis = analysis
        elif analysis != "default":
            raise ValueError(
                f"analysis must be 'default', None or an analysis, not {analysis!r:.60}."
            )

    def _prepared(self, sampler: Any = None) -> PreparedRun:
        """A target that was set as an option of the analysis goes into the record of the run."""
        prepared = super()._prepared(sampler)
        is_ours = isinstance(self.analysis, ProtocolAnalysis)
        if not is_ours or self.analysis.options.target is None:
            return prepared
        procedure: Any = copy.copy(prepared.procedure)
        procedure.retarget(self.analysis.options.target)
        return replace(prepared, procedure=procedure)


def has_six_inputs(preparation: PreparationBasis | None) -> bool:
    """Return whether a basis asks for all six Pauli eigenstates."""
    return isinstance(preparation, basis.Pauli6PreparationBasis)


def check_bases(preparation: Any, measurement: Any) -> None:
    """Accept the Pauli bases, and warn that any other gives way to the experiment's own."""
    for name, given, kind in (
        ("preparation_basis", preparation, PreparationBasis),
        ("measurement_basis", measurement, MeasurementBasis),
    ):
        if given is not None and not isinstance(given, kind):
            raise ValueError(
                f"{name} must be one of qiskit-experiments' tomography bases, not {given!r:.60}. "
                "Leave it out: the result is the same process."
            )
    plain = (basis.PauliPreparationBasis(), basis.Pauli6PreparationBasis())
    if preparation is not None and preparation not in plain:
        warn(
            f"The preparation_basis {preparation.name!r} is not used: the experiment prepares its "
            "own inputs. For counts that were taken with other states, use analyze(inputs=)."
        )
    if measurement is not None and measurement != basis.PauliMeasurementBasis():
        warn(
            f"The measurement_basis {measurement.name!r} is not used, nor any mitigator in it: the "
            "experiment has its own measurements, and calibration= corrects their readout."
        )
