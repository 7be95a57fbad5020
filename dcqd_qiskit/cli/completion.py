"""Completing the command in a shell, without loading Qiskit."""

import argparse
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import argcomplete
from argcomplete.completers import ChoicesCompleter, FilesCompleter

# The native gates of IBM's devices, and the commonest others. Any standard gate may be typed.
COMMON_GATES = ("cz", "ecr", "cx", "rzz", "swap", "sx", "x", "rx", "rz", "h", "id")


def complete(parser: argparse.ArgumentParser) -> None:
    """Answer the shell's request for completions, and exit."""
    words = {"gate": COMMON_GATES, "backend": ("aer", "least_busy", *_snapshot_names())}
    files = FilesCompleter()

    def completer(action: argparse.Action, **request: Any) -> object:
        choices = words.get(action.dest)
        return (ChoicesCompleter(choices) if choices else files)(action=action, **request)

    argcomplete.autocomplete(parser, default_completer=completer)  # type: ignore[arg-type]


def _snapshot_names() -> Iterator[str]:
    """IBM's client has a folder for each snapshot, and takes seconds to import."""
    client = find_spec("qiskit_ibm_runtime")
    for package in (client and client.submodule_search_locations) or ():
        for path in sorted(Path(package, "fake_provider", "backends").glob("*/fake_*.py")):
            yield path.stem
