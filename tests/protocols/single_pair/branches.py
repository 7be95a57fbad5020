"""The exact chances of a dynamic circuit's bits, from the density matrix of each branch."""

import numpy as np
from qiskit.quantum_info import Kraus, Operator, SuperOp


def chances_of(circuit, misreads=(0, 0), after_pair_gate=None):
    """``misreads`` is (P(1|0), P(0|1)). Entry k is for the bits that make the number k."""
    branches = _Branches(circuit, misreads, after_pair_gate)
    for item in circuit.data:
        branches.apply(item)
    return branches.chances()


def chances_by_part(circuit, misreads, after_pair_gate, in_delay=None):
    """The same for each part by itself. Bits are summed over once nothing needs them."""
    branches = _Branches(circuit, misreads, after_pair_gate, in_delay)
    last_use = {
        circuit.find_bit(b).index: k for k, item in enumerate(circuit.data) for b in item.clbits
    }
    ends = {
        max(last_use[bit] for bit in range(start, start + width)): (label, start, width)
        for label, start, width in circuit.metadata["parts"]
    }
    first_read = min(start for _, start, _ in circuit.metadata["parts"])
    found = {}
    for index, item in enumerate(circuit.data):
        branches.apply(item)
        if index in ends:
            label, start, width = ends[index]
            found[label] = branches.chances(start, width)
            branches.forget()
        elif item.name == "if_else" and circuit.find_bit(item.clbits[0]).index == first_read - 2:
            branches.forget()  # the last feed-forward of a round that is not recorded
    return found


class _Branches:
    def __init__(self, circuit, misreads, after_pair_gate, in_delay=None):
        self._in_delay = in_delay
        self._circuit = circuit
        self._misreads = misreads
        self._count = count = circuit.num_qubits
        self._fault = after_pair_gate and SuperOp(after_pair_gate).data
        self._states = np.zeros((1, *[2] * 2 * count), dtype=complex)
        self._states.flat[0] = 1
        self._keys = [0]
        # One-qubit gates are multiplied up until something else meets their qubit.
        self._pending = {}

    def apply(self, item):
        qubits = [self._circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "delay" and self._in_delay is not None:
            item = item.replace(operation=self._in_delay.to_instruction())
        if item.name in ("barrier", "delay"):
            return
        if item.name not in ("measure", "if_else", "kraus") and len(qubits) == 1:
            self._pending[qubits[0]] = item.matrix @ self._pending.get(qubits[0], np.eye(2))
            return
        before = np.eye(1)
        for qubit in qubits:
            before = np.kron(self._pending.pop(qubit, np.eye(2)), before)
        before = np.kron(before.conj(), before)
        if item.name == "kraus":
            after = SuperOp(Kraus(item.operation.params)).data
        elif item.name in ("measure", "if_else"):
            after = np.eye(len(before))
        else:
            after = np.kron(item.matrix.conj(), item.matrix)
            after = after if self._fault is None else self._fault @ after
        self._states = self._through(self._states, after @ before, qubits)
        if item.clbits:
            self._branch(item, qubits, self._circuit.find_bit(item.clbits[0]).index)

    def chances(self, start=0, width=None):
        traces = np.einsum("kaa->k", self._states.reshape(-1, *[2**self._count] * 2)).real
        size = 2 ** (width or self._circuit.num_clbits)
        chances = np.bincount([(key >> start) % size for key in self._keys], traces.clip(min=0))
        return chances / chances.sum()

    def forget(self):
        self._states = self._states.sum(axis=0, keepdims=True)
        self._keys = [0]

    def _branch(self, item, qubits, place):
        if item.name == "measure":
            up, down = self._misreads
            reads = (np.diag([1 - up, 0, 0, down]), np.diag([up, 0, 0, 1 - down]))
            self._states = np.concatenate([self._through(self._states, r, qubits) for r in reads])
            cleared = [key & ~(1 << place) for key in self._keys]
            keys = cleared + [key | 1 << place for key in cleared]
            merged = {}  # A bit that is written again joins its branches.
            for key, state in zip(keys, self._states, strict=True):
                merged[key] = merged.get(key, 0) + state
            self._keys, self._states = list(merged), np.array(list(merged.values()))
        else:
            taken = np.array([key >> place & 1 == 1 for key in self._keys])
            body = SuperOp(Operator(item.operation.blocks[0])).data
            self._states[taken] = self._through(self._states[taken], body, qubits)

    def _through(self, states, superop, qubits):
        """Qiskit's superoperators have the column index first, and the last qubit first."""
        rows = [self._count - qubit for qubit in reversed(qubits)]
        axes = [row + self._count for row in rows] + rows
        moved = np.moveaxis(states, axes, range(len(axes)))
        product = superop @ moved.reshape(len(superop), -1)
        return np.moveaxis(product.reshape(moved.shape), range(len(axes)), axes)
