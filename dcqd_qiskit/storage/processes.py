"""Processes as text: gate names, and OpenQASM within limits on its size."""

import ast
import contextlib
import io
import operator
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate

from dcqd_qiskit.channels.gate_names import read_gate, read_instruction
from dcqd_qiskit.checks import MAX_NESTING
from dcqd_qiskit.circuits.native import idle_circuit
from dcqd_qiskit.files import read_text

# Round limits, far beyond any process that can be measured, which keep the parser's memory small.
MAX_QASM_BYTES = 1_000_000
MAX_REGISTER_SIZE = 1000
MAX_BITS = 10_000
# About as many as a file of the largest size holds when it is written out.
MAX_QASM_INSTRUCTIONS = 200_000
# Qiskit synthesizes a controlled gate, and makes the matrix of a power, while it parses.
MAX_MODIFIED_QUBITS = 10
# A Toffoli has 15 gates, so a control multiplies the instructions by about that.
GROWTH_PER_CONTROL = 15
# A size is a few numbers; a longer one is not worked out.
MAX_SIZE_LENGTH = 100

_NAME = r"[^\W\d]\w*"
_ARITHMETIC: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
}


def take_process(arguments: dict[str, Any], folder: Path) -> Any:
    """Take a config's ``qasm``, ``gate`` or ``delay`` out of its arguments, and return it read.

    A sweep may have a list of them, or ``values`` for the angle of a gate that it only names.
    """
    width = len(arguments.get("physical_qubits", [0]))
    readers: dict[str, Callable[[Any], Any]] = {
        "qasm": lambda source: read_qasm(source, folder),
        "gate": str if "values" in arguments else read_instruction,
        "delay": lambda seconds: idle_circuit(seconds, width),
    }
    key = next(key for key in readers if key in arguments)
    given = arguments.pop(key)
    return list(map(readers[key], given)) if isinstance(given, list) else readers[key](given)


def read_qasm(source: str, folder: Path) -> QuantumCircuit:
    """Return the circuit of OpenQASM 2 or 3 text, or of the file that ``source`` names."""
    if ";" in source:
        return _parse_qasm("The inline qasm", source, folder)
    path = resolve(source, folder)
    circuit = _parse_qasm(str(path), read_text(path, max_bytes=MAX_QASM_BYTES), path.parent)
    circuit.name = path.name
    return circuit


def _parse_qasm(name: str, text: str, include_folder: Path) -> QuantumCircuit:
    code = _without_comments(text)
    if not code.strip():
        raise ValueError(f"{name} holds no statements. Give a circuit in OpenQASM 2 or 3.")
    skimmer = _Skimmer(name, include_folder)
    skimmer.skim(code, level=0)
    version = re.search(r"OPENQASM\s+(\d)", code)
    is_version_2 = version[1] == "2" if version else "qelib1.inc" in code
    # The OpenQASM 3 parser prints its complaint, and raises errors of several libraries.
    complaint = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaint):
            if is_version_2:
                # The parser would drop the file's own definition of any gate that it is given.
                defined = skimmer.defined_gates()
                legacy = [g for g in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if g.name not in defined]
                return qasm2.loads(text, include_path=(include_folder,), custom_instructions=legacy)
            return qasm3.loads(text)
    except Exception as error:
        stated = complaint.getvalue() or getattr(error, "message", "") or str(error)
        reason = stated.strip() or _syntax_error(error)
        raise ValueError(
            f"{name} is not valid OpenQASM {2 if is_version_2 else 3}: {reason:.300}"
        ) from None


def _syntax_error(error: Exception) -> str:
    """Describe an error without a message, whose cause may hold the token that was refused."""
    details = getattr(error.__cause__, "args", ())
    token = getattr(details[0], "offendingToken", None) if details else None
    return f"unexpected {token.text!r} on line {token.line}" if token else "syntax error"


def read_target(text: str, folder: Path) -> QuantumCircuit | Gate | str:
    """Return a target given as QASM or a gate's name; ``"identity"`` stays a word."""
    if text.strip().lower() == "identity":
        return "identity"
    has_suffix = re.search(r"\.[a-zA-Z]\w*$", text.strip())
    is_qasm = ";" in text or has_suffix or resolve(text, folder).is_file()
    return read_qasm(text, folder) if is_qasm else read_gate(text)


def resolve(name: str, folder: Path) -> Path:
    """Return a path that a config in ``folder`` names, with either kind of slash."""
    return folder / Path(name.strip().replace("\\", "/")).expanduser()


def _without_comments(text: str) -> str:
    """Return the statements of OpenQASM text. A comment that is never closed runs to the end."""
    pattern = r'(?s)("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)'
    return re.sub(pattern, lambda match: match[1] or " ", text)


class _Skimmer:
    """Refuses OpenQASM text that would make too much, before a parser sees it.

    The parsers make every bit of a register and every call of a broadcast, and that of OpenQASM 3
    copies a gate's whole definition at each call. So the text is only skimmed here, statement by
    statement, for an upper bound on all that. Whether it is valid is left to them.
    """

    def __init__(self, name: str, include_folder: Path) -> None:
        self._name = name
        self._include_folder = include_folder
        self._registers: dict[str, int] = {}
        # The instructions that one call of each defined gate makes, and how deep they lie.
        self._sizes: dict[str, int] = {}
        self._depths: dict[str, int] = {}
        # For each open brace, the gate that it defines, if it defines one.
        self._blocks: list[str | None] = []
        self._bits = 0
        self._included_bytes = 0
        self._instructions = 0

    def defined_gates(self) -> set[str]:
        return set(self._sizes)

    def skim(self, code: str, level: int) -> None:
        for digits in re.findall(r"(?:\[\s*|\$)(\d+)", code):
            self._checked_size(digits)
        for statement, end in re.findall(r"([^;{}]*)([;{}]|\Z)", code):
            text = statement.strip()
            if end == "{":
                self._open(text)
                continue
            if included := re.match(r'include\s*["\'](.*)["\']', text):
                self._include(included[1], level)
            elif text and not self._declares(text):
                self._count(text)
            if end == "}" and self._blocks:
                self._blocks.pop()

    def _open(self, head: str) -> None:
        defined = re.match(rf"gate\s+({_NAME})", head)
        self._blocks.append(defined[1] if defined else None)
        self._check_depth(len(self._blocks))
        if defined:
            self._sizes[defined[1]] = 1
            self._depths[defined[1]] = 1

    def _include(self, file_name: str, level: int) -> None:
        path = self._include_folder / file_name
        if file_name in ("qelib1.inc", "stdgates.inc") or not path.exists():
            return
        self._check_depth(level + 1)
        text = read_text(path, max_bytes=MAX_QASM_BYTES)
        self._included_bytes += len(text)
        self._check(self._included_bytes, MAX_QASM_BYTES, "bytes in the files that it includes")
        self.skim(_without_comments(text), level + 1)

    def _declares(self, statement: str) -> bool:
        """Take note of a register or an alias, and return whether the statement is one."""
        if found := re.match(rf"(?s)(?:qubit|bit)\s*\[(.*?)\]\s*({_NAME})", statement):
            name, size = found[2], self._checked_size(found[1])
        elif found := re.match(rf"(?s)[qc]reg\s+({_NAME})\s*\[(.*)\]", statement):
            name, size = found[1], self._checked_size(found[2])
        elif found := re.match(rf"(?:qubit|bit)\s+({_NAME})", statement):
            name, size = found[1], 1
        elif found := re.match(rf"(?s)let\s+({_NAME})(.*)", statement):
            parts = re.findall(_NAME, found[2])
            name, size = found[1], sum(self._registers.get(part, 0) for part in parts)
        else:
            return False
        self._registers[name] = size
        self._bits += size
        self._check(self._bits, MAX_BITS, "bits in its registers")
        return True

    def _count(self, statement: str) -> None:
        names = re.findall(_NAME, statement)
        gate = next(filter(None, self._blocks), None)
        size = max((self._sizes.get(name, 1) for name in names), default=1)
        size *= self._growth(statement, is_defined=size > 1)
        if gate is None:
            whole = re.findall(rf"\b({_NAME})\b(?!\s*\[\s*\d+\s*\])", statement)
            size *= max([1, *(self._registers.get(name, 1) for name in whole)])
        else:
            self._sizes[gate] += size
            depth = 1 + max((self._depths.get(name, 0) for name in set(names) - {gate}), default=0)
            self._depths[gate] = max(self._depths[gate], depth)
            self._check_depth(depth)
        self._instructions += size
        what = "instructions once its definitions are written out"
        self._check(self._instructions, MAX_QASM_INSTRUCTIONS, what)

    def _growth(self, statement: str, *, is_defined: bool) -> int:
        """By how much a statement's modifiers multiply its instructions."""
        *modifiers, call = statement.split("@")
        if not modifiers:
            return 1
        self._check_depth(len(modifiers))
        controls = 0
        for modifier in modifiers:
            if found := re.search(r"(?s)ctrl\s*(?:\((.*)\))?", modifier):
                controls += self._checked_size(found[1] or "1")
        operands = call.rpartition(")")[2].count(",") + 1
        self._check(max(controls, operands), MAX_MODIFIED_QUBITS, "qubits under a modifier")
        return GROWTH_PER_CONTROL * controls if is_defined and controls else 1

    def _checked_size(self, expression: str) -> int:
        text = expression.strip()
        try:
            is_short = len(text) <= MAX_SIZE_LENGTH
            plain = re.sub(r"\b0+(?=\d)", "", text)
            size = _value(ast.parse(plain, mode="eval").body if is_short else None)
        except (SyntaxError, ValueError, ZeroDivisionError):
            raise ValueError(
                f"{self._name} has the size or index {text!r:.40}. Write it as a whole number, "
                f"up to {MAX_REGISTER_SIZE}."
            ) from None
        if size > MAX_REGISTER_SIZE:
            raise ValueError(
                f"{self._name} has a register or index of {size:,}; the limit is "
                f"{MAX_REGISTER_SIZE}."
            )
        return max(size, 0)

    def _check_depth(self, depth: int) -> None:
        self._check(depth, MAX_NESTING, "levels of nested definitions, blocks or files")

    def _check(self, number: int, limit: int, what: str) -> None:
        if number > limit:
            raise ValueError(
                f"{self._name} has at least {number:,} {what}; the limit is {limit:,}. Use a "
                "smaller circuit."
            )


def _value(node: Any) -> int:
    """The value of whole numbers joined by + − * and /."""
    if isinstance(node, ast.Constant) and type(node.value) is int:
        return node.value
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return -_value(node.operand)
    if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        return _ARITHMETIC[type(node.op)](_value(node.left), _value(node.right))
    raise ValueError("not arithmetic on whole numbers")
