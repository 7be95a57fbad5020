"""A base class that checks the keywords of an experiment's constructor."""

import inspect
from typing import Any, Self

from dcqd_qiskit.checks import check_keywords


class ChecksKeywords:
    """Answers a misspelt keyword of a constructor with the nearest right one.

    qiskit-experiments reads the arguments of ``__init__`` and replaces the ``__new__`` of every
    experiment, so neither can be wrapped. That ``__new__`` does pass through this class.
    """

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        arguments = inspect.getfullargspec(cls.__init__)
        if arguments.varkw is None:
            check_keywords(cls.__name__, kwargs, [*arguments.args[1:], *arguments.kwonlyargs])
        return super().__new__(cls, *args, **kwargs)
