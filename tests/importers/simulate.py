"""Counts of known processes, computed with quantum_info alone."""

from functools import cache, reduce
from itertools import product

import numpy as np
from qiskit.quantum_info import DensityMatrix, Kraus, SuperOp

from tests.helpers import ROOT

DATA = ROOT.parent / "shared" / "data"
KETS = {"X": "+-", "Y": "rl", "Z": "01"}
OPTICS = dict(zip("HVDARL", "01+-rl", strict=True))


def words(letters, count):
    return list(map("".join, product(letters, repeat=count)))


@cache
def density(label):
    return DensityMatrix.from_label("".join(OPTICS.get(letter, letter) for letter in label)).data


def evolved(channel, matrix):
    data = SuperOp(channel).data if not isinstance(channel, np.ndarray) else channel
    return (data @ matrix.ravel(order="F")).reshape(matrix.shape, order="F")


def chance(channel, prep, projection):
    return max(np.vdot(density(projection), evolved(channel, density(prep))).real, 0)


def chances(channel, prep, basis):
    output = evolved(channel, density(prep))
    kets = map("".join, product(*(KETS[letter] for letter in basis)))
    values = np.array([np.vdot(density(ket), output).real for ket in kets]).clip(min=0)
    return values / values.sum()


def probability_rows(channel, letters="01+r", confusion=None):
    """Return (prep, basis, the chance of each outcome)."""
    data = SuperOp(channel).data
    count = round(np.log(len(data)) / np.log(4))
    confusion = np.eye(2**count) if confusion is None else confusion
    settings = product(words(letters, count), words("XYZ", count))
    return [(p, b, *(confusion @ chances(data, p, b)).tolist()) for p, b in settings]


def drawn(rows, shots, seed):
    rng = np.random.default_rng(seed)
    return [(p, b, *rng.multinomial(shots, values).tolist()) for p, b, *values in rows]


def noise(strength, count=1):
    """Depolarizing, and a little decay of each qubit."""
    size = 2**count
    mixing = np.outer(np.eye(size).ravel(), np.eye(size).ravel()) / size
    decay = Kraus([np.diag([1, np.sqrt(1 - strength)]), np.sqrt(strength) * np.eye(2, k=1)])
    depolarizing = SuperOp((1 - strength) * np.eye(size**2) + strength * mixing)
    return depolarizing.compose(reduce(SuperOp.tensor, [SuperOp(decay)] * count))


def as_csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def saved(folder, content, name="counts.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def sigmas(figure, truth):
    return (figure.n - truth) / figure.s
