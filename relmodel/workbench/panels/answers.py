"""The answers: a run's progress, its report, a front's chart, and two designs side by side."""

import time
from typing import Any

from nicegui import ui

from relmodel.analysis import lazy_questions as questions
from relmodel.answers.base import Answer
from relmodel.answers.front import Front
from relmodel.errors import ProblemError, visible
from relmodel.workbench.bench import Bench
from relmodel.workbench.panels.widgets import (
    Changes,
    button,
    choice,
    complain,
    download,
    line,
    remark,
    stack,
)
from relmodel.workbench.reading import Understanding
from relmodel.workbench.runs import Run
from relmodel.workbench.takeaway import report_file

_FORMATS = {".html": "Download the report", ".xlsx": "As a workbook", ".json": "As JSON"}


class AnswersPanel:
    """The bench's `view` has the chosen "run", that to "compare" with, and each front's point."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.view = bench.view
        self.changes = Changes()
        self.shown: Answer | None = None
        with line().props("role=status") as self.running:
            ui.spinner()
            self.progress = ui.label().style("white-space: pre-wrap")
            self.stop = button("Stop, and keep the best", lambda: bench.runs[-1].button.press())
        self.hint = remark()
        self.choices = line()
        self.chart = stack()
        self.report = ui.element().classes("fill")

    def show(self, found: Understanding) -> None:
        runs = self.bench.runs
        self.running.visible = bool(runs) and not runs[-1].is_done
        if self.running.visible:
            seconds = time.perf_counter() - runs[-1].started
            self.progress.text = f"Solving for {seconds:.0f} s. {visible(runs[-1].progress)}"
            self.stop.enabled = not runs[-1].button.is_pressed
        done = [each for each in runs if each.is_done]
        if len(done) != self.view.get("done", 0):
            self.view.update(done=len(done), run=len(done), compare=0)
        has_an_answer = bool(runs) and len(done) == len(runs)
        self.choices.visible = self.chart.visible = self.report.visible = has_an_answer
        if not has_an_answer:
            self.hint.text = "" if runs else "There is no answer yet. Press Solve."
            return
        run = runs[self.view["run"] - 1]
        is_outdated = run.study != self.bench.study
        self.hint.text = "The study has changed since this answer." * is_outdated
        if self.changes.has("run", (len(done), run.number)):
            with self.choices.clear():
                self._build_the_choices(done)
            with self.chart.clear():
                if isinstance(run.answer, Front) and run.answer.points:
                    self._build_the_chart(run, run.answer)
        if self.changes.has("report", (run.number, self._point(run), self.view["compare"])):
            with self.report.clear():
                self._build_the_report(run)

    def _point(self, run: Run) -> int:
        """Its number, from 1; or 0 for the whole front."""
        return self.view.get(f"point {run.number}", 0)

    def _answer(self, run: Run) -> Any:
        point = self._point(run)
        return (
            run.answer.points[point - 1] if point and isinstance(run.answer, Front) else run.answer
        )

    def _build_the_choices(self, done: list[Run]) -> None:
        names = {x.number: f"{x.number}. {visible(x.headline or 'No answer')}" for x in done}
        shown = choice("Answer", names, self.view["run"]).classes("long")
        shown.on_value_change(lambda event: self.view.update(run=event.value, compare=0))
        others = {0: "nothing"} | {x: name for x, name in names.items() if x != self.view["run"]}
        if len(others) > 1:
            other = choice("Compare with", others, self.view["compare"])
            other.on_value_change(lambda event: self.view.update(compare=event.value))
        for suffix, label in _FORMATS.items():
            self._build_a_download(label, suffix)

    def _build_a_download(self, label: str, suffix: str) -> None:
        def name() -> str:
            return f"{self.bench.runs[self.view['run'] - 1].study.path.stem}-report{suffix}"

        def make() -> bytes:
            if not self.shown:
                raise ProblemError("There is no report. Solve first.")
            return report_file(self.shown, suffix)

        button(label, download(name, make), is_primary=suffix == ".html")

    def _build_the_chart(self, run: Run, front: Front) -> None:
        plot = front.main_plot()
        ((resource, used),) = plot.used.items()
        names = {0: "the whole front"}
        for number, point in enumerate(zip(used, plot.failures, strict=True), start=1):
            names[number] = f"{number}. {resource} {point[0]:,.10g}: {point[1]:.4g}"
        is_wide = 0 < 10 * min(plot.failures) < max(plot.failures)
        axis = {"nameLocation": "middle", "scale": True}
        options = {
            "animation": False,
            "grid": {"left": 80, "right": 30, "top": 10, "bottom": 45},
            "xAxis": axis | {"name": resource, "nameGap": 28},
            "yAxis": axis
            | {"name": plot.failing, "nameGap": 60, "type": "log" if is_wide else "value"},
            "series": [_series(used, plot.failures)],
        }
        options["yAxis"]["axisLabel"] = {":formatter": "(x) => x.toExponential(1)"}  # type: ignore[index]
        chart = ui.echart(options, renderer="svg").style("height: 220px")
        with line():
            chosen = choice("Click a point, or choose it here", names, self._point(run))
        chosen.classes("long")
        chart.on_point_click(lambda event: chosen.set_value(event.data_index + 1))

        def take() -> None:
            self.view[f"point {run.number}"] = chosen.value
            marked = [[used[x - 1], plot.failures[x - 1]] for x in [chosen.value] if x]
            chart.options["series"][1:] = [_marker(marked)]

        chosen.on_value_change(take)
        take()

    def _build_the_report(self, run: Run) -> None:
        self.shown = self._answer(run)
        if not self.shown:
            ui.label(visible(run.error)).classes("notice error")
            return
        if other := self.view["compare"]:
            sides = [self._answer(self.bench.runs[other - 1]), self.shown]
            try:
                self.shown = questions.diff(*(getattr(each, "result", each) for each in sides))
                remark(f"A is answer {other}, and B is answer {run.number}.")
            except ProblemError:
                complain("Both answers need one design. In a front, choose a point first.")
        frame = ui.element("iframe").classes("report").props('title="The report" sandbox')
        frame.props.update(src=f"reports/{self.bench.report_number(self.shown)}", sandbox="")


def _series(used: list[float], failures: list[float]) -> dict[str, Any]:
    points = [list(each) for each in zip(used, failures, strict=True)]
    keys = {"symbol": "circle", "symbolSize": 9 if len(points) < 200 else 5, "showAllSymbol": True}
    return {"type": "line", "step": "end", "data": points, "color": "#2563a8", **keys}


def _marker(points: list[list[float]]) -> dict[str, Any]:
    return {"type": "scatter", "data": points, "symbolSize": 16, "color": "#c8432f", "silent": True}
