"""Standard gates, measurements and resets from their names."""

import re
from functools import cache
from math import isfinite

from qiskit import qasm2
from qiskit.circuit import Gate, Instruction, Measure, Reset
from qiskit.circuit.library import XGate, get_standard_gate_name_mapping

from dcqd_qiskit.checks import suggestion

_ALIASES = {"cnot": "cx", "toffoli": "ccx", "identity": "id", "i": "id"}
# IBM's own instructions, and what each ideally does. Further ones are numbered, as in measure_2.
_OWN_INSTRUCTIONS = {
    r"measure_\d+": ("measure",),
    r"reset_\d+": ("reset",),
    r"measure_reset(_\d+)?": ("measure", "reset"),
    r"xslow": ("x",),
}
PLAIN_INSTRUCTIONS = {"measure": Measure(), "reset": Reset(), "x": XGate()}


@cache
def plain_steps(name: str) -> tuple[str, ...]:
    """Return the names of what an instruction ideally does, in order.

    >>> plain_steps("measure_reset"), plain_steps("xslow"), plain_steps("cz")
    (('measure', 'reset'), ('x',), ('cz',))
    """
    meanings = (steps for own, steps in _OWN_INSTRUCTIONS.items() if re.fullmatch(own, name))
    return next(meanings, (name,))


def plain_name(name: str) -> str:
    """Return the name of what an instruction ideally does first.

    >>> plain_name("measure_2"), plain_name("reset_2"), plain_name("cz")
    ('measure', 'reset', 'cz')
    """
    return plain_steps(name)[0]


def read_instruction(text: str) -> Instruction:
    """Return what `read_gate` does, a measurement, a reset, or one of IBM's own instructions."""
    name = text.strip().lower()
    plain = PLAIN_INSTRUCTIONS.get(plain_name(name))
    if plain is None:
        return read_gate(text)
    if name == plain.name:
        return plain
    return (
        Gate(name, 1, []) if isinstance(plain, Gate) else Instruction(name, 1, plain.num_clbits, [])
    )


def read_gate(text: str) -> Gate:
    """Return a standard gate from its name in any letter case, as in ``"CZ"`` or ``"rx(pi/2)"``."""
    plain = text.strip().lower().replace("π", "pi")
    match = re.fullmatch(r"(\w+)\s*(?:\(([\w\s.,+*/()-]*)\))?", plain)
    gates = {
        name: gate
        for name, gate in get_standard_gate_name_mapping().items()
        if isinstance(gate, Gate) and gate.num_qubits
    }
    name = _ALIASES.get(match[1], match[1]) if match else text
    if match is None or name not in gates:
        raise ValueError(
            f'There is no gate {text!r}. Give a standard name such as "cz" or "rx(pi/2)".'
            + suggestion(name, gates)
        )
    angles = match[2].split(",") if match[2] else []
    num_angles = len(gates[name].params)
    if len(angles) != num_angles:
        example = f"{name}({', '.join(['0.3'] * num_angles)})" if num_angles else name
        raise ValueError(f'The gate {text!r} takes {num_angles} angle(s), as in "{example}".')
    # Qiskit's OpenQASM parser works out the angles, so no text of the user's is evaluated.
    try:
        rotations = qasm2.loads("qreg q[1];" + "".join(f"U({angle},0,0) q;" for angle in angles))
    except qasm2.QASM2ParseError:
        raise ValueError(f"The angles of {text!r} must be numbers or multiples of pi.") from None
    values = [item.params[0] for item in rotations.data]
    if not all(map(isfinite, values)):
        raise ValueError(f"The gate {text!r} has an angle that is not finite. Give one in radians.")
    return gates[name].base_class(*values)
