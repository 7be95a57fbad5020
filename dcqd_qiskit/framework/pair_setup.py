"""What the setups with calibrated Bell pairs share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dcqd_qiskit.checks import one_of
from dcqd_qiskit.designs.apparatus import qubit_record
from dcqd_qiskit.designs.apparatus_record import ApparatusRecord, Provenance
from dcqd_qiskit.designs.coupling import COUPLING_PROBES, Coupling, Crosstalk
from dcqd_qiskit.designs.crosstalk import ZZ_PROBES, Neighbours, can_simulate, probe_name, resting
from dcqd_qiskit.designs.inputs import AnyInputs, Inputs
from dcqd_qiskit.designs.lone import LoneProbe, lone_reading
from dcqd_qiskit.designs.probes import (
    CHECK_PROBES,
    LONE_BITS,
    CalibrationScheme,
    Probe,
    calibration_probes,
    check_probes,
)
from dcqd_qiskit.designs.sequences import PairGate
from dcqd_qiskit.execution.jobs import interleave
from dcqd_qiskit.fitting.apparatus_fit import (
    fit_apparatus,
    fit_couplings,
    fit_lone,
    fit_shifts,
    pair_correlation,
    recheck_warnings,
)
from dcqd_qiskit.fitting.counts import smooth
from dcqd_qiskit.fitting.crosstalk_fit import fit_crosstalk, without_crosstalk
from dcqd_qiskit.fitting.outcomes import BitCounts, Outcomes
from dcqd_qiskit.framework.setup import Setup

UNCORRECTED = (
    "There was no calibration, so the errors of the preparation, the ancillas and the readout "
    "are included in these values."
)


UNMEASURED = "The apparatus was not measured; the error bars take it as exactly known."


def calibration_notes(record: ApparatusRecord | None) -> list[str]:
    """Return what to say of a run that did not measure its own apparatus."""
    if record is None:
        return [UNCORRECTED]
    return [] if record.kind == "measured" else [UNMEASURED]


class PairSetup(Setup):
    """Pairs on a device, and how their apparatus is known.

    Attributes:
        conditions: Where and how the pairs ran.
        scheme: How they were calibrated in this run, if they were.
        probes: The copies of each calibration circuit, or of each check of a saved apparatus.
        apparatus: The apparatus that was given or reported, otherwise.
        neighbours: Which of the qubits are coupled, if their crosstalk is measured.
    """

    conditions: Provenance
    scheme: CalibrationScheme | None = None
    probes: dict[str, int] = {}
    apparatus: ApparatusRecord | None = None
    neighbours: Neighbours | None = None

    @property
    def num_pairs(self) -> int:
        return len(self.conditions.layout.system)

    @property
    def num_sites(self) -> int:
        """The qubits of the channel: the pairs, and any qubits without an ancilla."""
        return len(self.conditions.layout.sites)

    @property
    def inputs(self) -> AnyInputs:
        return self.conditions.inputs or Inputs()

    def qubits(self) -> dict[str, list[int]]:
        roles = self.conditions.layout.roles
        return roles | {"physical_qubits": list(self.ports.qubits)} if self.ports else roles

    def paper_circuits(self) -> int:
        """Return how many calibration circuits the paper's inputs would have."""
        if self.scheme is None:
            return len(self.probes)
        plain = replace(self.scheme, gate_repeats=0)
        return len(calibration_probes(PairGate(), Inputs(), plain)) + 2 * bool(plain.coupling_wait)

    def extra_probes(self) -> int:
        """Return how many probes the paper's inputs have beyond those, for a long wait's angle."""
        return len(ZZ_PROBES) * (self.probes.keys() >= {*ZZ_PROBES, *COUPLING_PROBES})

    def probe_labels(self) -> list[str]:
        return [name for name, copies in self.probes.items() for _ in range(copies)]

    def recalibrated(self, calibration: Any) -> dict[str, Any]:
        """Return the fields that put an `Apparatus`, or ``"none"``, in place of the run's own."""
        record = (
            None if isinstance(calibration, str) else qubit_record(calibration).serving(self.inputs)
        )
        if record is None:
            one_of("calibration, unless an Apparatus,", calibration, ("none",))
        elif record.provenance is not None:
            record.provenance.check_covers(self.conditions)
        elif self.conditions.layout.lone:
            raise ValueError(
                f"Qubits {list(self.conditions.layout.lone.values())} had no ancilla in this run, "
                "and this calibration has one for every qubit. Give a calibration that was "
                "measured with the run's arguments, or 'none'."
            )
        if bool(record and record.partial) != bool(self.apparatus and self.apparatus.partial):
            raise ValueError(
                "A partial and a complete Bell analyzer need different circuits, so the one cannot "
                "replace the other afterwards. Give a calibration of the kind that the run had."
            )
        notes = [note for note in self.notes if note not in (UNCORRECTED, UNMEASURED)]
        return {"scheme": None, "apparatus": record, "notes": (*notes, *calibration_notes(record))}

    def in_turns(self, name: str) -> dict[str, tuple[bool, ...]]:
        """Return the labels of a probe's circuits, each with which pairs run it."""
        return (
            self.neighbours.in_turns(name) if self.neighbours else {name: (True,) * self.num_pairs}
        )

    def pair_probes(self) -> dict[str, tuple[list[Probe], list[LoneProbe]]]:
        """Return what the pairs and lone qubits do in each probe of the pair model, by label."""
        layout, scheme = self.conditions.layout, self.scheme
        by_pair = [
            calibration_probes(home.gate, self.inputs, scheme)
            if scheme
            else check_probes(home.gate)
            for home in layout.homes
        ]
        probes = {}
        for name in by_pair[0] if by_pair else LONE_BITS:
            lone = [lone_reading(LONE_BITS[name])] * len(layout.lone) if name in LONE_BITS else []
            for label, running in self.in_turns(name).items():
                own = zip(by_pair, running, strict=True)
                probes[label] = [of[name] if runs else resting(of[name]) for of, runs in own], lone
        return {label: probe for label, probe in probes.items() if label in self.probes}

    def calibrated(self, counts: Mapping[str, BitCounts]) -> ApparatusRecord | None:
        """Return the apparatus to correct for."""
        if self.scheme is None:
            return self.apparatus
        layout = self.conditions.layout
        crosstalk, couplings = self._couplings(counts, self.scheme)
        own = counts
        if crosstalk and self.neighbours and can_simulate(layout):
            parts = (self.pair_probes(), self.conditions, self.neighbours, crosstalk)
            own = {**counts, **without_crosstalk(counts, *parts)}
        correlation, left, checks = (1.0, 0.0), (1.0, 0.0), {}
        marginals = self._marginals(own)
        if self.num_pairs:
            seen = {name: self._outcomes_of(counts[name]) for name in CHECK_PROBES}
            checks = {name: outcomes.marginals() for name, outcomes in seen.items()}
            ratio, stderr = pair_correlation(seen["reference 0"])
            left = pair_correlation(self._outcomes_of(own["reference 0"]))[0], stderr
            # Where the crosstalk stays in the counts, the ratio holds what it costs each pair too.
            before, after = (smooth(of["reference 0"])[:, 0] for of in (checks, marginals))
            correlation = ratio * float(np.prod(before / after)), stderr
        record = fit_apparatus(
            marginals,
            left,
            self.scheme,
            self.conditions,
            fit_lone(counts, layout),
            self._within_pairs(crosstalk),
        )
        known = {"correlation": left, "has_shifts": self.scheme.amplified}
        return record.model_copy(
            update={
                "correlation": correlation,
                "couplings": couplings,
                "crosstalk": crosstalk and crosstalk.model_copy(update=known),
                "checks": checks,
            }
        )

    def couplings(self, counts: Mapping[str, BitCounts]) -> tuple[Coupling, ...]:
        """Return the ZZ coupling of each pair, if it is measured."""
        if self.scheme is None:
            return self.apparatus.couplings if self.apparatus else ()
        return self._couplings(counts, self.scheme)[1]

    def _couplings(
        self, counts: Mapping[str, BitCounts], scheme: CalibrationScheme
    ) -> tuple[Crosstalk | None, tuple[Coupling, ...]]:
        wait = scheme.coupling_wait
        if self.neighbours is None:
            probes = {name: self._outcomes_of(counts[name]) for name in COUPLING_PROBES if wait}
            return None, fit_couplings(probes, wait) if wait else ()
        crosstalk, of_pairs = fit_crosstalk(counts, self.conditions, self.neighbours, wait)
        if not (wait and self.conditions.echo):
            return crosstalk, ()
        if not scheme.amplified:
            return crosstalk, tuple(of_pairs)
        ancillas = range(1, 2 * self.num_pairs, 2)
        rough = [crosstalk.total(wire - 1, ancillas) for wire in ancillas]
        return crosstalk, fit_shifts(self._marginals(counts), self.conditions.duration, rough)

    def _within_pairs(self, crosstalk: Crosstalk | None) -> list[tuple[float, float]]:
        """Each pair's ζ, if that is clear, and the length of its pulses."""
        if crosstalk is None or self.neighbours is None or self.conditions.layout.swaps:
            return [(0.0, 0.0)] * self.num_pairs
        own = {wire: crosstalk.total(wire, [wire + 1]) for wire in range(0, 2 * self.num_pairs, 2)}
        return [(zz.hertz * zz.detected, self.neighbours.pulses[w][0]) for w, zz in own.items()]

    def _marginals(self, counts: Mapping[str, BitCounts]) -> dict[str, np.ndarray]:
        """The counts [pair, outcome] of each probe, those of each pair from its own turn."""
        tables = {}
        for name in dict.fromkeys(map(probe_name, self.probes)) if self.num_pairs else ():
            turns = [
                self._outcomes_of(counts[label]).marginals().clip(min=0) * np.c_[list(running)]
                for label, running in self.in_turns(name).items()
            ]
            tables[name] = np.sum(turns, axis=0)
        return tables

    def _outcomes_of(self, counts: BitCounts) -> Outcomes:
        return Outcomes.from_bits(counts, self.num_pairs)

    def recheck(self, counts: Mapping[str, BitCounts]) -> list[str]:
        """Return a warning if this run's circuits contradict the saved apparatus that it uses."""
        record = self.apparatus
        if record is None or record.kind != "measured" or not record.pairs:
            return []
        if not counts.keys() >= set(CHECK_PROBES):
            return []
        probes = {name: self._outcomes_of(counts[name]) for name in CHECK_PROBES}
        return recheck_warnings(record, probes)

    def exposures(self) -> Mapping[str, float]:
        return dict.fromkeys(set(self.labels()) - set(self.probe_labels()), 1)

    def in_order(self, labels: list[str]) -> list[str]:
        """Return these circuits and the probes in the order in which they run."""
        return interleave(labels, self.probe_labels())
