"""The counts in the ``ExperimentData`` of Qiskit's process tomography."""

from typing import Any

import numpy as np
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis, PauliPreparationBasis

from dcqd_qiskit.designs.product import EFFECTS, STATES
from dcqd_qiskit.execution.job_counts import bit_counts
from dcqd_qiskit.importers.standard_counts import Names, StandardCounts


def qiskit_counts(data: Any) -> tuple[StandardCounts, StandardCounts | None, Any]:
    """Return the counts, those of the readout calibration if there is one, and the target."""
    experiment = data.experiment
    if hasattr(experiment, "component_experiment"):  # MitigatedProcessTomography
        experiment = experiment.component_experiment()[-1]
    options = experiment.analysis.options if experiment is not None and experiment.analysis else {}
    preparation = getattr(experiment, "_prep_circ_basis", None) or PauliPreparationBasis()
    measurement = getattr(experiment, "_meas_circ_basis", None) or PauliMeasurementBasis()

    tables: dict[tuple[Names, Names], np.ndarray] = {}
    readout: dict[tuple[Names, Names], np.ndarray] = {}
    for datum in data.block_for_results().data():
        metadata = datum.get("metadata", {})
        metadata = (
            metadata["composite_metadata"][0]
            if len(metadata.get("composite_metadata", ())) == 1
            else metadata
        )
        if "state_label" in metadata:
            label = metadata["state_label"][::-1]
            into, key, bits = readout, (tuple(label), ("Z",) * len(label)), range(len(label))
        elif (
            metadata.get("p_idx")
            and len(metadata["p_idx"]) == len(metadata.get("m_idx", ()))
            and not metadata.get("cond_clbits")
        ):
            into, bits = tables, metadata["clbits"]
            key = (
                tuple(str(int(i)) for i in metadata["p_idx"]),
                tuple(str(int(i)) for i in metadata["m_idx"]),
            )
        else:
            raise ValueError(
                "The data are not those of one ProcessTomography that prepares and measures the "
                "same qubits without conditioning. For this package's own experiments use "
                "experiment.analysis.estimate(data)."
            )
        table = into.setdefault(key, np.zeros(2 ** len(bits)))
        counts, places = bit_counts(datum["counts"]), np.arange(len(bits))
        outcomes = np.array(list(counts))[:, None] >> np.array(bits, dtype=int) & 1
        np.add.at(table, (outcomes << places).sum(axis=1).astype(int), list(counts.values()))
    if not tables:
        raise ValueError("The data hold no counts. Check data.status() and data.errors().")
    states = {s: preparation.matrix([int(s)], [0]) for s in {s for key in tables for s in key[0]}}
    effects = {
        b: measurement.matrix([int(b)], 0, [0]) for b in {b for key in tables for b in key[1]}
    }
    calibration = StandardCounts(readout, STATES, EFFECTS) if readout else None
    return StandardCounts(tables, states, effects), calibration, options.get("target")
