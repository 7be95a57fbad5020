"""The figure class and the colours of all plots."""

import io

from matplotlib.figure import Figure

# From Okabe and Ito's palette for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"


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
