"""Run a module or a ``.py`` script with the client confined to the stand-in.

``StandIn.popen`` starts this with the environment that it needs.
"""

import runpy
import sys

import pytest

from .isolation import confine_client


def main() -> None:
    """Run ``sys.argv[1]`` as ``__main__`` with the remaining arguments."""
    confine_client(pytest.MonkeyPatch())
    del sys.argv[0]
    target = sys.argv[0]
    if target.endswith(".py"):
        runpy.run_path(target, run_name="__main__")
    else:
        runpy.run_module(target, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
