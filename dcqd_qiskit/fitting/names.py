"""The fitters by name. The command line reads this, so it imports nothing heavy."""

from typing import Literal, get_args

Fitter = Literal["mle", "lstsq", "projected", "linear"]
FITTERS: tuple[Fitter, ...] = get_args(Fitter)
DEFAULT_FITTER: Fitter = "mle"
