"""From a table of standard tomography to its counts by setting, and to their design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from dcqd_qiskit.channels.sites import place_digits
from dcqd_qiskit.checks import require_memory
from dcqd_qiskit.designs.product import EFFECTS, STATES, Distortion, Readout, product_design
from dcqd_qiskit.designs.site_map import Site, SiteMap
from dcqd_qiskit.fitting.counts import Counts
from dcqd_qiskit.fitting.weighted import MAX_QUBITS, PoissonCounts
from dcqd_qiskit.importers import labels
from dcqd_qiskit.importers.gaps import UNCOUNTED, Settled, Tally
from dcqd_qiskit.importers.labels import outcome_numbers
from dcqd_qiskit.importers.readings import bits_are_reversed
from dcqd_qiskit.importers.table import FIT_BYTES_PER_ENTRY, Table

# Four inputs, three bases and two outcomes: the least that determines a process.
_ENTRIES_PER_QUBIT = 4 * 3 * 2


@dataclass(frozen=True, eq=False)
class StandardCounts:
    """Counts by setting.

    Attributes:
        states: The one-qubit density matrices that were used; ``effects`` are those of outcome 0.
        inputs: The index into ``states`` by setting and qubit; ``bases`` is that into ``effects``.
        repetitions: By setting, or −1 where the source does not state them.
        was_reversed: Whether the counts showed that the source's leftmost bit is qubit 0.
    """

    name: str
    states: np.ndarray
    effects: np.ndarray
    inputs: np.ndarray
    bases: np.ndarray
    repetitions: np.ndarray
    settled: Settled
    was_reversed: bool = False

    @property
    def num_qubits(self) -> int:
        return self.inputs.shape[1]

    def of(self, chosen: np.ndarray) -> Self:
        """Return the counts of some of the settings."""
        return replace(
            self,
            inputs=self.inputs[chosen],
            bases=self.bases[chosen],
            repetitions=self.repetitions[chosen],
            settled=self.settled.of(chosen),
        )

    def arranged(
        self, readouts: Sequence[Readout | Distortion] | None = None
    ) -> tuple[SiteMap, Counts]:
        """Return the design of every combination, and its counts: zero where none were taken."""
        count = self.num_qubits
        per_qubit = len(self.states) * len(self.effects)
        require_memory(
            FIT_BYTES_PER_ENTRY * (2 * per_qubit) ** count,
            f"A fit of {count} qubits with {per_qubit} settings each",
            "Use fewer qubits.",
        )
        readouts = readouts or [Readout.ideal()] * count
        design = product_design(list(self.states), list(self.effects), readouts)
        if self.settled.exposure is not None:
            return self._as_poisson(design, self.settled.exposure)
        table = np.zeros(design.shape)
        digits = self.inputs * len(self.effects) + self.bases
        np.add.at(table, digits @ per_qubit ** np.arange(count), self.settled.counts)
        return design, Counts(table, table.sum(axis=1), exact=self.settled.exact)

    def _as_poisson(self, by_basis: SiteMap, exposure: np.ndarray) -> tuple[SiteMap, Counts]:
        """A row is then an input, and a column one outcome of one basis."""
        count = self.num_qubits
        if count > MAX_QUBITS:
            raise ValueError(
                f"{self.name}: {UNCOUNTED}. Counts of one detector are fitted for up to "
                f"{MAX_QUBITS} qubits."
            )
        shape = (len(self.states), 2 * len(self.effects), 16)
        design = SiteMap(
            tuple(
                Site(site.matrix.reshape(shape), site.deviations.reshape(-1, *shape), site.name)
                for site in by_basis.sites
            )
        )
        places = np.arange(count)
        bits = np.arange(2**count)[:, None] >> places & 1
        rows = self.inputs @ shape[0] ** places
        columns = (2 * self.bases[:, None] + bits) @ shape[1] ** places
        tables = np.zeros((2, *design.shape))
        for table, values in zip(tables, (self.settled.counts, exposure), strict=True):
            np.add.at(table, (rows[:, None], columns), values)
        counts = PoissonCounts.of(design, *tables)
        brightness = counts.brightness[tables[1].any(axis=1)]
        if not (brightness > 0).all():
            raise ValueError(
                f"{self.name}: {UNCOUNTED}. With one detector, each input needs the counts of a "
                "complete basis, such as both H and V, whose sum gives its brightness."
            )
        if self.settled.brightness is not None:
            table = counts.table * self.settled.brightness / brightness.mean()
            counts = replace(counts, table=table, shots=table.sum(axis=1), exact=self.settled.exact)
        return design, counts


def standard_counts(
    table: Table,
    *,
    inputs: Any = None,
    effects: Any = None,
    shots: int | None = None,
    bits: Sequence[int] | None = None,
    like: StandardCounts | None = None,
) -> StandardCounts:
    """Interpret a table's labels. Repeated settings add up.

    If the counts do not show the order of their bits, it is that of the counts ``like``.
    """
    if table.kind not in ("standard", "projections"):
        raise ValueError(
            f"{table.name} has settings of DCQD, but counts of standard tomography are needed "
            "here, with the columns prep and basis."
        )
    table.check_shots(shots)
    own_states = labels.defined("inputs", table.inputs) | labels.defined("inputs", inputs)
    own_effects = labels.defined("effects", table.effects) | labels.defined("effects", effects)
    measured, flips = _measurements(table, own_effects)
    num_qubits = len(measured[0])
    require_memory(
        FIT_BYTES_PER_ENTRY * _ENTRIES_PER_QUBIT**num_qubits,
        f"{table.place(0)}: a fit of {num_qubits} qubits",
        "Use fewer qubits.",
    )
    prepared = _inputs(table, own_states, num_qubits)
    for column, names in (("input", prepared), ("measurement", measured)):
        _check_widths(table, column, names, num_qubits)
    if table.kind == "standard":
        outcomes = outcome_numbers(table, num_qubits, bits)[table.codes("outcome")]
    elif bits is None:
        outcomes = flips[table.codes("measurement")]
    else:
        raise ValueError(
            f"{table.name} lists projections and not outcomes, so bits= does not apply. Leave it "
            "out."
        )
    _mention_handedness(table, own_states)

    state_names, input_digits, input_codes = _digits(prepared, table.codes("input"))
    basis_names, basis_digits, basis_codes = _digits(measured, table.codes("measurement"))
    powers = table.rows["repetitions"].to_numpy().astype(np.int64) + 1
    sizes = (powers.max() + 1, len(input_digits), len(basis_digits))
    settings, keys = pd.factorize(np.ravel_multi_index((powers, input_codes, basis_codes), sizes))
    setting_powers, setting_inputs, setting_bases = np.unravel_index(keys, sizes)
    require_memory(
        FIT_BYTES_PER_ENTRY * len(keys) * 2**num_qubits,
        f"A fit of {table.name}",
        "Use fewer qubits.",
    )
    tally = Tally(table, settings, outcomes, setting_bases, 2**num_qubits)
    known_effects = {basis.lower(): effect for basis, effect in EFFECTS.items()} | own_effects
    counts = StandardCounts(
        name=table.name,
        states=np.array([(STATES | own_states)[name] for name in state_names]),
        effects=np.array([known_effects[name] for name in basis_names]),
        inputs=input_digits[setting_inputs],
        bases=basis_digits[setting_bases],
        repetitions=setting_powers - 1,
        settled=tally.settle(shots),
    )
    has_order = bits is not None or table.has_bit_columns or table.kind != "standard"
    if num_qubits == 1 or has_order:
        return counts
    inputs = setting_powers * len(input_digits) + setting_inputs
    return _in_bit_order(table, counts, inputs, like)


def _in_bit_order(
    table: Table, counts: StandardCounts, inputs: np.ndarray, like: StandardCounts | None
) -> StandardCounts:
    """The counts with their bits in the order that they themselves support."""
    settled = counts.settled
    is_reversed, evidence = None, ""
    if settled.exposure is None:
        is_reversed, evidence = bits_are_reversed(inputs, counts.bases, settled.counts)
    from_right = list(range(counts.num_qubits))
    if is_reversed is None and like is not None:
        is_reversed = like.was_reversed
    elif is_reversed is None and table.qubit_columns:
        raise ValueError(
            f"{table.name} has a column for each qubit, and its counts do not show which bit of an "
            f"outcome belongs to {table.qubit_columns[0]!r}. Give bits={from_right} if it is the "
            f"rightmost, or bits={from_right[::-1]} if it is the leftmost (--bits on the command "
            "line)."
        )
    elif table.qubit_columns or is_reversed:
        side, other = ("left", from_right) if is_reversed else ("right", from_right[::-1])
        table.remarks.append(
            f"qubit 0 is the {side}most bit, since {evidence}; to force that order give "
            f"bits={other}"
        )
        if not table.qubit_columns:
            table.warnings.append(
                f"The bits of {table.name} run the other way than the letters of its bases, so the "
                "bits were reversed. The rightmost letter was taken as qubit 0. If that is the "
                "leftmost letter, the qubits of the result are in reverse order. Give "
                f"bits={from_right[::-1]} to confirm this reading."
            )
    if not is_reversed:
        return counts
    order = place_digits(counts.num_qubits, 2) @ 2 ** np.array(from_right[::-1])
    exposure = None if settled.exposure is None else settled.exposure[:, order]
    settled = replace(settled, counts=settled.counts[:, order], exposure=exposure)
    return replace(counts, settled=settled, was_reversed=True)


def _measurements(table: Table, own: Mapping[str, Any]) -> tuple[list[labels.Names], np.ndarray]:
    """The bases of each label and, if it is a projection, the outcome that it counts."""
    own_names = {name: name for name in own}
    if table.kind == "standard":
        return _names(table, "measurement", labels.BASIS_NAMES | own_names), np.zeros(0, dtype=int)
    projections = labels.PROJECTIONS | {name: (name, 0) for name in own}
    states = _names(table, "measurement", labels.STATE_NAMES | own_names)
    bases = [tuple(projections[name][0] for name in names) for names in states]
    flips = [
        sum(projections[name][1] << k for k, name in enumerate(names[:32])) for names in states
    ]
    return bases, np.array(flips)


def _inputs(table: Table, own: Mapping[str, Any], num_qubits: int) -> list[labels.Names]:
    written = table.labels("input")
    prepared = _names(table, "input", labels.STATE_NAMES | {name: name for name in own})
    for index, label in enumerate(written):
        if label.lstrip("-").isdigit():
            try:
                prepared[index] = labels.restore_zeros(prepared[index], num_qubits, written)
            except ValueError as error:
                raise ValueError(f"{table.place_of('input', label)}: {error}") from None
    return prepared


def _names(table: Table, column: str, known: Mapping[str, str]) -> list[labels.Names]:
    written = table.labels(column)
    split = [labels.split_label(label, known) for label in written]
    if None in split and "r" in known and None not in (with_i := labels.split_with_bare_i(written)):
        split = with_i
    all_names = []
    for label, names in zip(written, split, strict=True):
        if names is None:
            kind = "basis" if table.kind == "standard" else "projection"
            kind, option = ("input", "inputs") if column == "input" else (kind, "effects")
            usual = "X Y Z" if kind == "basis" else "0 1 + - r l, 0 1 + - i -i, or H V D A R L"
            raise ValueError(
                f"{table.place_of(column, label)}: the {kind} {label!r:.40} is not made of "
                f"{usual}. Define your own with {option}=, or --definitions."
            )
        all_names.append(names)
    return all_names


def _check_widths(table: Table, column: str, names: list[labels.Names], num_qubits: int) -> None:
    for label, of_label in zip(table.labels(column), names, strict=True):
        if len(of_label) != num_qubits:
            raise ValueError(
                f"{table.place_of(column, label)}: the first row is of {num_qubits} qubit(s), but "
                f"this has the {column} {label!r:.40}. Give one letter for each qubit."
            )


def _mention_handedness(table: Table, own_states: Mapping[str, Any]) -> None:
    columns = ("input", "measurement", "outcome")
    text = " ".join(label for column in columns for label in table.labels(column)).lower()
    if not own_states and {"h", "v"} <= set(text) and {"r", "l"} & set(text):
        table.remarks.append(
            "H is |0⟩, and R is (H + iV)/√2 = |+i⟩; with the other handedness, swap R and L"
        )


def _digits(
    names: list[labels.Names], codes: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The one-qubit names; each distinct label as indices into them; and each row's label."""
    used, indices = np.unique(np.array(names), return_inverse=True)
    digits, merged = np.unique(indices.reshape(len(names), -1), axis=0, return_inverse=True)
    return used.tolist(), digits, merged[codes]
