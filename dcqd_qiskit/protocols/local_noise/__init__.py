"""Weak noise and couplings of many qubits."""
