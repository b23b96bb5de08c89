"""The pieces that the panels share. Users' text only ever goes into labels and values."""

from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from nicegui import events, run, ui

from relmodel.basics import ceilings
from relmodel.errors import ProblemError
from relmodel.workbench.bench import Bench
from relmodel.workbench.study import Option

_LIMIT = f"{ceilings.FILE_BYTES // 10**6} MB"


class Changes:
    """A part is built again only when what it shows has changed, so it keeps the focus."""

    def __init__(self) -> None:
        self._seen: dict[str, Any] = {}
        self._counts: Counter[str] = Counter()

    def has(self, name: str, value: Any) -> bool:
        if name in self._seen and (self._seen[name] is value or self._seen[name] == value):
            return False
        self._seen[name] = value
        self._counts[name] += 1
        return True

    def count(self, name: str) -> int:
        return self._counts[name]


def button(text: str, action: Callable[[], Any], is_primary: bool = False) -> ui.button:
    style = "unelevated" if is_primary else "outline"
    return ui.button(text, on_click=lambda: action()).props(f"no-caps dense {style}")


def heading(text: str) -> ui.label:
    return ui.label(text).classes("heading").props("role=heading aria-level=2")


def remark(text: str = "") -> ui.label:
    return ui.label(text).classes("remark")


def line() -> ui.element:
    return ui.element().classes("line")


def stack() -> ui.element:
    return ui.element().classes("stack")


def text_field(label: str, value: str = "") -> ui.input:
    return ui.input(label, value=value).props("dense outlined stack-label")


def choice(label: str, options: Any, value: Any = None, **keys: Any) -> ui.select:
    return ui.select(options, label=label, value=value, **keys).props(
        "dense outlined options-dense"
    )


def complain(text: str) -> None:
    ui.notify(text, type="negative", multi_line=True, timeout=8000)


def uploader(label: str, take: Callable[[dict[str, bytes]], None]) -> ui.element:
    async def receive(event: events.MultiUploadEventArguments) -> None:
        files = {each.name: await each.read() for each in event.files}
        upload.reset()
        try:
            take(files)
        except ProblemError as error:
            complain(str(error))

    def refuse() -> None:
        complain(f"Files may have {_LIMIT} in all. Remove what the problem does not need.")

    with ui.element().classes("uploader") as whole:
        keys: Any = {"multiple": True, "auto_upload": True, "max_total_size": ceilings.FILE_BYTES}
        upload = ui.upload(on_multi_upload=receive, on_rejected=refuse, **keys)
        picking = f"() => getElement({upload.id}).$refs.qRef.pickFiles()"
        ui.button(label).props("no-caps dense outline").on("click", js_handler=picking)
        remark(f"up to {_LIMIT}")
    return whole


def download(name: Callable[[], str], make: Callable[[], bytes]) -> Callable[[], Awaitable[None]]:
    async def action() -> None:
        try:
            data = await run.io_bound(make)
        except ProblemError as error:
            complain(str(error).partition(": ")[2] or str(error))  # without the scratch file's path
        else:
            ui.download.content(data or b"", name())

    return action


class Form:
    """Fields that each stand for one option. What is being typed is never overwritten."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._fields: dict[Any, tuple[Callable[[], Any], Any]] = {}  # its value, and the last shown

    def text(self, label: str, option: Option, unit: str = "", example: str = "") -> ui.input:
        field = text_field(label, self.bench.text(option))
        field.props["placeholder"] = example and f"e.g. {example}"
        field.props["suffix"] = unit
        return self.typed(field, option)

    def typed(self, field: Any, option: Option) -> Any:
        """It counts on Enter, or once the field is left."""
        field.on("change", lambda: self.bench.set({option: (field.value or "").strip()}), [])
        return self.follows(field, lambda: self.bench.text(option))

    def choice(self, label: str, option: Option, choices: Mapping[str, str]) -> ui.select:
        def shown() -> str:
            return self.bench.text(option) if self.bench.text(option) in choices else ""

        field = choice(label, dict(choices), shown())
        return self.follows(field, shown, lambda value: self.bench.set({option: value or ""}))

    def follows(
        self, field: Any, value: Callable[[], Any], take: Callable[[Any], None] | None = None
    ) -> Any:
        self._fields[field] = value, value()
        if take:
            field.on_value_change(lambda event: event.value != value() and take(event.value))
        return field

    def show(self) -> None:
        for field, (value, shown) in list(self._fields.items()):
            if field.is_deleted:
                del self._fields[field]
            elif (new := value()) != shown:
                self._fields[field] = value, new
                field.value = new
