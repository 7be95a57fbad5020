"""The qiskit-experiments face of each protocol."""
