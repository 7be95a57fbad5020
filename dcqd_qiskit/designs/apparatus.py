"""`Apparatus`: the preparations and the analyzer as they really are.

Equation numbers are those of Mohseni et al., Phys. Rev. A 81, 032102 (2010).
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AwareDatetime, Field
from qiskit import QuantumCircuit
from qiskit.quantum_info import SuperOp

from dcqd_qiskit.channels.arrays import Record
from dcqd_qiskit.channels.target import as_target
from dcqd_qiskit.checks import qubit_indices, warn
from dcqd_qiskit.designs.inputs import BITS_OF_OUTCOME, IDENTITY, Inputs, ideal_effects
from dcqd_qiskit.designs.layout import Layout
from dcqd_qiskit.designs.pair_noise import confusion_matrix
from dcqd_qiskit.designs.pairs import KnownPair, MeasuredPair, ReportedPair
from dcqd_qiskit.designs.reported import find_edge, reported_pairs
from dcqd_qiskit.tables import Tables, Tabular

STALE_AFTER = timedelta(hours=12)

Pair = Annotated[KnownPair | ReportedPair | MeasuredPair, Field(discriminator="kind")]


class Provenance(Record):
    """The circumstances that an apparatus describes, and outside which it is wrong.

    ``inputs`` is set, and ``populations`` may be, only for a measured apparatus.
    """

    backend: str
    layout: Layout
    duration: float
    echo: bool = False
    inputs: Inputs | None = None
    populations: bool = False
    created: AwareDatetime

    def check_covers(self, use: "Provenance") -> None:
        """Refuse a use in other circumstances, and warn of one much later."""
        comparisons = [
            ("backend", self.backend, use.backend),
            ("physical_qubits", list(self.layout.system), list(use.layout.system)),
            ("ancilla_qubits", list(self.layout.ancillas), list(use.layout.ancillas)),
            ("pairs prepared on", *([home.qubits for home in p.layout.homes] for p in (self, use))),
            ("a process duration of", *(f"{p.duration * 1e9:.5g} ns" for p in (self, use))),
            ("echo", self.echo, use.echo),
            ("protect_ancilla", bool(self.layout.code_qubits), bool(use.layout.code_qubits)),
        ]
        if self.populations and not use.populations:
            comparisons.append(("elements", "'populations'", "more"))
        if self.inputs and use.inputs and not use.populations:
            comparisons.append(
                ("inputs", *(np.round(tuple(p.inputs or ()), 6).tolist() for p in (self, use)))
            )
        for name, then, now in comparisons:
            if then != now:
                raise ValueError(
                    f"The apparatus is for {name} {then}, but this experiment has {now}. "
                    "Calibrate again, or use calibration='reference'."
                )
        age = abs(use.created - self.created)
        if age > STALE_AFTER:
            warn(
                f"The apparatus was calibrated {age / timedelta(hours=1):.0f} hours from this run. "
                "Devices drift, and the error bars do not include that: calibrate again."
            )


class ApparatusRecord(Record):
    """The stored form of an `Apparatus`. A single pair without provenance stands for all."""

    pairs: Annotated[tuple[Pair, ...], Field(min_length=1)]
    provenance: Provenance | None = None
    correlation: tuple[float, float] = (1.0, 0.0)
    warnings: tuple[str, ...] = ()
    partial: bool = False
    # For each measured pair, the p-value of its model against the calibration circuits.
    p_values: tuple[float, ...] = ()

    def health(self) -> list[tuple[str, float, float, float]]:
        """Return each pair's name, chance of misreading Φ⁺ with its error, and condition number."""
        origin, rows = self.provenance, []
        inputs = (origin.inputs if origin else None) or Inputs()
        for index, pair in enumerate(self.pairs):
            site, name = pair.response(inputs, IDENTITY).site(), f"qubit {index}"
            if origin:
                name = (
                    f"qubit {origin.layout.system[index]}, ancilla {origin.layout.ancillas[index]}"
                )
            error = 1 - site.matrix[0, 0] @ np.eye(4).ravel()
            stderr = np.linalg.norm(site.deviations[:, 0, 0] @ np.eye(4).ravel())
            rows.append((name, float(error), float(stderr), float(np.linalg.cond(site.flat))))
        return rows


class Apparatus(Tabular):
    """The faults of the Bell preparation and analyzer of each pair.

    Build one with a named constructor, or measure one with `calibrate`. In every two-qubit
    argument, qubit 0 is the system and qubit 1 the ancilla.
    """

    def __init__(self, record: ApparatusRecord) -> None:
        self._record = record

    def __repr__(self) -> str:
        pairs, origin = self._record.pairs, self._record.provenance
        if origin is None:
            return f"<Apparatus: {pairs[0].kind} noise of {len(pairs)} pair(s)>"
        return (
            f"<Apparatus: {pairs[0].kind} on {origin.backend}, "
            f"qubits {list(origin.layout.system)}, ancillas {list(origin.layout.ancillas)}, "
            f"wait {origin.duration * 1e6:.4g} µs, {origin.created:%Y-%m-%d %H:%M %Z}>"
        )

    def _tables(self) -> Tables:
        record = self._record
        rows = [
            (
                "pair",
                "misreads Φ⁺",
                "condition number (ideal: 6.2)",
                "model fit" * bool(record.p_values),
            )
        ]
        fits = [f"p = {each:.2g}" for each in record.p_values] or [""] * len(record.pairs)
        for (name, error, stderr, number), fit in zip(record.health(), fits, strict=True):
            rows.append(
                (name, f"{error:.4f}" + f" ± {stderr:.4f}" * (stderr > 0), f"{number:.1f}", fit)
            )
        return {repr(self).strip("<>"): rows, "Warnings": [(each,) for each in record.warnings]}

    @classmethod
    def from_channels(cls, before: Any = None, after: Any = None, *, readout: Any = None) -> Self:
        """Known noise after an ideal preparation and before an ideal analyzer.

        Args:
            before: A two-qubit channel, or a list with one for each pair. ``None`` is no noise.
            after: Likewise. The ancilla's noise while it waits belongs to either.
            readout: ``[[P(1|0), P(0|1)] of the system, the same of the ancilla]``, or a list
                with one such for each pair. The system's bit reads XX and the ancilla's ZZ.
        """
        rates = np.zeros((1, 2, 2)) if readout is None else _readout(readout)
        parts = [_per_pair(before), _per_pair(after), list(rates)]
        count = max(map(len, parts))
        if any(len(part) not in (1, count) for part in parts):
            raise ValueError(
                f"before, after and readout describe {[len(part) for part in parts]} pairs. "
                "Give each either once or once for every pair."
            )
        pairs = []
        for first, second, rate in zip(
            *(part * (count // len(part)) for part in parts), strict=True
        ):
            confusion = confusion_matrix(rate)[np.ix_(BITS_OF_OUTCOME, BITS_OF_OUTCOME)]
            effects = confusion @ ideal_effects() @ _transfer(second, "after")
            pairs.append(
                KnownPair(before=_transfer(first, "before"), mixing=np.eye(4), effects=effects)
            )
        return cls(ApparatusRecord(pairs=tuple(pairs)))

    @classmethod
    def correlated_depolarizing(cls, before: float, after: float) -> Self:
        """Two-qubit depolarizing (Eq. 3), which the pair *survives* with ε and ε′."""
        return cls.rotated_depolarizing(before, after, np.eye(4))

    @classmethod
    def rotated_depolarizing(cls, before: float, after: float, unitary: Any) -> Self:
        """As `correlated_depolarizing`, with a known two-qubit unitary on the inputs (Eq. 5)."""
        rotation = as_target(unitary, 2, name="unitary")
        if rotation.unitary is None:
            raise ValueError("unitary must be unitary; for a channel use from_channels.")
        first, second = _survival("before", before, 16), _survival("after", after, 16)
        return cls._known(first @ rotation.ptm, np.eye(4), ideal_effects() @ second)

    @classmethod
    def uncorrelated_depolarizing(cls, before: float, after: float) -> Self:
        """One-qubit depolarizing, which each of the two qubits *survives* with ε and ε′."""
        first, second = _survival("before", before, 4), _survival("after", after, 4)
        return cls._known(
            np.kron(first, first), np.eye(4), ideal_effects() @ np.kron(second, second)
        )

    @classmethod
    def bell_diagonal(cls, inputs: Any = None, outcomes: Any = None) -> Self:
        """Classical mixing (Eq. 7), by 4 × 4 matrices whose columns sum to 1.

        ``inputs[t, s]`` is the chance of preparing input t when s is meant, and
        ``outcomes[t, m]`` that of reading outcome t when m is right.
        """
        effects = _stochastic("outcomes", outcomes) @ ideal_effects()
        return cls._known(np.eye(16), _stochastic("inputs", inputs).T, effects)

    @classmethod
    def partial_analyzer(cls, apparatus: "Apparatus | None" = None) -> Self:
        """The linear-optical analyzer, which resolves two Bell states, with any other faults.

        Each qubit has 8 settings and 3 outcomes. Settings 0–3 give Ψ⁺, Ψ⁻ or "not resolved";
        settings 4–7 repeat the inputs and give Φ⁺, Φ⁻ or "not resolved".
        """
        return cls((apparatus or cls.from_channels())._record.model_copy(update={"partial": True}))

    @classmethod
    def from_pairs(cls, pairs: Sequence["Apparatus"]) -> Self:
        """One apparatus from those of the single pairs, qubit 0's first."""
        if not pairs or any(
            not isinstance(p, Apparatus) or p._record.provenance or p._record.partial for p in pairs
        ):
            raise ValueError(
                f"from_pairs joins apparatuses made from known noise, not {pairs!r:.80}. "
                "Calibrate the pairs of a device together, and apply partial_analyzer last."
            )
        return cls(ApparatusRecord(pairs=tuple(p for each in pairs for p in each._record.pairs)))

    @classmethod
    def from_backend(
        cls,
        backend: Any,
        physical_qubits: Sequence[int],
        ancilla_qubits: Sequence[int],
        duration: float = 0.0,
    ) -> Self:
        """The errors that a backend reports, for ancillas that wait ``duration`` seconds.

        It costs no circuits, but is only as good as the report, and adds nothing to error bars.
        ``DCQD(calibration="reported")`` fills in the ancillas and the duration.
        """
        system = qubit_indices("physical_qubits", physical_qubits)
        ancillas = qubit_indices("ancilla_qubits", ancilla_qubits)
        homes = [find_edge(backend.target, pair) for pair in zip(system, ancillas, strict=False)]
        if len(system) != len(ancillas) or set(system) & set(ancillas) or None in homes:
            raise ValueError(
                f"Each of physical_qubits={list(system)} needs a neighbour of its own on "
                f"{backend.name}, in the same place of ancilla_qubits={list(ancillas)}."
            )
        if not duration >= 0:
            raise ValueError(f"duration must be a number of seconds, not {duration!r}.")
        layout = Layout(system=system, ancillas=ancillas, homes=tuple(filter(None, homes)))
        return cls(reported_record(backend, layout, duration))

    @classmethod
    def _known(cls, before: np.ndarray, mixing: np.ndarray, effects: np.ndarray) -> Self:
        pair = KnownPair(before=before, mixing=mixing, effects=effects)
        return cls(ApparatusRecord(pairs=(pair,)))

    def __json_encode__(self) -> dict[str, Any]:
        return self._record.model_dump(mode="json")

    @classmethod
    def __json_decode__(cls, value: dict[str, Any]) -> Self:
        return cls(ApparatusRecord.model_validate(value))


def reported_record(backend: Any, layout: Layout, duration: float) -> ApparatusRecord:
    """Return the apparatus that a backend's reported errors imply for a layout."""
    now = datetime.now().astimezone()
    return ApparatusRecord(
        pairs=tuple(reported_pairs(backend, layout, duration)),
        provenance=Provenance(backend=backend.name, layout=layout, duration=duration, created=now),
    )


def _per_pair(value: Any) -> list[Any]:
    """Split a list of channels, but not a matrix that is written as nested lists."""
    if isinstance(value, list | tuple) and value and not _is_row(value[0]):
        return list(value)
    return [value]


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(map(np.isscalar, value))


def _transfer(channel: Any, name: str) -> np.ndarray:
    if isinstance(channel, QuantumCircuit):
        channel = SuperOp(channel)  # with its noise instructions, which a target leaves out
    ptm = as_target(channel, 2, name=name).ptm
    if not np.allclose(ptm[0], np.eye(16)[0], atol=1e-8):
        raise ValueError(f"{name} loses trace. The apparatus must give an outcome on every shot.")
    return ptm


def _readout(value: Any) -> np.ndarray:
    rates = np.asarray(value, dtype=float)
    if rates.shape[-2:] != (2, 2) or rates.ndim > 3 or not ((rates >= 0) & (rates <= 1)).all():
        raise ValueError(
            f"readout={value!r} must be probabilities [[P(1|0), P(0|1)] of the system, "
            "[P(1|0), P(0|1)] of the ancilla], or a list of these."
        )
    return rates.reshape(-1, 2, 2)


def _survival(name: str, value: float, size: int) -> np.ndarray:
    if not -1 / (size - 1) <= value <= 1:
        raise ValueError(
            f"{name}={value!r} is no depolarizing channel. Give the chance that the state "
            f"survives, from −1/{size - 1} to 1 (no noise)."
        )
    return np.diag([1.0] + [value] * (size - 1))


def _stochastic(name: str, value: Any) -> np.ndarray:
    matrix = np.eye(4) if value is None else np.asarray(value, dtype=float)
    if matrix.shape != (4, 4) or matrix.min() < 0 or not np.allclose(matrix.sum(axis=0), 1):
        raise ValueError(
            f"{name} must be a 4 × 4 matrix of probabilities whose columns each sum to 1, "
            f"not {matrix.tolist()}."
        )
    return matrix


def record_of(apparatus: Apparatus | None) -> ApparatusRecord:
    """Return the contents of an apparatus; ``None`` is the ideal one."""
    if apparatus is not None and not isinstance(apparatus, Apparatus):
        raise ValueError(
            f"apparatus must be an Apparatus, not {apparatus!r:.60}. "
            "See Apparatus.from_channels and load_apparatus."
        )
    return IDEAL if apparatus is None else apparatus._record  # noqa: SLF001


IDEAL = record_of(Apparatus.from_channels())
