"""`Apparatus`: the preparations and the analyzer as they really are.

Equation numbers are those of Mohseni et al., Phys. Rev. A 81, 032102 (2010).
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from qiskit.providers import BackendV2

from dcqd_qiskit.channels.target import TargetLike, as_target
from dcqd_qiskit.checks import Duration, as_seconds, checks_keywords, qubit_indices, whole_number
from dcqd_qiskit.designs.apparatus_record import (
    ApparatusRecord,
    Pair,
    Provenance,
    QuditRecord,
    StoredApparatus,
    joined_record,
    reported_record,
)
from dcqd_qiskit.designs.inputs import IDENTITY, FreeInputs, Inputs, ideal_effects
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.designs.pairs import (
    KnownPair,
    PairChannels,
    depolarizing_ptm,
    pairs_from_channels,
    stochastic_matrix,
)
from dcqd_qiskit.designs.qudit_noise import qudit_pair
from dcqd_qiskit.designs.qudits import MAX_DIMENSION
from dcqd_qiskit.designs.reported import find_edge
from dcqd_qiskit.tables import Tables, Tabular

__all__ = [
    "IDEAL",
    "Apparatus",
    "ApparatusRecord",
    "Pair",
    "Provenance",
    "qubit_record",
    "reported_record",
]


class Apparatus(Tabular):
    """The errors of DCQD's own state preparation and Bell measurement, for each pair of qubits.

    A *pair* is a qubit of the process, the system, together with its ancilla. The *analyzer* is the
    Bell measurement of a pair. Pass an apparatus as ``calibration=`` to an experiment, or as
    ``apparatus=`` to `dcqd_design`, and χ is corrected for these errors. Print it to see how often
    each pair errs.

    Build one from known noise with the class methods below, measure one with `calibrate`, or read
    one with `load_apparatus`. The constructor itself is not public. In every two-qubit argument,
    qubit 0 is the system and qubit 1 is the ancilla. Equation numbers are those of Mohseni et al.,
    Phys. Rev. A 81, 032102 (2010).
    """

    def __init__(self, record: ApparatusRecord | QuditRecord) -> None:
        self._record = record

    def __repr__(self) -> str:
        return f"<{_title(self._record)}>"

    def _tables(self) -> Tables:
        return _health_tables(self._record)

    @classmethod
    @checks_keywords
    def from_channels(
        cls,
        before: PairChannels = None,
        after: PairChannels = None,
        *,
        readout: ArrayLike | None = None,
    ) -> Self:
        """Describe known noise that acts after an ideal preparation and before an ideal analyzer.

        Args:
            before: The two-qubit channel that acts on a pair before the process, or a list with one
                for each pair. ``None`` is no noise.
            after: The same, after the process. Include the noise of the waiting ancilla in either
                ``before`` or ``after``.
            readout: The readout errors, as
                ``[[P(1|0), P(0|1)] of the system, [P(1|0), P(0|1)] of the ancilla]``, or a list
                with one such entry for each pair. The system's bit holds the parity XX, and the
                ancilla's bit holds ZZ.

        Returns:
            The apparatus. If it describes a single pair, it applies to every pair.

        Example:
            >>> Apparatus.from_channels(readout=[[0.01, 0.03], [0.02, 0.04]])
            <Apparatus: known noise of 1 pair(s)>
        """
        return cls(ApparatusRecord(pairs=pairs_from_channels(before, after, readout)))

    @classmethod
    @checks_keywords
    def correlated_depolarizing(cls, before: float, after: float) -> Self:
        """Describe two-qubit depolarizing noise, ρ → ερ + (1 − ε) I/4 (Eqs. 2–4).

        Args:
            before: ε of the preparation. It is the probability that the state *survives*, so 1 is
                no noise.
            after: The same parameter, ε′, for the analyzer.

        Returns:
            An apparatus that applies to every pair.

        Example:
            >>> Apparatus.correlated_depolarizing(0.98, 0.95)
            <Apparatus: known noise of 1 pair(s)>
        """
        return cls.rotated_depolarizing(before, after, np.eye(4))

    @classmethod
    @checks_keywords
    def rotated_depolarizing(cls, before: float, after: float, unitary: TargetLike) -> Self:
        """Describe two-qubit depolarizing noise, with a known unitary error of the inputs.

        Each input ρ becomes ε UρU† + (1 − ε) I/4 (Eqs. 5–6). The analyzer is only depolarized.

        Args:
            before: ε of the preparation. It is the probability that the state *survives*, so 1 is
                no noise.
            after: The same parameter, ε′, for the analyzer.
            unitary: The two-qubit unitary U, as a matrix, a circuit, a gate or its name.

        Returns:
            An apparatus that applies to every pair.

        Example:
            >>> Apparatus.rotated_depolarizing(0.98, 0.95, "rzz(0.1)")
            <Apparatus: known noise of 1 pair(s)>
        """
        rotation = as_target(unitary, 2, name="unitary")
        if rotation.unitary is None:
            raise ValueError(
                "unitary must be a unitary operation. For a noisy channel, use "
                "Apparatus.from_channels."
            )
        on_inputs = depolarizing_ptm("before", before, 16) @ rotation.ptm
        on_effects = depolarizing_ptm("after", after, 16)
        return cls._known(on_inputs, np.eye(4), ideal_effects() @ on_effects)

    @classmethod
    @checks_keywords
    def uncorrelated_depolarizing(cls, before: float, after: float) -> Self:
        """Describe independent depolarizing noise on each qubit, ρ → ερ + (1 − ε) I/2.

        Args:
            before: ε of the preparation. It is the probability that a qubit's state *survives*, so
                1 is no noise.
            after: The same parameter, ε′, for the analyzer.

        Returns:
            An apparatus that applies to every pair.

        Example:
            >>> Apparatus.uncorrelated_depolarizing(0.99, 0.97)
            <Apparatus: known noise of 1 pair(s)>
        """
        on_input = depolarizing_ptm("before", before, 4)
        on_effect = depolarizing_ptm("after", after, 4)
        effects = ideal_effects() @ np.kron(on_effect, on_effect)
        return cls._known(np.kron(on_input, on_input), np.eye(4), effects)

    @classmethod
    @checks_keywords
    def bell_diagonal(
        cls, inputs: ArrayLike | None = None, outcomes: ArrayLike | None = None
    ) -> Self:
        """Describe an apparatus that mixes up its four inputs or its four outcomes (Eqs. 7–9).

        Each argument is a 4 × 4 matrix of probabilities whose columns sum to 1. The default is the
        identity.

        Args:
            inputs: Entry [t, s] is the probability of preparing input t when s was intended.
            outcomes: Entry [t, m] is the probability of reading outcome t when the state is the
                Bell state m. The order is I, X, Y, Z, for the Pauli that makes that state from Φ⁺.

        Returns:
            An apparatus that applies to every pair.

        Example:
            >>> Apparatus.bell_diagonal(outcomes=0.96 * np.eye(4) + 0.01)
            <Apparatus: known noise of 1 pair(s)>
        """
        effects = stochastic_matrix("outcomes", outcomes) @ ideal_effects()
        return cls._known(np.eye(16), stochastic_matrix("inputs", inputs).T, effects)

    @classmethod
    @checks_keywords
    def for_qudits(
        cls,
        dimension: int,
        before: TargetLike | float | None = None,
        after: TargetLike | float | None = None,
        *,
        inputs: ArrayLike | None = None,
        outcomes: ArrayLike | None = None,
    ) -> Self:
        """Describe known errors of the preparation and the analyzer for a pair of qudits.

        Args:
            dimension: The number of levels d of each qudit, from 3 to 9 but not 6.
            before: The noise after the preparation. It is a channel or a unitary on the pair's d²
                levels, which are indexed as (system level) + d · (ancilla level). Or it is a number
                ε, the probability that the state *survives* depolarizing noise.
            after: The same, for the noise before the analyzer.
            inputs: A d² × d² matrix that mixes up the inputs, as in `bell_diagonal`.
            outcomes: A d² × d² matrix that mixes up the outcomes, as in `bell_diagonal`.

        Returns:
            An apparatus that applies to every pair.

        Example:
            >>> Apparatus.for_qudits(3, 0.98, 0.95)
            <Apparatus: known noise of 1 pair(s) of 3 levels>
        """
        levels = whole_number("dimension", dimension, least=3, most=MAX_DIMENSION)
        return cls(QuditRecord(qudits=(qudit_pair(levels, before, after, inputs, outcomes),)))

    @classmethod
    @checks_keywords
    def partial_analyzer(cls, apparatus: "Apparatus | None" = None) -> Self:
        """Describe a linear-optical analyzer, which identifies only two of the four Bell states.

        Each input is therefore measured twice, so a qubit has 8 settings with 3 outcomes each.
        Settings 0–3 give Ψ⁺, Ψ⁻ or "not resolved". Settings 4–7 repeat the inputs, and give Φ⁺, Φ⁻
        or "not resolved".

        Args:
            apparatus: Any further errors of the preparation and the analyzer. The default is none.

        Returns:
            An apparatus with those errors and the partial analyzer.

        Example:
            >>> from dcqd_qiskit import dcqd_design
            >>> dcqd_design(1, apparatus=Apparatus.partial_analyzer()).shape
            (8, 3)
        """
        return cls(qubit_record(apparatus).model_copy(update={"partial": True}))

    @classmethod
    @checks_keywords
    def from_pairs(cls, pairs: Sequence["Apparatus"]) -> Self:
        """Combine different known noise for each pair into one apparatus.

        Args:
            pairs: An apparatus for each qubit of the process, starting with qubit 0. Each must be
                built from known noise, and not measured or taken from a backend.

        Returns:
            The apparatus of all the pairs.

        Example:
            >>> noisy = Apparatus.correlated_depolarizing(0.98, 0.95)
            >>> Apparatus.from_pairs([noisy, Apparatus.from_channels()])
            <Apparatus: known noise of 2 pair(s)>
        """
        records = [checked_record(each) for each in pairs or () if isinstance(each, Apparatus)]
        joined = joined_record(records) if records and len(records) == len(pairs) else None
        if joined is None:
            raise ValueError(
                "from_pairs joins apparatuses made from known noise and of one dimension, not "
                f"{pairs!r:.80}. Calibrate the pairs of a device together, and apply "
                "partial_analyzer last."
            )
        return cls(joined)

    @classmethod
    @checks_keywords
    def from_backend(
        cls,
        backend: BackendV2,
        physical_qubits: Sequence[int],
        ancilla_qubits: Sequence[int],
        duration: Duration = 0.0,
    ) -> Self:
        """Describe the pairs by the gate errors, readout errors, T1 and T2 that a backend reports.

        This costs no circuits, but it is only as accurate as the report, and the report's
        uncertainty is not in the error bars. ``DCQD(calibration="reported")`` calls it with the
        right ancillas and duration.

        Args:
            backend: The backend, as an object.
            physical_qubits: The device qubits of the process.
            ancilla_qubits: A different neighbour for each of them, in the same order.
            duration: How long the ancillas wait, which is the duration of the process. Give
                seconds, or text such as ``"40us"``.

        Returns:
            An apparatus that is valid for these qubits and this duration only.

        Example:
            >>> from qiskit.providers.fake_provider import GenericBackendV2
            >>> Apparatus.from_backend(GenericBackendV2(2), [0], [1], "40us")  # doctest: +ELLIPSIS
            <Apparatus: reported on generic_backend_2q, qubits [0], ancillas [1], wait 40 µs, ...>
        """
        system = qubit_indices("physical_qubits", physical_qubits)
        ancillas = qubit_indices("ancilla_qubits", ancilla_qubits)
        homes = [find_edge(backend.target, pair) for pair in zip(system, ancillas, strict=False)]
        if len(system) != len(ancillas) or set(system) & set(ancillas) or None in homes:
            raise ValueError(
                f"Each of physical_qubits={list(system)} needs a neighbour of its own on "
                f"{backend.name}, at the same position in ancilla_qubits={list(ancillas)}."
            )
        seconds = as_seconds("duration", duration)
        layout = Layout(system=system, ancillas=ancillas, homes=tuple(filter(None, homes)))
        return cls(reported_record(backend, layout, seconds))

    @classmethod
    def _known(cls, before: np.ndarray, mixing: np.ndarray, effects: np.ndarray) -> Self:
        pair = KnownPair(before=before, mixing=mixing, effects=effects)
        return cls(ApparatusRecord(pairs=(pair,)))

    def __json_encode__(self) -> dict[str, Any]:
        return self._record.model_dump(mode="json")

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> Self:
        return cls(StoredApparatus.model_validate(value).root)


def checked_record(apparatus: Apparatus) -> ApparatusRecord | QuditRecord:
    """Return the contents of an apparatus of either kind, and refuse anything else."""
    if not isinstance(apparatus, Apparatus):
        raise ValueError(
            f"apparatus must be an Apparatus, not {apparatus!r:.60}. "
            "See Apparatus.from_channels and load_apparatus."
        )
    return apparatus._record


def qubit_record(apparatus: Apparatus | None) -> ApparatusRecord:
    """Return the contents of an apparatus of qubits; ``None`` is the ideal one."""
    record = IDEAL if apparatus is None else checked_record(apparatus)
    if isinstance(record, QuditRecord):
        raise ValueError(
            f"This apparatus is of qudits, and can be used only with dimension={record.dimension}."
        )
    return record


def qudit_record(apparatus: Apparatus) -> QuditRecord:
    """Return the contents of an apparatus of qudits."""
    record = checked_record(apparatus)
    if not isinstance(record, QuditRecord):
        raise ValueError(
            "This Apparatus describes qubits. For more levels use Apparatus.for_qudits."
        )
    return record


IDEAL: ApparatusRecord = qubit_record(Apparatus.from_channels())


def _title(record: ApparatusRecord | QuditRecord) -> str:
    """Return the kind of an apparatus, and where it holds."""
    if isinstance(record, QuditRecord):
        count = len(record.qudits)
        return f"Apparatus: known noise of {count} pair(s) of {record.dimension} levels"
    origin = record.provenance
    if origin is None:
        return f"Apparatus: {record.kind} noise of {len(record.pairs)} pair(s)"
    return (
        f"Apparatus: {record.kind} on {origin.backend}, "
        f"qubits {list(origin.layout.sites)}, ancillas {list(origin.layout.ancillas)}, "
        f"wait {origin.duration * 1e6:.4g} µs, {origin.created:%Y-%m-%d %H:%M %Z}"
    )


def _health_tables(record: ApparatusRecord | QuditRecord) -> Tables:
    """Return how well each pair works."""
    if isinstance(record, QuditRecord):
        errors = [(f"qudit {k}", f"{pair.error():.4f}") for k, pair in enumerate(record.qudits)]
        return {_title(record): [("pair", "misreads Φ"), *errors]}
    last_heading = "model fit" if record.p_values else ""
    origin = record.provenance
    inputs = origin.inputs if origin and isinstance(origin.inputs, FreeInputs) else Inputs()
    ideal = np.linalg.cond(IDEAL.pairs[0].response(inputs, IDENTITY).site().flat)
    rows = [("pair", "misreads Φ⁺", f"condition number (ideal: {ideal:.1f})", last_heading)]
    tests = [f"p = {p_value:.2g}" for p_value in record.p_values] or [""] * len(record.pairs)
    for pair, test in zip(record.health(), tests, strict=True):
        misreads = f"{pair.error:.4f}"
        if pair.stderr > 0:
            misreads += f" ± {pair.stderr:.4f}"
        rows.append((pair.name, misreads, f"{pair.condition_number:.1f}", test))
    warnings = [(message,) for message in record.warnings]
    lone = [
        (f"qubit {qubit}", f"P(1|0) = {up:.4f}", f"P(0|1) = {down:.4f}")
        for qubit, (up, down) in zip(
            origin.layout.lone.values() if origin else (),
            (errors.rates for errors in record.lone),
            strict=True,
        )
    ]
    return {
        _title(record): rows if record.pairs else [("There is no Bell pair.",)],
        "Readout of the qubits without an ancilla": lone,
        "Warnings": warnings,
    }
