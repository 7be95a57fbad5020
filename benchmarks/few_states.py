"""Table I of Reich, Gualdi and Koch, Phys. Rev. A 88, 042309 (2013), with our own random draws.

Each range is that of (true gate error) / (estimated gate error) over 100 000 draws. The paper
does not give its scaling factors; here they are uniform up to a typical turn of one radian.
"""

import numpy as np

from dcqd_qiskit.protocols.gate_fidelity.estimate import reduced_estimates

DRAWS, BATCH = 100_000, 2000
PAPER = {
    (2, "randomized map"): "0.83–1.31 | 0.44–1.26",
    (2, "random unitary"): "0.76–2.35 | 0.75–1.92",
    (2, "near-diagonal unitary"): "1.00–4.39 | 0.90–1.15",
    (3, "randomized map"): "0.96–1.04 | 0.51–1.03",
    (3, "random unitary"): "0.90–1.32 | 0.90–1.32",
    (3, "near-diagonal unitary"): "1.00–8.67 | 0.91–1.20",
}


def ginibre(rng, size):
    return rng.standard_normal((BATCH, size, 2 * size)).view(complex)


def exponential(hermitian, rng):
    values, vectors = np.linalg.eigh(hermitian)
    values *= rng.uniform(0, 1, (BATCH, 1)) / values.std(axis=1, keepdims=True)
    return (vectors * np.exp(-1j * values)[:, None]) @ vectors.conj().swapaxes(1, 2)


def error_kraus(kind, size, rng):
    """Return Kraus operators of the error alone; the ratios do not depend on the target."""
    if kind == "random unitary":
        unitary, triangle = np.linalg.qr(ginibre(rng, size))
        return (unitary * np.sign(np.einsum("bii->bi", triangle))[:, None])[:, None]
    matrix = ginibre(rng, size**2 if kind == "randomized map" else size)
    matrix = matrix + matrix.conj().swapaxes(1, 2)
    if kind == "near-diagonal unitary":
        return exponential(matrix * (np.eye(size) + 0.01), rng)[:, None]
    return exponential(matrix, rng)[:, :, :size].reshape(BATCH, size, size, size)


def ratios(kind, size, rng):
    kraus = error_kraus(kind, size, rng)
    states = np.vstack([np.eye(size), np.ones(size) / np.sqrt(size)])
    fidelities = (
        np.abs(np.einsum("si,bkij,sj->bks", states, kraus, states, optimize=True)) ** 2
    ).sum(axis=1)
    truth = (size + (np.abs(np.einsum("bkii->bk", kraus)) ** 2).sum(axis=1)) / (size * (size + 1))
    return (1 - truth) / (1 - reduced_estimates(fidelities)[[0, 2]])


if __name__ == "__main__":
    print("| qubits | dynamics | arithmetic | λ | paper: arithmetic | λ |")
    for (count, kind), theirs in PAPER.items():
        rng = np.random.default_rng(count)
        found = np.hstack([ratios(kind, 2**count, rng) for _ in range(DRAWS // BATCH)])
        ours = " | ".join(f"{row.min():.2f}–{row.max():.2f}" for row in found)
        print(f"| {count} | {kind} | {ours} | {theirs} |", flush=True)
