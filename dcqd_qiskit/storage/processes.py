"""Processes as text: gate names and OpenQASM."""

import contextlib
import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate

from dcqd_qiskit.channels.gate_names import read_gate
from dcqd_qiskit.storage.files import read_text

MAX_QASM_BYTES = 1_000_000
MAX_REGISTER_SIZE = 1000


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
