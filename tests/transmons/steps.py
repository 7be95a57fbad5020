"""Linear maps on a few transmons, and their action on a batch of density matrices.

A batch has an axis for the nodes of the detuning's quadrature, one for each transmon, and a last
one for separate inputs.
"""

from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from tests.transmons.channels import Levels


class Step(NamedTuple):
    """A matrix on some axes, perhaps one for each node. With no axes, a factor on the batch."""

    axes: tuple[int, ...]
    values: np.ndarray


def apply_steps(steps: list[Step], batch: np.ndarray) -> np.ndarray:
    """Return the batch after the steps. An axis of one node grows when a step has several."""
    for axes, values in steps:
        if not axes:
            batch = batch * values
            continue
        forward, backward = _orders(axes, batch.ndim)
        moved = batch.transpose(forward)
        mapped = values @ moved.reshape(len(moved), values.shape[-1], -1)
        batch = mapped.reshape(-1, *moved.shape[1:]).transpose(backward)
    return batch


def matrix_of(steps: list[Step], levels: Levels) -> np.ndarray:
    """Return the whole map as a matrix for each node, or as one if no step tells them apart."""
    size = prod(levels) ** 2
    return apply_steps(steps, _identity(levels)).reshape(-1, size, size)


def as_batch(columns: np.ndarray, levels: Levels) -> np.ndarray:
    """Return flattened density matrices, given as columns, as a batch of one node."""
    return columns.reshape(1, *(count**2 for count in levels), -1)


@cache
def _identity(levels: Levels) -> np.ndarray:
    return as_batch(np.eye(prod(levels) ** 2, dtype=complex), levels)


@cache
def _orders(axes: tuple[int, ...], count: int) -> tuple[list[int], list[int]]:
    forward = [0, *axes, *(axis for axis in range(1, count) if axis not in axes)]
    return forward, np.argsort(forward).tolist()
