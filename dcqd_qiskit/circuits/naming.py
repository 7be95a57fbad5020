"""A process in a few words, for the head of its result."""

import re
from collections import Counter
from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Delay
from qiskit.circuit.tools import pi_check
from qiskit.utils.units import apply_prefix

from dcqd_qiskit.channels.definitions import AUTOMATIC_NAME
from dcqd_qiskit.channels.ideal import NOISE_INSTRUCTIONS
from dcqd_qiskit.error_bars import show_exact

# All are matters of taste: what still reads as a title.
MAX_LISTED_GATES = 4
MAX_LIST_LENGTH = 60
MAX_NAME_LENGTH = 120


def process_name(circuit: QuantumCircuit) -> str:
    """Return the name that the user gave a circuit, or else what it does.

    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.cz(0, 1), circuit.rz(0.03, 0)
    >>> process_name(circuit)
    'cz then rz(0.03)'
    """
    if not re.fullmatch(AUTOMATIC_NAME, circuit.name):
        return shortened(circuit.name)
    items = [item for item in circuit.data if not isinstance(item.operation, Barrier)]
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
    is_short = len(items) <= MAX_LISTED_GATES and len(joint.join(words)) <= MAX_LIST_LENGTH
    return joint.join(words) if is_short else _summary(items)


def delay_name(seconds: float) -> str:
    """Return the name of idling for this long."""
    return f"delay of {show_exact(seconds, 's')}"


def times_words(seconds: Sequence[float]) -> str:
    """Return one time, or the range of several."""
    ends = dict.fromkeys(show_exact(time, "s", digits=4) for time in (min(seconds), max(seconds)))
    return " to ".join(ends)


def shortened(name: str) -> str:
    """Return a user's text as one line. One too long for a title ends after a whole item or word.

    >>> shortened(", ".join(["rx(0.1)"] * 20))[-26:]
    'rx(0.1), rx(0.1) and so on'
    """
    line = " ".join(name.split())
    if len(line) <= MAX_NAME_LENGTH:
        return line
    start = line[: MAX_NAME_LENGTH - len(" and so on")]
    if items := re.fullmatch(r"(.{20,})[,;] .*", start):
        return f"{items[1]} and so on"
    return (start.rpartition(" ")[0] or start) + "…"


def _summary(items: list[CircuitInstruction]) -> str:
    commonest = Counter(item.name for item in items).most_common(MAX_LISTED_GATES)
    listed = ", ".join(f"{count} {name}" for name, count in commonest)
    if others := len(items) - sum(count for _, count in commonest):
        listed += f" and {others} more"
    return f"circuit of {listed if len(listed) <= MAX_LIST_LENGTH else f'{len(items)} gates'}"


def _instruction_words(item: CircuitInstruction) -> str:
    if item.name in NOISE_INSTRUCTIONS:
        return "channel"
    if isinstance(item.operation, Delay) and item.operation.unit != "expr":
        length, unit = item.params[0], item.operation.unit
        if unit == "dt" or item.is_parameterized():
            return f"delay of {length} {unit}"
        return delay_name(apply_prefix(length, unit))
    if re.fullmatch(AUTOMATIC_NAME, item.name):
        return "custom gate"
    if not (item.is_standard_gate() and item.params):
        return shortened(item.label or item.name)
    angles = ", ".join(pi_check(angle, output="text", ndigits=5) for angle in item.params)
    return f"{item.name}({angles})"
