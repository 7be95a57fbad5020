"""Whether two qubits dephase together."""
