"""Rendering of all Matplotlib figures, under one lock because Matplotlib is not thread-safe."""

from collections.abc import Callable
from io import BytesIO
from threading import Lock
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

_DRAWING = Lock()


def render(
    draw: Callable[[Figure], object], inches: tuple[float, float], format: str, **saving: Any
) -> bytes:
    """Return the file of a figure that `draw` fills. `saving` is passed to `savefig`.

    Text is never parsed as a formula, since it may be a user's. The same figure gives the same SVG.
    """
    buffer = BytesIO()
    with _DRAWING, rc_context({"text.parse_math": False, "svg.hashsalt": "airassim"}):
        figure = Figure(figsize=inches, layout="constrained")
        draw(figure)
        figure.savefig(buffer, format=format, **saving)
    return buffer.getvalue()
