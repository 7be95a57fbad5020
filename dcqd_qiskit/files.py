"""Reading text as people save it, and writing versioned JSON that is whole or absent."""

import codecs
import json
import os
import uuid
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

# Each version has only added fields, with defaults that say what earlier runs did. So one reader
# serves for all of them.
FORMAT_VERSION = 3

Model = TypeVar("Model", bound=BaseModel)
StrPath = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, max_bytes: int | None = None, errors: str = "strict") -> str:
    """Return a file's text, from UTF-8 or UTF-16, with or without a BOM, with any line ends.

    ``errors`` is as for ``bytes.decode``.
    """
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise ValueError(f"{path} {problem}.")
    if max_bytes is not None and path.stat().st_size > max_bytes:
        raise ValueError(
            f"{path} has {path.stat().st_size:,} bytes, and the limit for such a file is "
            f"{max_bytes:,}. Check that it is the right file."
        )
    data = path.read_bytes()
    try:
        text = data.decode(_encoding(data), errors)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"{path}, line {line}: the byte {data[error.start]:#04x} is not valid UTF-8 or UTF-16. "
            "Save the file as UTF-8."
        ) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Some programs write a second byte-order mark, or end a file with Ctrl-Z or padding.
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in its first ASCII character.
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def write_bytes(path: Path, data: bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one or none."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(
    path: Path, kind: str, content: dict[str, Any], *, indent: int | None = None
) -> None:
    """Write a document that says what it is and which version of the format it follows."""
    document = {"format": f"dcqd-{kind}", "format_version": FORMAT_VERSION, **content}
    write_bytes(path, json.dumps(document, indent=indent, allow_nan=False).encode() + b"\n")


def read_json(path: Path, kind: str, model: type[Model], remedy: str) -> Model:
    """Read and check a document of `write_json`. ``remedy`` says what to do if it is damaged."""
    try:
        document = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is cut short or is not JSON ({error}). {remedy}") from None
    if not isinstance(document, dict) or document.pop("format", None) != f"dcqd-{kind}":
        raise ValueError(f"{path} is not a dcqd {kind} file. {remedy}")
    version = document.pop("format_version", None)
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its format_version is {version!r}. {remedy}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version!r}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade dcqd_qiskit."
        )
    try:
        return model.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise ValueError(f"{path} is damaged at {place}: {first['msg']}. {remedy}") from None
