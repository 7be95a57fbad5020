"""Giving a one-call form the keywords of what it calls, so that each default stands once."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar, cast

from dcqd_qiskit.checks import checks_keywords

Function = TypeVar("Function", bound=Callable[..., Any])


def passes_on(
    *callees: tuple[Callable[..., Any], Collection[str]],
) -> Callable[[Function], Function]:
    """Replace ``**options`` in a function's signature by these keywords of each callee.

    ``help`` and notebooks then list them, and a misspelt one is answered with the nearest.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        named = {
            name: parameter
            for name, parameter in signature.parameters.items()
            if parameter.kind != parameter.VAR_KEYWORD
        }
        for callee, names in callees:
            for name, parameter in inspect.signature(callee).parameters.items():
                if name in names and name not in named:
                    named[name] = parameter.replace(kind=parameter.KEYWORD_ONLY)
        vars(function)["__signature__"] = signature.replace(parameters=list(named.values()))
        return cast(Function, checks_keywords(function))

    return decorate


def chosen(options: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return those of the options that have one of these names."""
    return {name: value for name, value in options.items() if name in names}
