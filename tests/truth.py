"""Independent truth for tests and benchmarks: Qiskit's χ, Aer's exact channel, planted noise."""

from functools import cache, reduce
from itertools import product
from types import SimpleNamespace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import (
    Chi,
    Choi,
    DensityMatrix,
    Kraus,
    Operator,
    Pauli,
    Statevector,
    SuperOp,
    process_fidelity,
)
from qiskit.transpiler import Target, TransformationPass
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, pauli_error
from qiskit_ibm_runtime import fake_provider
from scipy.linalg import block_diag, expm
from scipy.stats import chi2, norm


@cache
def fake(name):
    """Return a shared snapshot, such as fake("Boston"). Do not change it."""
    return getattr(fake_provider, f"Fake{name}")()


def chi_of(channel):
    """Return χ with trace 1, by Qiskit's conversion."""
    chi = Chi(channel)
    return chi.data / chi.input_dims()[0] ** len(chi.input_dims())


def channel_of(chi):
    return Choi(Chi(chi * len(chi) ** 0.5))


def rotation(label, angle):
    return Operator(expm(-0.5j * angle * Operator.from_label(label).data))


def amplitude_damping(gamma):
    return Kraus([np.diag([1, np.sqrt(1 - gamma)]), np.array([[0, np.sqrt(gamma)], [0, 0]])])


def depolarized(operation, strength):
    """Return ``operation`` followed by complete depolarizing with this probability."""
    choi = Choi(Operator(operation))
    return Choi((1 - strength) * choi.data + strength * np.eye(len(choi.data)) / choi.dim[0])


def sample(design, chi, shots, seed):
    chances = design.probabilities(chi)
    return np.random.default_rng(seed).multinomial(shots, chances / chances.sum(axis=1)[:, None])


def device_noise(backend, qubits, *, compact=False, readout=True):
    """Return Aer's noise model of some qubits, renumbered from 0 if ``compact``."""
    whole = backend.target
    index = {qubit: place if compact else qubit for place, qubit in enumerate(qubits)}
    properties = [whole.qubit_properties[q] for q in qubits] if compact else whole.qubit_properties
    target = Target(num_qubits=len(properties), dt=whole.dt, qubit_properties=properties)
    for name in {"cz", "cx", "ecr", "sx", "x", "rz", "id", "measure"} & set(whole.operation_names):
        used = (where for where in whole[name] if set(where) <= set(qubits))
        kept = {tuple(map(index.get, where)): whole[name][where] for where in used}
        if kept:
            target.add_instruction(whole.operation_from_name(name), kept)
    part = SimpleNamespace(version=2, target=target, dt=whole.dt, operation_names=list(target))
    return NoiseModel.from_backend(part, readout_error=readout)


def exact_channel(backend, gate, qubits, repetitions=1):
    """Return what Aer does for a native gate on these qubits, from ``save_superop``."""
    circuit = QuantumCircuit(len(qubits))
    for _ in range(repetitions):
        circuit.append(gate, circuit.qubits)
    circuit.save_superop()
    noise = device_noise(backend, qubits, compact=True, readout=False)
    result = AerSimulator(method="superop", noise_model=noise).run(circuit).result()
    return SuperOp(result.data()["superop"])


def exact_gate_error(backend, gate, qubits):
    fidelity = process_fidelity(exact_channel(backend, gate, qubits), Operator(gate))
    return (1 - fidelity) / (1 + 0.5 ** len(qubits))


def planted_noise(
    backend, system, ancillas, *, readout=None, pair_error=None, excited=0, detuning=0, zz=0
):
    """Return a device's noise with faults that its snapshot lacks, in the apparatus only.

    ``readout`` is (P(1|0), P(0|1)); ``pair_error`` a unitary after each pair gate; ``excited``
    the chance of starting in |1⟩; ``detuning`` and ``zz`` are in Hz, while the ancillas wait.
    """
    qubits, partner = [*system, *ancillas], dict(zip(ancillas, system, strict=True))
    model = device_noise(backend, qubits, readout=readout is None)
    for qubit in qubits if readout else ():
        up, down = readout
        model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])

    class Faults(TransformationPass):
        def run(self, dag):
            circuit = dag_to_circuit(dag)
            faulty = circuit.copy_empty_like()
            for qubit in qubits if excited else ():
                faulty.append(pauli_error([("X", excited), ("I", 1 - excited)]), [qubit])
            for item in circuit.data:
                faulty.append(item)
                where = [circuit.find_bit(qubit).index for qubit in item.qubits]
                if item.name == "delay" and where[0] in partner:
                    turn = 2 * np.pi * item.params[0] * backend.dt
                    faulty.rz(turn * detuning, where[0])
                    faulty.rzz(turn * zz, where[0], partner[where[0]])
                elif pair_error and item.name in ("cz", "cx", "ecr") and set(where) & set(partner):
                    faulty.append(coherent_unitary_error(pair_error.data), where)
            return circuit_to_dag(faulty)

    model._custom_noise_passes.insert(0, Faults())
    return model


def z_scores(estimate, truth):
    """Return the errors of all independent parts of χ, in units of their error bars."""
    error, stderr = np.triu(estimate.chi - truth), np.triu(estimate.chi_stderr)
    pairs = ((error.real, stderr.real), (error.imag, stderr.imag))
    return np.concatenate([e[s > 0] / s[s > 0] for e, s in pairs])


def within(figure, truth, sigmas=4):
    """Whether a figure agrees with the truth. Four σ fails by chance once in 16 000."""
    return abs(figure.nominal_value - truth) <= sigmas * figure.std_dev


def has_unit_scatter(scores, sigmas=4):
    """Whether the squares of independent z-scores sum to what χ² allows, on both sides."""
    low, high = chi2.interval(1 - 2 * norm.sf(sigmas), np.size(scores))
    return low < np.sum(np.square(scores)) < high


def phase_flip(p):
    return Kraus([np.sqrt(1 - p) * np.eye(2), np.sqrt(p) * np.diag([1, -1])])


def common_kick(strength):
    """Eqs. 23–25, with the Gaussian integral done by quadrature."""
    nodes, weights = np.polynomial.hermite.hermgauss(40)
    kicks = (rotation("Z", 2 * np.sqrt(strength) * node) for node in nodes)
    return Kraus(
        [
            np.sqrt(w / weights.sum()) * (kick ^ kick).data
            for w, kick in zip(weights, kicks, strict=True)
        ]
    )


BELL = [Statevector([1, 0, 0, 1]).evolve(Pauli(p), [0]) / np.sqrt(2) for p in "IXYZ"]


def sums_and_differences():
    """Return C of Mohseni et al.'s Eq. 9, which turns outcomes into the rows of their Table I."""
    outcomes = np.eye(4)
    pairings = [((0, 3), (1, 2)), ((0, 1), (3, 2)), ((0, 2), (3, 1))]
    blocks = [
        [outcomes[first] + sign * outcomes[second] for sign in (1, -1) for first, second in pairs]
        for pairs in pairings
    ]
    return block_diag(outcomes, *blocks)


def table_one(theta=np.pi / 8, phi=np.pi / 2):
    """Return the four inputs of Table I in Mohseni et al., Phys. Rev. A 81, 032102 (2010)."""
    alpha, beta = np.cos(theta), np.exp(1j * phi) * np.sin(theta)
    kets = [
        alpha * Statevector.from_label(up * 2) + beta * Statevector.from_label(down * 2)
        for up, down in ("01", "+-", "rl")
    ]
    return [DensityMatrix(state) for state in (BELL[0], *kets)]


def brute_force(channel, states=None, before=None, after=None):
    """Return the chance of each Bell outcome for each input, from density matrices."""
    rows = []
    for state in states or table_one():
        state = state.evolve(before or np.eye(4)).evolve(channel, [0]).evolve(after or np.eye(4))
        rows.append([state.expectation_value(Operator(bell.to_operator())).real for bell in BELL])
    return np.array(rows)


def weyl(d, count=1):
    shift, clock = np.roll(np.eye(d), 1, axis=0), np.diag(np.exp(2j * np.pi * np.arange(d) / d))
    power = np.linalg.matrix_power
    single = [power(shift, q) @ power(clock, p) for q in range(d) for p in range(d)]
    return np.array([reduce(np.kron, parts) for parts in product(single, repeat=count)])


def weyl_chi(kraus, d, count=1):
    coefficients = np.einsum("mab,kab->km", weyl(d, count).conj(), np.array(kraus)) / d**count
    return coefficients.T @ coefficients.conj()
