"""Processes as text: gate names and OpenQASM."""

import contextlib
import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping

from dcqd_qiskit.checks import suggestion
from dcqd_qiskit.storage.files import read_text

MAX_QASM_BYTES = 1_000_000
MAX_REGISTER_SIZE = 1000

_ALIASES = {"cnot": "cx", "toffoli": "ccx", "identity": "id", "i": "id"}


def read_gate(text: str) -> Gate:
    """Return a standard gate from its name in any letter case, as in ``"CZ"`` or ``"rx(pi/2)"``."""
    match = re.fullmatch(
        r"(\w+)\s*(?:\(([\w\s.,+*/()-]*)\))?", text.strip().lower().replace("π", "pi")
    )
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
    angles, wanted = match[2].split(",") if match[2] else [], len(gates[name].params)
    if len(angles) != wanted:
        example = f"{name}({', '.join(['0.3'] * wanted)})" if wanted else name
        raise ValueError(f'The gate {text!r} takes {wanted} angle(s), as in "{example}".')
    try:
        rotations = qasm2.loads("qreg q[1];" + "".join(f"U({each},0,0) q;" for each in angles))
    except qasm2.QASM2ParseError:
        raise ValueError(f"The angles of {text!r} must be numbers or multiples of pi.") from None
    return gates[name].base_class(*(item.params[0] for item in rotations.data))


def read_qasm(source: str, folder: Path) -> QuantumCircuit:
    """Return the circuit of OpenQASM 2 or 3 text, or of the file that ``source`` names."""
    name, text = "The inline qasm", source
    if ";" not in source:
        path = resolve(source, folder)
        name, text, folder = str(path), read_text(path, max_bytes=MAX_QASM_BYTES), path.parent
    code = re.sub(r"(?s)//[^\n]*|/\*.*?\*/", "", text)
    if not code.strip():
        raise ValueError(f"{name} holds no statements. Give a circuit in OpenQASM 2 or 3.")
    sizes = [int(a or b) for a, b in re.findall(r"\[\s*(\d+)\s*\]|\$(\d+)", code)]
    if max(sizes, default=0) > MAX_REGISTER_SIZE:
        raise ValueError(
            f"{name} has a register or index of {max(sizes):,}; the limit is {MAX_REGISTER_SIZE}."
        )
    version = re.search(r"OPENQASM\s+(\d)", code)
    older = version[1] == "2" if version else "qelib1.inc" in code
    # The OpenQASM 3 parser prints its complaint, and raises errors of several libraries.
    complaint = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaint):
            if older:
                legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
                return qasm2.loads(text, include_path=(folder,), custom_instructions=legacy)
            return qasm3.loads(text)
    except Exception as error:
        reason = complaint.getvalue() or getattr(error, "message", "") or str(error)
        token = getattr(
            next(iter(getattr(error.__cause__, "args", ())), None), "offendingToken", None
        )
        reason = reason.strip() or (
            f"unexpected {token.text!r} on line {token.line}" if token else "syntax error"
        )
        raise ValueError(
            f"{name} is not valid OpenQASM {2 if older else 3}: {reason:.300}"
        ) from None


def read_target(text: str, folder: Path) -> QuantumCircuit | Gate | str:
    """Return a target given as QASM or a gate's name; ``"identity"`` stays a word."""
    if text.strip().lower() == "identity":
        return "identity"
    is_file = (
        ";" in text or re.search(r"\.[a-zA-Z]\w*$", text.strip()) or resolve(text, folder).is_file()
    )
    return read_qasm(text, folder) if is_file else read_gate(text)


def resolve(name: str, folder: Path) -> Path:
    """Return a path that a config in ``folder`` names, with either kind of slash."""
    return folder / Path(name.strip().replace("\\", "/")).expanduser()
