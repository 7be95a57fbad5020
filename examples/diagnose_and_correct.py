"""A CZ with a planted phase error, on a snapshot of ibm_boston: found, corrected and checked."""

from qiskit import QuantumCircuit

from dcqd_qiskit import diagnose

gate = QuantumCircuit(2, name="CZ")
gate.cz(0, 1)
gate.rz(0.05, 0)  # the planted error

before = diagnose(gate, "fake_boston", [5, 6], target="cz", seed=1)
print(before)

corrected = gate.compose(before.error_budget().correction())
after = diagnose(corrected, "fake_boston", [5, 6], target="cz", seed=3)
print("\nWith the correction:", after.verdict)
