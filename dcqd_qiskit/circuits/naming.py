"""A process in a few words, for the head of its result."""

import re
from collections import Counter
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.tools import pi_check
from qiskit.utils.units import apply_prefix

from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS
from dcqd_qiskit.error_bars import show_exact

# Both are matters of taste: what still reads as a title.
MAX_LISTED_GATES = 4
MAX_NAME_LENGTH = 60
# What Qiskit calls a circuit that was given no name.
_AUTOMATIC_NAME = r"circuit-\d+(-\d+)*"


def process_name(circuit: QuantumCircuit) -> str:
    """Return the name that the user gave a circuit, or else what it does.

    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.cz(0, 1), circuit.rz(0.03, 0)
    >>> process_name(circuit)
    'cz then rz(0.03)'
    """
    if not re.fullmatch(_AUTOMATIC_NAME, circuit.name):
        return shortened(circuit.name)
    items = [item for item in circuit.data if item.name != "barrier"]
    if not items:
        return "empty circuit"
    if len(items) > circuit.num_qubits + MAX_LISTED_GATES:
        return _summary(items)
    words = [_instruction_words(item) for item in items]
    is_layer = len(set(words)) == 1 and circuit.depth() == 1
    if is_layer and (len(items) == 1 or items[0].name == "delay"):
        return words[0]
    if is_layer:
        return f"layer of {len(items)} {words[0]}"
    joint = " and " if circuit.depth() == 1 else " then "
    return shortened(joint.join(words)) if len(items) <= MAX_LISTED_GATES else _summary(items)


def delay_name(seconds: float) -> str:
    """Return the name of idling for this long."""
    return f"delay of {show_exact(seconds, 's')}"


def times_words(seconds: Sequence[float]) -> str:
    """Return one time, or the range of several."""
    ends = dict.fromkeys(show_exact(time, "s", digits=4) for time in (min(seconds), max(seconds)))
    return " to ".join(ends)


def shortened(name: str) -> str:
    """Return a user's text as one line that fits a title."""
    line = " ".join(name.split())
    return line if len(line) <= MAX_NAME_LENGTH else line[: MAX_NAME_LENGTH - 1] + "…"


def _summary(items: list[CircuitInstruction]) -> str:
    commonest = Counter(item.name for item in items).most_common(MAX_LISTED_GATES)
    listed = [f"{count} {name}" for name, count in commonest]
    if sum(count for _, count in commonest) < len(items):
        listed.append("…")
    return f"circuit of {shortened(', '.join(listed))}"


def _instruction_words(item: CircuitInstruction) -> str:
    if item.name in NOISE_INSTRUCTIONS:
        return "channel"
    if item.name == "delay" and item.operation.unit != "expr":
        length, unit = item.params[0], item.operation.unit
        if unit == "dt" or item.is_parameterized():
            return f"delay of {length} {unit}"
        return delay_name(apply_prefix(length, unit))
    if re.fullmatch(_AUTOMATIC_NAME, item.name):
        return "custom gate"
    if not (item.is_standard_gate() and item.params):
        return shortened(item.label or item.name)
    angles = ", ".join(pi_check(angle, output="text", ndigits=5) for angle in item.params)
    return f"{item.name}({angles})"
