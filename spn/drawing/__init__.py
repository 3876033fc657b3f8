"""Pictures of nets."""

from spn.drawing.layout import laid_out
from spn.drawing.svg import to_svg

__all__ = ["laid_out", "to_svg"]
