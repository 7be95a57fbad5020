"""What the headings of a sheet say about its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from dcqd_qiskit.importers.cells import read_label, read_outcome
from dcqd_qiskit.importers.labels import is_projection
from dcqd_qiskit.importers.table import EXPECTED_LAYOUTS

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
    "basis": ("measbasis", "measurementbasis", "projection", "projector", "analyzer", "analyser"),
    "outcome": ("bitstring", "bits", "result"),
    "count": ("coincidences", "clicks", *_NO_COUNTS),
}
_OUTCOME = re.compile(r"\d+|[ixyz]+|0x[0-9a-f]+")
_QUDIT_OUTCOME = re.compile(r"(x\dz\d⊗?)+")
# As in counts_01, n0 or P(1).
_NAMED_OUTCOME = re.compile(r"(?:counts?|n|p|prob)\(?([01]+)\)?|([01]+)counts?")
# The fewest projections that determine a qubit's state.
LEAST_PROJECTIONS = 4

Layout = Literal["long", "wide", "projections", "grid"]


@dataclass(frozen=True)
class Header:
    """The columns of a sheet.

    Attributes:
        roles: The index of each column of `HEADINGS` that is read.
        spread: The outcomes, or in a grid the states, that head a column of counts, by its index.
        is_transposed: Whether the rows of a grid are projections, and not inputs.
    """

    headings: list[str]
    layout: Layout
    roles: dict[str, int]
    spread: dict[int, str]
    is_transposed: bool = False

    @property
    def used(self) -> set[int]:
        return {*self.roles.values(), *self.spread}


def roles_of(headings: Sequence[Any]) -> dict[str, int]:
    """Return the index of each column that the headings name."""
    words = [_word(heading) for heading in headings]
    roles = {}
    for role, names in HEADINGS.items():
        for name in (*names, *OTHER_HEADINGS.get(role, ())):
            if name in words:
                roles[role] = words.index(name)
                break
    return roles


def read_header(cells: Sequence[Any], place: str) -> Header | None:
    """Return the columns that a line names, or ``None`` if it is no header."""
    headings = [read_label(cell) for cell in cells]
    roles = roles_of(headings)
    if len(headings) < 3:
        return None
    if not ("setting" in roles or {"prep", "basis"} <= set(roles)):
        return _grid_header(headings, roles)
    if "setting" in roles:
        roles = {role: index for role, index in roles.items() if role not in ("prep", "basis")}
    outcomes = _outcome_columns(headings)
    _check_unique(place, headings, outcomes)
    names_outcome = "outcome" in roles and "count" in roles
    if names_outcome and not (outcomes and _word(headings[roles["outcome"]]) != "outcome"):
        return Header(headings, "long", roles, {})
    roles.pop("outcome", None)
    if outcomes:
        roles.pop("count", None)
        return Header(headings, "wide", roles, outcomes)
    if "count" in roles and "setting" not in roles:
        return Header(headings, "projections", roles, {})
    raise ValueError(f"{place}: there are no counts. {EXPECTED_LAYOUTS}")


def names_no_counts(heading: Any) -> bool:
    """Return whether a heading says that its values are no counts, even if they are whole."""
    return _word(heading) in _NO_COUNTS


def _word(heading: Any) -> str:
    return re.sub(r"[\s_#]", "", read_label(heading).lower())


def _outcome_columns(headings: Sequence[str]) -> dict[int, str]:
    texts = dict(enumerate(map(read_outcome, headings)))
    plain = {index: text for index, text in texts.items() if _OUTCOME.fullmatch(text)}
    if labels := {index: text for index, text in texts.items() if _QUDIT_OUTCOME.fullmatch(text)}:
        return labels | {index: text for index, text in texts.items() if text == "leaked"}
    matches = {index: _NAMED_OUTCOME.fullmatch(text) for index, text in texts.items()}
    return plain or {index: match[1] or match[2] for index, match in matches.items() if match}


def _check_unique(place: str, headings: Sequence[str], outcomes: dict[int, str]) -> None:
    words = [_word(heading) for heading in headings]
    names = [role for word in words for role, names in HEADINGS.items() if word in names]
    names += [outcome.lstrip("0") for outcome in outcomes.values()]
    if len(set(names)) < len(names):
        raise ValueError(f"{place}: a column appears twice. {EXPECTED_LAYOUTS}")


def _grid_header(headings: list[str], roles: dict[str, int]) -> Header | None:
    """A grid has a state at the head of each column of counts, and in one cell of each line."""
    states = {index: text for index, text in enumerate(headings) if is_projection(text)}
    if len(states) < LEAST_PROJECTIONS or all(text.isdigit() for text in states.values()):
        return None
    kept = {role: roles[role] for role in ("shots", "repetitions") if role in roles}
    others = [k for k in range(len(headings)) if k not in states and k not in kept.values()]
    if not others:
        return None
    nearest = max((index for index in others if index < min(states)), default=others[0])
    labels = roles.get("prep", roles.get("basis", nearest))
    # A corner such as "projection \\ input" names the rows first.
    corner = re.split(r"[\\/]", headings[labels])[0]
    is_transposed = "basis" in roles_of([corner]) or _word(corner) in ("out", "output")
    return Header(headings, "grid", kept | {"prep": labels}, states, is_transposed)
