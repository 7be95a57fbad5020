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
        batch = _multiply(values, axes, batch) if axes else batch * values
    return batch


def _multiply(matrix: np.ndarray, axes: tuple[int, ...], batch: np.ndarray) -> np.ndarray:
    size = matrix.shape[-1]
    trailing = prod(batch.shape[axes[-1] + 1 :])
    in_order = axes[-1] - axes[0] == len(axes) - 1
    if in_order and trailing == 1:
        mapped = batch.reshape(len(batch), -1, size) @ matrix.mT
    elif in_order and trailing >= 16:
        mapped = matrix[..., None, :, :] @ batch.reshape(len(batch), -1, size, trailing)
    else:
        # Here transposing costs less than many tiny products.
        forward, backward = _orders(axes, batch.ndim)
        moved = batch.transpose(forward)
        mapped = matrix @ moved.reshape(len(moved), size, -1)
        return mapped.reshape(-1, *moved.shape[1:]).transpose(backward)
    return mapped.reshape(-1, *batch.shape[1:])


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
