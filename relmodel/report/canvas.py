"""A matplotlib figure that keeps our style wherever it is drawn. Importing this is slow."""

import contextlib
import functools
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

_FONT = "DejaVu Sans"
_WIDE_FONTS = (
    "Noto Sans CJK",
    "Microsoft YaHei",
    "PingFang",
    "Hiragino Sans",
    "WenQuanYi",
    "SimHei",
    "Arial Unicode",
    "Malgun",
)


@functools.cache
def _fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [_FONT, *sorted(name for name in installed if name.startswith(_WIDE_FONTS))]


@contextlib.contextmanager
def our_style(embeds_outlines: bool = False) -> Iterator[None]:
    """Names stay text, and are never read as mathematics. An SVG leaves them to its viewer."""
    style: Any = {
        "font.family": [*_fonts(), "sans-serif"],
        "text.parse_math": False,
        "svg.fonttype": "none",
        "pdf.fonttype": 3 if embeds_outlines else 42,  # publishers ask for TrueType
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.alpha": 0.3,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


class Canvas(Figure):
    def lacks_letters(self, fonts: list[str] | None = None) -> bool:
        """Whether it has a letter that none of the fonts can draw."""
        letters = {x for text in self.findobj(Text) for x in text.get_text() if not x.isascii()}
        faces = [get_font(findfont(FontProperties(family=[each]))) for each in fonts or _fonts()]
        return any(not any(face.get_char_index(ord(x)) for face in faces) for x in letters)

    def draw(self, renderer: Any) -> None:
        with our_style(self.lacks_letters([_FONT])):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keys: Any) -> None:
        # Many fonts for Chinese are no TrueType, and cannot be embedded as that.
        with our_style(self.lacks_letters([_FONT])):
            super().savefig(*arguments, **keys)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()
