"""What a plot shows, and how each kind is drawn."""

import io
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from relmodel.errors import visible

MISSING = "A plot needs matplotlib. Install it with: pip install matplotlib"

RUN_PANELS = ("profile", "convergence", "excess", "seconds")
DRIFT_PANELS = ("reliability", "causes")

_BLUE, _GREY = "#2563a8", "#6b7280"
_NO_FONT = (
    "No font here has some of these letters. Install one such as Noto Sans CJK, or save as SVG."
)


class Bars(NamedTuple):
    label: str
    bars: list[tuple[str, float]]


class TradeOff(NamedTuple):
    failing: str
    used: dict[str, list[float]]  # by resource
    failures: list[float]
    least_total: int | None = None  # the point with the least life-cycle cost


class Decline(NamedTuple):
    """A design's R(t)."""

    survival: Callable[[np.ndarray], np.ndarray]
    mttf: float
    mission: float | None
    time_unit: str


class Dots(NamedTuple):
    """One method's runs."""

    method: str
    share_of_optima: float
    excess: list[float]
    seconds: list[float]
    is_proved: list[bool]
    runs: int = 0  # with those that failed
    traces: tuple[list[tuple[int, float]], ...] = ()
    evaluations: int = 0  # the most of any run


class Runs(NamedTuple):
    methods: list[Dots]


class Tornado(NamedTuple):
    """By part, from the widest swing down: the figure with its rate halved, and doubled."""

    failing: str
    centre: float
    bars: list[tuple[str, float, float]]


class DriftCurve(NamedTuple):
    times: list[float]
    reliability: list[float]
    low: list[float]
    high: list[float]
    two_state: list[float]
    causes: dict[str, list[float]]
    level: float | None
    time_at_level: float | None


class Panel(NamedTuple):
    """One of the panels of a plot that has several."""

    whole: Runs | DriftCurve
    name: str


Plot = TradeOff | Runs | DriftCurve | Decline | Tornado | Bars | Panel


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def panels_of(whole: Runs | DriftCurve) -> dict[str, Plot]:
    if isinstance(whole, DriftCurve):
        return {name: Panel(whole, name) for name in DRIFT_PANELS}
    has_traces = any(each.traces for each in whole.methods)
    return {x: Panel(whole, x) for x in RUN_PANELS if has_traces or x != "convergence"}


def figure_of(plot: Plot, cautions: Sequence[str] = (), keeps_text: bool = False) -> Any:
    """Return a matplotlib figure. A file that `keeps_text` needs no font here."""
    from relmodel.report.canvas import Canvas, our_style

    draw: Any = {
        TradeOff: _front,
        Runs: _comparison,
        DriftCurve: _curve,
        Decline: _decline,
        Tornado: _tornado,
        Bars: _bars,
        Panel: _panel,
    }[type(plot)]
    with our_style():
        figure = Canvas(figsize=(9, 4.6), layout="constrained")
        draw(figure, plot)
        lines = [f"Warning: {each}" for each in cautions[:3]]
        if not keeps_text and figure.lacks_letters():
            lines.append(_NO_FONT)
        if lines:
            text = "\n".join(_label(each, int(16.7 * figure.get_figwidth())) for each in lines)
            figure.supxlabel(text, x=0.01, ha="left", fontsize=7, color="#8a5a00")
    return figure


def image(plot: Plot, image_format: str, cautions: Sequence[str] = ()) -> bytes:
    """A "png", a "pdf" or an "svg"."""
    figure = figure_of(plot, cautions, keeps_text=image_format == "svg")
    figure.savefig(buffer := io.BytesIO(), format=image_format, dpi=140)
    return buffer.getvalue()


def _bars(figure: Any, plot: Bars) -> None:
    figure.set_size_inches(7, 1.2 + 0.32 * len(plot.bars))
    axes = figure.subplots()
    places = range(len(plot.bars))
    bars = axes.barh(places, [value for _, value in plot.bars], 0.6, color=_BLUE)
    axes.bar_label(bars, fmt="{:,.4g}", padding=3, fontsize=8)
    axes.set_yticks(places, [_label(name, 40) for name, _ in plot.bars])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.margins(x=0.12)
    axes.xaxis.set_major_formatter("{x:,.7g}")
    axes.set(xlabel=_label(plot.label, 70))


def _panel(figure: Any, panel: Panel) -> None:
    figure.set_size_inches(6, 3.8)
    axes = figure.subplots()
    whole, name = panel
    if isinstance(whole, DriftCurve):
        (_drift if name == "reliability" else _causes)(axes, whole)
        return
    draw = {"profile": _shares_within, "convergence": _convergence, "excess": _excess_dots}
    draw.get(name, _seconds_dots)(axes, whole.methods)
    if name == "convergence":
        names = [_label(each.method, 28) for each in whole.methods if each.traces]
        axes.legend(axes.lines, names, fontsize=8)
    if name in ("excess", "seconds"):
        figure.set_figheight(1.2 + 0.5 * len(whole.methods))


def _front(figure: Any, front: TradeOff) -> None:
    from matplotlib.colors import LogNorm

    axes, failures = figure.subplots(), front.failures
    (first, used), *others = ((_label(name, 60), amounts) for name, amounts in front.used.items())
    is_wide = bool(failures) and 0 < 10 * min(failures) < max(failures)
    if others:
        second, heights = others[0]
        size = min(max(30_000 / (len(used) or 1), 5), 40)
        dots = axes.scatter(
            used, heights, c=failures, s=size, linewidths=0, norm=LogNorm() if is_wide else None
        )
        bar = figure.colorbar(dots, label=front.failing, format="{x:g}")
        bar.minorticks_off()
        axes.set(
            xlabel=first,
            ylabel=second,
            title=f"{second} against {first}, coloured by {_lowered(front.failing)}",
        )
        return
    axes.step(
        used,
        failures,
        where="post",
        color=_BLUE,
        marker="o" if len(used) < 300 else "",
        markersize=3.5,
        linewidth=1,
    )
    axes.set(xlabel=first, ylabel=front.failing, title=f"{front.failing} against {first}")
    axes.xaxis.set_major_formatter("{x:,.10g}")
    if (best := front.least_total) is not None:
        axes.plot(
            used[best],
            failures[best],
            "*",
            color="#c8432f",
            markersize=14,
            label="Least life-cycle cost",
        )
        axes.legend()
    if is_wide:
        _logarithmic(axes, "y")


def _decline(figure: Any, curve: Decline) -> None:
    figure.set_figheight(3.4)
    axes = figure.subplots()
    half, end = (_time_at(curve, level) for level in (0.5, 0.02))
    is_drawn_out = end > 30 * half  # on a plain axis, the fall would be a line at its left edge
    if curve.mission and curve.mission < 3 * end:
        end = max(end, 1.05 * curve.mission)
    start = max(_time_at(curve, 0.98) / 3, end * 1e-12)
    times = np.geomspace(start, end, 200) if is_drawn_out else np.linspace(end * 1e-9, end, 200)
    axes.plot(times, curve.survival(times), color=_BLUE)
    axes.axvline(curve.mttf, color=_GREY, linestyle="--", label="MTTF")
    if curve.mission:
        label = "Mission time (beyond the plot)" if curve.mission > end else "Mission time"
        axes.axvline(curve.mission, color="#c8432f", label=label)
    axes.set(
        xlabel=f"Time ({curve.time_unit})", ylabel="Reliability", title="Reliability over time"
    )
    axes.set(xlim=(start if is_drawn_out else -end / 100, end), ylim=(0, 1.02))
    axes.xaxis.set_major_formatter("{x:,.7g}")
    if is_drawn_out:
        _logarithmic(axes, "x")
    axes.legend()


def _time_at(curve: Decline, level: float) -> float:
    """About when R has fallen to this."""
    times = curve.mttf * np.geomspace(1e-9, 100, 111)
    return float(times[min(int(np.count_nonzero(curve.survival(times) > level)), len(times) - 1)])


def _lowered(word: str) -> str:
    return word.lower() if word.istitle() else word


def _comparison(figure: Any, runs: Runs) -> None:
    methods = runs.methods
    height = 1.6 + 0.55 * len(methods)
    figure.set_figheight(height + 3.6)
    above, below = figure.subfigures(2, 1, height_ratios=[3.6, height])
    if any(each.traces for each in methods):
        within, convergence = above.subplots(1, 2)
        _convergence(convergence, methods)
    else:
        within = above.subplots()
    _shares_within(within, methods)
    excess, seconds = below.subplots(1, 2, sharey=True)
    _excess_dots(excess, methods)
    _seconds_dots(seconds, methods)


def _excess_dots(axes: Any, methods: list[Dots]) -> None:
    _dots(axes, methods, [[100 * share for share in each.excess] for each in methods])
    _linear_near_zero(axes, "x")
    axes.set_xlabel("Excess over the optimum, % (hollow: over a bound)")
    axes.set_xlim(-0.02, max(1, 1.3 * axes.dataLim.x1))


def _seconds_dots(axes: Any, methods: list[Dots]) -> None:
    _dots(axes, methods, [[max(time, 1e-5) for time in each.seconds] for each in methods])
    axes.set_xlabel("Seconds for one run")
    if any(each.excess for each in methods):
        _logarithmic(axes, "x")


def _dots(axes: Any, methods: list[Dots], values: list[list[float]]) -> None:
    """A row for each method, across which its runs are spread."""
    for level, (each, own) in enumerate(zip(methods, values, strict=True)):
        heights = level + np.linspace(-0.25, 0.25, len(own)) * (len(own) > 1)
        colours = [_BLUE if is_proved else "none" for is_proved in each.is_proved]
        axes.scatter(
            own, heights, s=22, alpha=0.7, edgecolors=_BLUE, facecolors=colours, clip_on=False
        )
    labels = [f"{_label(x.method, 28)}\n{x.share_of_optima:.0%} optimal" for x in methods]
    axes.set_yticks(range(len(methods)), labels)
    axes.set_ylim(len(methods) - 0.5, -0.5)


def _shares_within(axes: Any, methods: list[Dots]) -> None:
    """A run that failed is within no excess, so its method's line ends below 100%."""
    end = 1.3 * max((100 * share for each in methods for share in each.excess), default=0) or 1
    lines = []
    for number, each in enumerate(methods):
        steps = np.unique([0, *(100 * share for share in each.excess), max(end, 1)])
        within = np.searchsorted(np.sort(100 * np.array(each.excess)), steps, "right")
        lines += axes.step(
            steps, 100 * within / (each.runs or 1), where="post", color=f"C{number}", clip_on=False
        )
    _linear_near_zero(axes, "x")
    axes.set(
        xlabel="Excess over the optimum, %",
        ylabel="Runs within it, %",
        ylim=(0, 102),
        xlim=(0, max(end, 1)),
    )
    axes.legend(lines, [_label(each.method, 28) for each in methods], fontsize=8)


def _convergence(axes: Any, methods: list[Dots]) -> None:
    """The median is drawn from where half of the runs have a feasible design."""
    for number, each in enumerate(methods):
        if not each.traces:
            continue
        counts = np.unique(np.geomspace(1, max(each.evaluations, 2), 150).round())
        so_far = []
        for trace in each.traces:
            excess = np.array([np.inf, *(100 * share for _, share in trace)])
            so_far.append(excess[np.searchsorted([count for count, _ in trace], counts, "right")])
        median = np.sort(so_far, axis=0)[(len(so_far) - 1) // 2]
        axes.step(
            counts, np.where(np.isfinite(median), median, np.nan), where="post", color=f"C{number}"
        )
    _linear_near_zero(axes, "y")
    axes.set_xlim(1, max(2, *(each.evaluations for each in methods)))  # no line may show at all
    axes.set(xlabel="Evaluations", ylabel="Median excess, %", ylim=(0, None), xscale="log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter("")


def _linear_near_zero(axes: Any, side: str) -> None:
    getattr(axes, f"set_{side}scale")("symlog", linthresh=0.1, linscale=0.5)
    getattr(axes, f"{side}axis").set_major_formatter("{x:g}")


def _tornado(figure: Any, tornado: Tornado) -> None:
    figure.set_figheight(1.5 + 0.32 * len(tornado.bars))
    axes = figure.subplots()
    names, halved, doubled = zip(*tornado.bars, strict=True)
    places = range(len(names))
    for ends, colour, label in (
        (halved, _BLUE, "Rate halved"),
        (doubled, "#c8432f", "Rate doubled"),
    ):
        axes.barh(
            places, np.array(ends) - tornado.centre, 0.6, tornado.centre, color=colour, label=label
        )
    axes.axvline(tornado.centre, color="black", linewidth=0.8)
    axes.set_yticks(places, [_label(name, 40) for name in names])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.xaxis.set_major_formatter("{x:.3g}")
    axes.set(xlabel=tornado.failing, title=f"{tornado.failing} if one part's rate were otherwise")
    axes.legend(loc="lower right")


def _curve(figure: Any, curve: DriftCurve) -> None:
    left, right = figure.subplots(1, 2, sharex=True)
    _drift(left, curve)
    _causes(right, curve)


def _drift(axes: Any, curve: DriftCurve) -> None:
    columns = np.array([curve.times, curve.reliability, curve.low, curve.high, curve.two_state])
    times, reliability, low, high, two_state = columns[:, np.argsort(curve.times)]
    axes.fill_between(times, low, high, color=_BLUE, alpha=0.25, label="95% interval")
    axes.plot(times, reliability, color=_BLUE, marker="o", markersize=3, label="With drift")
    axes.plot(times, two_state, color=_GREY, linestyle="--", label="Two-state model")
    if curve.time_at_level is not None:
        label = f"R = {curve.level:g} at {curve.time_at_level:.4g}"
        axes.plot(curve.time_at_level, curve.level, "x", color="black", label=label)
    axes.set(xlabel="Time", ylabel="Reliability")
    axes.legend(loc="lower left")


def _causes(axes: Any, curve: DriftCurve) -> None:
    axes.set(xlabel="Time", ylabel="Probability of failure, by cause")
    order = np.argsort(curve.times)
    causes = [each for each in curve.causes if any(curve.causes[each])]
    causes.sort(key=lambda each: -sum(curve.causes[each]))
    if causes:
        heights = (np.array(curve.causes[each])[order] for each in causes)
        layers = axes.stackplot(np.sort(curve.times), *heights, alpha=0.85)
        axes.legend(layers[:10], [_label(each, 32) for each in causes[:10]], loc="upper left")


def _logarithmic(axes: Any, side: str) -> None:
    """The default labels are mathematical text, which is off so that names stay text."""
    axes.set(**{f"{side}scale": "log"})
    axis = getattr(axes, f"{side}axis")
    low, high = axis.get_view_interval()
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(
        lambda x, _: f"{x:g}" if high < 300 * low and f"{x:e}"[0] in "25" else ""
    )


def _label(text: str, width: int) -> str:
    text = visible(text)
    return text if len(text) <= width else text[: width - 1] + "…"
