"""What the headings of a table's columns mean."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from dcqd_qiskit.importers.cells import bits_of_signs, read_label, read_outcome
from dcqd_qiskit.importers.labels import BASIS_NAMES, STATE_NAMES, is_projection, split_label
from dcqd_qiskit.importers.table import EXPECTED_LAYOUTS, Direction

# The headings of each column.
HEADINGS = {
    "prep": ("prep", "preparation", "input"),
    "basis": ("basis", "measurement", "meas"),
    "setting": ("setting",),
    "outcome": ("outcome",),
    "count": ("count", "counts"),
    "shots": ("shots", "total"),
    "repetitions": ("repetitions", "repetition", "reps"),
}
_NO_COUNTS = ("probability", "probabilities", "prob", "intensity", "intensities")
# These serve where none of those is there, the earlier ones first.
OTHER_HEADINGS = {
    "prep": ("inputstate", "prepstate", "inputs", "state", "in"),
    "basis": (
        *("measbasis", "measurementbasis", "projection", "projector", "analyzer", "analyser"),
        "proj",
    ),
    "outcome": ("bitstring", "bits", "result"),
    "count": ("coincidences", "clicks", *_NO_COUNTS),
}
# Columns that only number the lines, or the repeats of one experiment.
_NUMBERING = re.compile(
    r"(trial|run|rep|repeat|replicate|iteration|round|batch|job|seed|row|line|setting|ignore)?s?"
    r"(id|idx|index|no|nr|num|number)?|time(stamp)?|date|unnamed:0"
)
# As in prep_q0, basis2, q1_input, input_A or basis_control.
_QUBIT = r"(?:qubit|qb|q)?(?P<qubit>\d{1,5}|[a-f]|control|target)"
_STEMS = {
    "prep": (*HEADINGS["prep"], "init", *OTHER_HEADINGS["prep"]),
    "basis": (*HEADINGS["basis"], "axis", *OTHER_HEADINGS["basis"]),
    "setting": HEADINGS["setting"],
    "outcome": ("outcome", "bit", "result", "out", "meas"),
}
_OUTCOME = re.compile(r"\d+|[ixyz]+|0x[0-9a-f]+")
_QUDIT_OUTCOME = re.compile(r"(x\dz\d⊗?)+")
# As in counts_01, n0 or P(1).
_NAMED_OUTCOME = re.compile(r"(?:counts?|n|p|prob)\(?([01]+)\)?|([01]+)counts?")
_COUNT_PREFIX = re.compile(r"^(?:counts?|prob|n|p(?!lus))|counts?$")
# The words for the two sides of a grid, and those that say nothing of its sides.
_SIDES = {
    "prep": re.compile(r"(prep|input|init|probe|sen[td]|source|generat|incident).*|in|psg"),
    "basis": re.compile(r"(proj|meas|out|analy|detect|bas[ie]s|final|receiv).*|det|psa"),
}
_OF_COUNTS = re.compile(r"counts?|coincidences?|clicks|intensit.*|prob|probabilit.*|data")
_NEUTRAL = re.compile(rf"{_OF_COUNTS.pattern}|states?|index|unnamed")
# The fewest projections that determine a qubit's state.
LEAST_PROJECTIONS = 4

Layout = Literal["long", "wide", "projections", "grid", "transposed grid"]


class Renaming:
    """The user's ``columns=``: what some headings are to be read as."""

    def __init__(self, columns: Mapping[Any, str | None] | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise ValueError(
                "columns must map headings to their meanings, as in {'state': 'prep'}, not be "
                f"{columns!r:.60}."
            )
        self._meanings = {}
        self._unseen = {}
        for heading, given in (columns or {}).items():
            meaning = "ignore" if given is None else str(given)
            if not _is_meaning(meaning):
                raise ValueError(
                    f"columns: {heading!r} cannot be read as {given!r}. Use {', '.join(HEADINGS)}, "
                    "projection, trial or ignore; an outcome such as '01'; or the column of one "
                    "qubit, such as 'prep_q0'."
                )
            self._meanings[word_of(heading)] = meaning
            self._unseen[word_of(heading)] = heading

    def __call__(self, heading: Any) -> Any:
        if heading not in self:
            return heading
        self._unseen.pop(word_of(heading), None)
        return self._meanings[word_of(heading)]

    def __contains__(self, heading: Any) -> bool:
        return bool(self._meanings) and word_of(heading) in self._meanings

    def check_all_seen(self, name: str) -> None:
        if self._unseen:
            raise ValueError(
                f"columns= names {next(iter(self._unseen.values()))!r}, but {name} has no such "
                "column. Check its spelling."
            )


AS_WRITTEN = Renaming()


@dataclass(frozen=True)
class Header:
    """The columns of a sheet.

    Attributes:
        headings: As they are written, while ``names`` are what they are read as.
        roles: The columns of each role of `HEADINGS`: one, or one for each qubit from qubit 0 up.
        spread: The outcomes, or in a grid the states, that head a column of counts, by its index.
        of_products: If the columns name a setting, and an input and a basis too, the other reading.
    """

    headings: list[str]
    names: list[str]
    layout: Layout
    roles: dict[str, list[int]]
    spread: dict[int, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    direction: Direction | None = None
    of_products: "Header | None" = None

    @property
    def used(self) -> set[int]:
        return {*(index for columns in self.roles.values() for index in columns), *self.spread}


def word_of(heading: Any) -> str:
    return re.sub(r"[\s_#]", "", read_label(heading).lower())


def roles_of(headings: Sequence[Any]) -> dict[str, int]:
    """Return the index of each column that the headings name."""
    words = [word_of(heading) for heading in headings]
    roles = {}
    for role, names in HEADINGS.items():
        for name in (*names, *OTHER_HEADINGS.get(role, ())):
            if name in words:
                roles[role] = words.index(name)
                break
    return roles


def role_of(heading: Any) -> str | None:
    """Return what one heading names, for all qubits or for one of them."""
    word = word_of(heading)
    of_qubit = (role for role, stems in _STEMS.items() if _qubit_columns([word], stems))
    return next(iter(roles_of([heading])), None) or next(of_qubit, None)


def side_of(text: str) -> str | None:
    """Return ``"prep"`` or ``"basis"``, for the first word that speaks of either."""
    words = _words_in(text)
    return next((side for w in words for side, known in _SIDES.items() if known.fullmatch(w)), None)


def names_setting(roles: Collection[str]) -> bool:
    """Return whether these columns say what was run: a setting of DCQD, or an input and a basis."""
    return "setting" in roles or ("prep" in roles and "basis" in roles)


def names_no_counts(heading: Any) -> bool:
    """Return whether a heading says that its values are no counts, even if they are whole."""
    return word_of(heading) in _NO_COUNTS


def only_numbers(heading: Any) -> bool:
    """Return whether a heading says that its column numbers lines or trials."""
    return bool(_NUMBERING.fullmatch(word_of(heading).rstrip(".")))


def are_products(inputs: Sequence[Any], bases: Sequence[Any]) -> bool:
    """Return whether these cells are of standard tomography, and no comments on DCQD's settings.

    DCQD has one analyzer for all inputs or, if that is partial, two for each qubit.
    """
    pairs = {(read_label(a), read_label(b)) for a, b in zip(inputs, bases, strict=True)}
    prepared, measured = ({pair[side] for pair in pairs} - {""} for side in (0, 1))
    widths = {len(split_label(label, STATE_NAMES) or ()) for label in prepared}
    widths |= {len(split_label(label, BASIS_NAMES | STATE_NAMES) or ()) for label in measured}
    is_spelt_out = len(widths) == 1 and widths != {0} and len(measured) > 1
    return is_spelt_out or (len(measured) % 3 == 0 and len(pairs) >= 2 * len(prepared))


def read_header(cells: Sequence[Any], place: str, rename: Renaming = AS_WRITTEN) -> Header | None:
    """Return the columns that a line names, or ``None`` if it is no header."""
    headings = [read_label(cell) for cell in cells]
    if len(headings) < 3:
        return None
    names = [rename(heading) for heading in headings]
    roles = {role: [index] for role, index in roles_of(names).items()}
    by_qubit = _columns_by_qubit(place, names, roles)
    roles |= by_qubit
    if not names_setting(roles):
        return _grid_header(headings, names, roles_of(names))

    def header(*left_out: str) -> Header | None:
        kept = {role: columns for role, columns in roles.items() if role not in left_out}
        return _of_counts(place, Header(headings, names, "long", kept))

    of_products = header("setting") if {"prep", "basis"} <= set(roles) else None
    of_settings = header("prep", "basis") if "setting" in roles else None
    found = replace(of_settings, of_products=of_products) if of_settings else of_products
    if found is None:
        raise ValueError(f"{place}: no column holds counts. {EXPECTED_LAYOUTS}")
    return found


def _of_counts(place: str, header: Header) -> Header | None:
    """Add where the counts are to a header that names the settings."""
    names, roles = header.names, dict(header.roles)
    outcomes = _outcome_columns(names)
    remarks: tuple[str, ...] = ()
    if "setting" not in roles and (signs := _sign_columns(names)) and set(outcomes) <= set(signs):
        outcomes = signs
        remarks = ("the outcomes are the eigenvalues ±1",)
    _check_unique(place, names, outcomes)
    if "outcome" in roles and "count" in roles:
        is_sure = word_of(names[roles["outcome"][0]]) == "outcome" or len(roles["outcome"]) > 1
        if is_sure or not outcomes:
            return header
    roles.pop("outcome", None)
    if outcomes:
        roles.pop("count", None)
        return replace(header, layout="wide", roles=roles, spread=outcomes, remarks=remarks)
    if "count" in roles and "setting" not in roles:
        return replace(header, layout="projections", roles=roles)
    return None


def _columns_by_qubit(
    place: str, names: Sequence[str], roles: Collection[str]
) -> dict[str, list[int]]:
    """The roles that have a column for each qubit. The lowest number or letter is qubit 0."""
    words = [word_of(name) for name in names]
    found: dict[str, dict[Any, int]] = {}
    for role, stems in _STEMS.items():
        # Without a column of counts, "outcome_0" and "outcome_1" would be the counts themselves.
        if role not in roles and (role != "outcome" or "count" in roles):
            taken = {index for columns in found.values() for index in columns.values()}
            free = ["" if index in taken else word for index, word in enumerate(words)]
            if columns := _qubit_columns(free, stems):
                found[role] = columns
    if names_setting(roles):
        found = {role: columns for role, columns in found.items() if role == "outcome"} | (
            found if {"prep", "basis"} <= set(found) else {}
        )
    if not names_setting({*roles, *found}):
        return {}
    qubits = [list(found.get(role, ())) for role in ("prep", "basis")]
    if qubits[0] != qubits[1] and max(map(len, qubits)) > 1:
        raise ValueError(
            f"{place}: the inputs and the bases are not given for the same qubits. Give each qubit "
            "both, as in prep_q0, prep_q1, basis_q0, basis_q1."
        )
    return {role: list(columns.values()) for role, columns in found.items()}


def _qubit_columns(words: Sequence[str], stems: Sequence[str]) -> dict[Any, int]:
    """The index of each qubit's column, for the first stem that has any."""
    for stem in stems:
        columns = {}
        for index, word in enumerate(words):
            if stem in word and (
                match := re.fullmatch(stem + _QUBIT, word) or re.fullmatch(_QUBIT + stem, word)
            ):
                columns[match["qubit"].zfill(9)] = index
        if len(columns) > 1 or any(map(str.isdigit, columns)):
            return dict(sorted(columns.items()))
    return {}


def _outcome_columns(headings: Sequence[str]) -> dict[int, str]:
    texts = dict(enumerate(map(read_outcome, headings)))
    plain = {index: text for index, text in texts.items() if _OUTCOME.fullmatch(text)}
    if labels := {index: text for index, text in texts.items() if _QUDIT_OUTCOME.fullmatch(text)}:
        return labels | {index: text for index, text in texts.items() if text == "leaked"}
    matches = {index: _NAMED_OUTCOME.fullmatch(text) for index, text in texts.items()}
    return plain or {index: match[1] or match[2] for index, match in matches.items() if match}


def _sign_columns(headings: Sequence[str]) -> dict[int, str]:
    """The bits of the columns that are headed by eigenvalues, such as +1, n-, +- or (1, -1)."""
    texts = [_COUNT_PREFIX.sub("", read_outcome(heading)) for heading in headings]
    signs = {k: bits for k, text in enumerate(texts) if (bits := bits_of_signs(text))}
    is_signed = any(not texts[index].isdigit() for index in signs)
    return signs if is_signed and len(set(map(len, signs.values()))) == 1 else {}


def _check_unique(place: str, headings: Sequence[str], outcomes: dict[int, str]) -> None:
    words = [word_of(heading) for heading in headings]
    meanings = {k: role for k, w in enumerate(words) for role, ws in HEADINGS.items() if w in ws}
    meanings |= {index: outcome.lstrip("0") for index, outcome in outcomes.items()}
    first: dict[str, int] = {}
    for index, meaning in meanings.items():
        if first.setdefault(meaning, index) != index:
            raise ValueError(
                f"{place}: a column appears twice, as {headings[first[meaning]]!r:.40} and as "
                f"{headings[index]!r:.40}. Remove or rename one of them."
            )


def _is_meaning(meaning: str) -> bool:
    is_outcome = _outcome_columns([meaning]) or _sign_columns([meaning])
    return bool(role_of(meaning) or is_outcome or meaning in ("trial", "ignore"))


def _grid_header(headings: list[str], names: list[str], roles: dict[str, int]) -> Header | None:
    """A grid has a state at the head of each column of counts, and in one cell of each line."""
    states = {index: text for index, text in enumerate(names) if is_projection(text)}
    if len(set(states.values())) < LEAST_PROJECTIONS or all(map(str.isdigit, states.values())):
        return None
    kept = {role: [roles[role]] for role in ("shots", "repetitions") if role in roles}
    others = [k for k in range(len(names)) if k not in states and [k] not in kept.values()]
    if not others:
        return None
    nearest = max((index for index in others if index < min(states)), default=others[0])
    labels = roles.get("prep", roles.get("basis", nearest))
    rows, direction = _rows_by_corner(names[labels])
    layout: Layout = "transposed grid" if rows == "basis" else "grid"
    return Header(headings, names, layout, kept | {"prep": [labels]}, states, direction=direction)


def _rows_by_corner(corner: str) -> tuple[str, Direction]:
    """What a grid's rows are. A corner such as "projection \\ input" names the rows first."""
    words = _words_in(corner)
    if all(map(_NEUTRAL.fullmatch, words)):
        return "prep", "assumed"
    first, _, second = re.sub(r"(?i)[/|]|\b(vs|by)\b", r"\\", corner).partition("\\")
    rows = side_of(first)
    # "Measured counts" is a title, and says nothing of the rows.
    is_title = not second and any(map(_OF_COUNTS.fullmatch, words))
    if is_title or not (rows or side_of(second)):
        return "prep", "unknown"
    pointers = re.findall(
        r"\b(?:rows?|col(?:umn)?s?)\b|↓|→(?=.*↓)", corner.lower().replace("_", " ")
    )
    names_columns_first = bool(pointers) and pointers[0][0] in "c→"
    is_prep = rows == "prep" if rows else side_of(second) == "basis"
    return "prep" if is_prep != (names_columns_first and bool(rows)) else "basis", "stated"


def _words_in(text: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", text)]
