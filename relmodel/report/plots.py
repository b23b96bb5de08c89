"""Plots of a front, a comparison and an R(t) curve."""

import io
import warnings
from importlib.util import find_spec
from typing import Any

from relmodel.analysis.comparison import Comparison
from relmodel.analysis.front import Front
from relmodel.degradation.curve import Curve
from relmodel.errors import visible
from relmodel.exact.settings import DEFAULT_GAP

PLOTTED = (Front, Comparison, Curve)
MISSING = "A plot needs matplotlib. Install it with: pip install matplotlib"

_BLUE, _GREY = "#2563a8", "#6b7280"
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


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def plot(answer: Any, image_format: str) -> bytes:
    """A "png" or an "svg". The latter keeps its text as text, for the viewer's fonts to draw."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.font_manager import fontManager

    fallbacks = sorted({font.name for font in fontManager.ttflist if font.name.startswith(_WIDE_FONTS)})
    style: Any = {
        "font.family": ["DejaVu Sans", *fallbacks, "sans-serif"],
        "text.parse_math": False,
        "svg.fonttype": "none",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.alpha": 0.3,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        if image_format == "svg":
            warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(9, 4.6), layout="constrained")
        {Front: _front, Comparison: _comparison, Curve: _curve}[type(answer)](figure, answer)  # type: ignore[operator]
        if answer.warnings:
            text = "\n".join(_label(f"Warning: {each}", 150) for each in answer.warnings[:3])
            figure.supxlabel(text, x=0.01, ha="left", fontsize=7, color="#8a5a00")
        figure.savefig(image := io.BytesIO(), format=image_format, dpi=140)
    return image.getvalue()


def _front(figure: Any, front: Front) -> None:
    axes = figure.subplots()
    used, failures = (
        [(point.use or {})[front.resource] for point in front],
        [point.unreliability or 0 for point in front],
    )
    axes.step(used, failures, where="post", color=_BLUE, marker="o", markersize=3.5, linewidth=1)
    axes.set(xlabel=_label(front.resource, 80), ylabel="Unreliability")
    if failures and 0 < 10 * min(failures) < max(failures):
        _logarithmic(axes, "y")


def _comparison(figure: Any, comparison: Comparison) -> None:
    methods = list(comparison.summary)
    figure.set_figheight(1.6 + 0.55 * len(methods))
    excess, seconds = figure.subplots(1, 2, sharey=True)
    for level, method in enumerate(methods):
        rows = [row for row in comparison.rows if row.method == method and row.excess is not None]
        heights = [level + (0.5 * index / (len(rows) - 1) - 0.25 if len(rows) > 1 else 0) for index in range(len(rows))]
        colours = [_BLUE if row.against == "optimum" else "none" for row in rows]
        dots = {"s": 22, "alpha": 0.7, "edgecolors": _BLUE, "facecolors": colours, "clip_on": False}
        excess.scatter([100 * (row.excess or 0) * ((row.excess or 0) > DEFAULT_GAP) for row in rows], heights, **dots)
        seconds.scatter([max(row.seconds, 1e-5) for row in rows], heights, **dots)
    shares = (comparison.summary[method]["share_of_optima"] for method in methods)
    excess.set_yticks(
        range(len(methods)),
        [f"{_label(method, 28)}\n{share:.0%} optimal" for method, share in zip(methods, shares, strict=True)],
    )
    excess.set_xscale("symlog", linthresh=0.1, linscale=0.5)
    excess.xaxis.set_major_formatter("{x:g}")
    excess.set(xlabel="Excess over the optimum, % (hollow: over a bound)", ylim=(len(methods) - 0.5, -0.5))
    excess.set_xlim(-0.02, max(1, 1.3 * excess.dataLim.x1))
    seconds.set(xlabel="Seconds")
    if any(row.excess is not None for row in comparison.rows):
        _logarithmic(seconds, "x")


def _curve(figure: Any, curve: Curve) -> None:
    order = sorted(range(len(curve.times)), key=curve.times.__getitem__)

    def by_time(values: list[float]) -> list[float]:
        return [values[index] for index in order]

    left, right = figure.subplots(1, 2, sharex=True)
    times = by_time(curve.times)
    left.fill_between(times, by_time(curve.low), by_time(curve.high), color=_BLUE, alpha=0.25, label="95% interval")
    left.plot(times, by_time(curve.reliability), color=_BLUE, marker="o", markersize=3, label="With drift")
    left.plot(times, by_time(curve.two_state), color=_GREY, linestyle="--", label="Two-state model")
    if curve.time_at_level is not None:
        left.plot(
            curve.time_at_level,
            curve.level,
            "x",
            color="black",
            label=f"R = {curve.level:g} at {curve.time_at_level:.4g}",
        )
    left.set(xlabel="Time", ylabel="Reliability")
    left.legend(loc="lower left")
    right.set(xlabel="Time", ylabel="Probability of failure, by cause")
    if causes := sorted(
        (each for each in curve.causes if any(curve.causes[each])), key=lambda each: -sum(curve.causes[each])
    ):
        layers = right.stackplot(times, *(by_time(curve.causes[each]) for each in causes), alpha=0.85)
        right.legend(layers[:10], [_label(each, 32) for each in causes[:10]], loc="upper left")


def _logarithmic(axes: Any, side: str) -> None:
    """The default labels are mathematical text, which is off so that names stay text."""
    axes.set(**{f"{side}scale": "log"})
    axis = getattr(axes, f"{side}axis")
    low, high = axis.get_view_interval()
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(lambda x, _: f"{x:g}" if high < 300 * low and f"{x:e}"[0] in "25" else "")


def _label(text: str, width: int) -> str:
    text = visible(text)
    return text if len(text) <= width else text[: width - 1] + "…"
