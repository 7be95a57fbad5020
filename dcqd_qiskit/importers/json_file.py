"""Parsing a user's JSON into plain lists and dictionaries, and never into other objects."""

import json
import re
from collections import Counter
from typing import Any

# A round limit. Parsed, a value takes up to 200 bytes.
MAX_JSON_VALUES = 10_000_000

_COMMENTS = re.compile(r"(?:\s+|(?:#|//)[^\n]*+|/\*.*?\*/)*+", re.DOTALL)
_OPENING = re.compile(r"\{|\[\s*[{\[\]]")


class _RepeatedKeyError(Exception):
    pass


def is_json(text: str) -> bool:
    """Return whether a text opens as JSON does, after any comments."""
    return _OPENING.match(text, _start(text)) is not None


def parse_json(name: str, text: str) -> Any:
    """Parse one document, or one to a line. A repeated key is refused, and not overwritten."""
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise ValueError(
            f"{name} has more than {MAX_JSON_VALUES:,} values, which is the limit for JSON. Write "
            "the counts as CSV, or leave out the memory of single shots."
        )
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    documents: list[Any] = []
    position = _start(text)
    try:
        while not documents or position < len(text):
            document, end = decoder.raw_decode(text, position)
            documents.append(document)
            position = _start(text, end)
            if position < len(text) and not (isinstance(document, dict) and text[position] == "{"):
                raise json.JSONDecodeError("Extra data", text, position)
    except _RepeatedKeyError as error:
        raise ValueError(
            f"{name}: the key {error.args[0]!r:.60} appears twice. List repeats as rows."
        ) from None
    except RecursionError:
        raise ValueError(f"{name} is not valid JSON: it is nested too deeply.") from None
    except ValueError as error:
        raise ValueError(f"{name} is not valid JSON: {error}.") from None
    return documents[0] if len(documents) == 1 else documents


def _start(text: str, position: int = 0) -> int:
    comments = _COMMENTS.match(text, position)
    return comments.end() if comments else position


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise _RepeatedKeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return members
