"""The Hamiltonian of one or two qubits."""
