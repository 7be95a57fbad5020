"""From the Bell outcomes of qudits to an estimate, for runs and for imported counts alike."""

from typing import Any

from dcqd_qiskit.channels.target import Target
from dcqd_qiskit.designs.apparatus import Apparatus
from dcqd_qiskit.designs.apparatus_record import QuditRecord
from dcqd_qiskit.designs.qudit_noise import faulty_design
from dcqd_qiskit.designs.qudits import qudit_site
from dcqd_qiskit.designs.site_map import SiteMap
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.protocols.qudit.estimate import QuditPopulationEstimate
from dcqd_qiskit.results.process_estimate import ProcessEstimate
from dcqd_qiskit.results.reconstruct import estimate_process, review_fit


def fit_whole(
    counts: Counts, target: Target, inputs: Any, record: QuditRecord | None, **options: Any
) -> ProcessEstimate:
    """Return χ from every setting. ``options`` are those of `estimate_process`."""
    count = target.num_qubits
    ideal = SiteMap((qudit_site(target.dimension, inputs),) * count)
    estimate = estimate_process(ideal, counts, target=target, **options)
    if record is not None:
        raw = estimate
        design, warnings = faulty_design(record.pairs(count, target.dimension), count, inputs)
        estimate = estimate_process(design, counts, target=target, **options)
        estimate.raw = raw
        estimate.apparatus = Apparatus(record)
        estimate.warnings += warnings
    review_fit(estimate)
    return estimate


def fit_populations(
    counts: Counts, target: Target, record: QuditRecord | None
) -> QuditPopulationEstimate:
    """Return the diagonal of χ from the first setting."""
    raw = QuditPopulationEstimate(counts, target)
    if record is None:
        return raw
    pairs = record.pairs(target.num_qubits, target.dimension)
    estimate = QuditPopulationEstimate(counts, target, pairs)
    estimate.raw = raw
    estimate.apparatus = Apparatus(record)
    return estimate
