"""The figure class and the colours of all plots."""

import io
from textwrap import fill

from matplotlib.figure import Figure

# From Okabe and Ito's palette for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"

# Measured on the default font of a title, with some room to spare.
LETTERS_PER_INCH = 10.5


class Canvas(Figure):
    """A figure that needs no pyplot, and that Jupyter shows all the same."""

    def png(self, dpi: int = 130) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=dpi)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(dpi=80)


def canvas(width: float, height: float) -> Canvas:
    """Return an empty figure of this size in inches."""
    return Canvas(figsize=(width, height), layout="constrained")


def titled(figure: Canvas, subject: str) -> Canvas:
    """Return the figure with what it is of above its own title, all broken to its width."""
    width = int(LETTERS_PER_INCH * figure.get_figwidth())
    lines = [fill(line, width) for line in [subject, *figure.get_suptitle().splitlines()] if line]
    if subject:
        # A user's name for a circuit may have dollar signs, which are no formula.
        figure.suptitle("\n".join(lines), parse_math=False)
    return figure
