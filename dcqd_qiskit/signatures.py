"""Signatures that ``help`` and notebooks show without their types, which run to whole pages.

The types are still there for ``inspect``, and editors and mypy read them from the source.
"""

import inspect
from typing import Any

# ``help`` puts the function's name before the first line, and an indent before the others.
_WIDTH = 72


class _Parameter(inspect.Parameter):
    def __str__(self) -> str:
        return str(inspect.Parameter(self.name, self.kind, default=self.default))


class _Signature(inspect.Signature):
    def __str__(self) -> str:
        words = [str(parameter) for parameter in self.parameters.values()]
        kinds = [parameter.kind for parameter in self.parameters.values()]
        if _Parameter.KEYWORD_ONLY in kinds and _Parameter.VAR_POSITIONAL not in kinds:
            words.insert(kinds.index(_Parameter.KEYWORD_ONLY), "*")
        lines: list[list[str]] = [[]]
        for word in words:
            if word == "*" or len(", ".join([*lines[-1], word])) > _WIDTH:
                lines.append([])
            lines[-1].append(word)
        return "(" + ",\n        ".join(", ".join(line) for line in lines if line) + ")"

    def format(self, **_: Any) -> str:
        """From Python 3.13, ``help`` asks for this in place of ``str``."""
        return str(self)


def readable(signature: inspect.Signature) -> inspect.Signature:
    """Return an equal signature that prints only names and defaults, on short lines.

    >>> def run(circuit: str, shots: int | None = None) -> None: ...
    >>> print(readable(inspect.signature(run)))
    (circuit, shots=None)
    """
    parameters = [
        _Parameter(each.name, each.kind, default=each.default, annotation=each.annotation)
        for each in signature.parameters.values()
    ]
    return _Signature(parameters, return_annotation=signature.return_annotation)
