"""Arrays inside validated records, written as nested JSON lists."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator


class Record(BaseModel):
    """An immutable description that is checked when read, and written as plain JSON."""

    model_config = ConfigDict(frozen=True, extra="forbid")


def _real(value: Any) -> np.ndarray:
    try:
        array = np.asarray(value, dtype=float)
    except TypeError as error:
        raise ValueError("expected nested lists of numbers") from error
    if not np.isfinite(array).all():
        raise ValueError("expected finite numbers")
    return array


def _complex(value: Any) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value.astype(complex)
    parts = _real(value)
    if parts.shape[-1:] != (2,):
        raise ValueError("expected [real, imaginary] pairs")
    return parts[..., 0] + 1j * parts[..., 1]


def complex_lists(array: np.ndarray) -> list[Any]:
    """Return nested lists whose innermost level is [real, imaginary]."""
    return np.stack([array.real, array.imag], axis=-1).tolist()


RealArray = Annotated[np.ndarray, PlainValidator(_real), PlainSerializer(lambda a: a.tolist())]
ComplexArray = Annotated[np.ndarray, PlainValidator(_complex), PlainSerializer(complex_lists)]
