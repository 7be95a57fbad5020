"""The counts in the ``ExperimentData`` of Qiskit's process tomography."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis, PauliPreparationBasis

from dcqd_qiskit.designs.product import EFFECTS, STATES
from dcqd_qiskit.execution.job_counts import bit_counts
from dcqd_qiskit.importers.standard_counts import CountsBySetting, Setting, StandardCounts


def qiskit_counts(data: Any) -> tuple[StandardCounts, StandardCounts | None, Any]:
    """Return the counts, those of the readout calibration if there is one, and the target."""
    experiment = data.experiment
    if hasattr(experiment, "component_experiment"):  # MitigatedProcessTomography
        experiment = experiment.component_experiment()[-1]
    options = experiment.analysis.options if experiment is not None and experiment.analysis else {}
    # ProcessTomography has no public way to read back the bases of its circuits.
    preparation = getattr(experiment, "_prep_circ_basis", None) or PauliPreparationBasis()
    measurement = getattr(experiment, "_meas_circ_basis", None) or PauliMeasurementBasis()

    tables: CountsBySetting = {}
    readout_tables: CountsBySetting = {}
    for datum in data.block_for_results().data():
        metadata = datum.get("metadata", {})
        if len(metadata.get("composite_metadata", ())) == 1:
            metadata = metadata["composite_metadata"][0]
        if "state_label" in metadata:
            prepared = tuple(metadata["state_label"][::-1])
            setting = (prepared, ("Z",) * len(prepared))
            _add_counts(readout_tables, setting, datum["counts"], range(len(prepared)))
        else:
            _add_counts(tables, _tomography_setting(metadata), datum["counts"], metadata["clbits"])
    if not tables:
        raise ValueError("The data hold no counts. Check data.status() and data.errors().")

    input_names = {name for inputs, _ in tables for name in inputs}
    basis_names = {name for _, bases in tables for name in bases}
    states = {name: preparation.matrix([int(name)], [0]) for name in input_names}
    effects = {name: measurement.matrix([int(name)], 0, [0]) for name in basis_names}
    calibration = StandardCounts(readout_tables, STATES, EFFECTS) if readout_tables else None
    return StandardCounts(tables, states, effects), calibration, options.get("target")


def _tomography_setting(metadata: Mapping[str, Any]) -> Setting:
    """Name each qubit's input and basis by its index in Qiskit's basis."""
    inputs = metadata.get("p_idx")
    bases = metadata.get("m_idx", ())
    if not inputs or len(inputs) != len(bases) or metadata.get("cond_clbits"):
        raise ValueError(
            "The data are not those of one ProcessTomography that prepares and measures the "
            "same qubits without conditioning. For this package's own experiments use "
            "experiment.analysis.estimate(data)."
        )
    return tuple(str(int(index)) for index in inputs), tuple(str(int(index)) for index in bases)


def _add_counts(
    tables: CountsBySetting, setting: Setting, counts: Mapping[Any, float], clbits: Sequence[int]
) -> None:
    """Add a circuit's counts to its setting's, reading qubit k from bit ``clbits[k]``."""
    table = tables.setdefault(setting, np.zeros(2 ** len(clbits)))
    for number, count in bit_counts(counts).items():
        outcome = sum((number >> clbit & 1) << qubit for qubit, clbit in enumerate(clbits))
        table[outcome] += count
