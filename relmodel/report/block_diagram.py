"""A design's block diagram: its units side by side, in nested series and parallel frames."""

from collections.abc import Iterator
from html import escape

from relmodel.errors import visible
from relmodel.report.drawing import Box, Drawing, Frame, Graph, Network, Units
from relmodel.report.graph_drawing import graph_drawing
from relmodel.report.network_drawing import network_drawing

# Widths, as page.css has them. It shows the widest layout that has room.
_ROOMS = {"wide": 1030, "medium": 660, "narrow": 340}
_LEAST_ZOOM = {"wide": 1, "medium": 0.85, "narrow": 0.8}  # which saves turns
_BOX = 116
_TRAIN = 200
_WIRES = 16
_TURN = 16  # where a series goes on in a further row
_GATE = 12
_MOST_UNITS = 4  # of one part, that each get a box


def block_diagram(drawing: Drawing) -> str:
    layout = drawing.layout
    picture = ""
    if isinstance(layout, Network):
        picture = f'<div class="scroll">{network_drawing(drawing, layout)}</div>'
    elif isinstance(layout, Graph):
        picture = f'<div class="scroll">{graph_drawing(drawing, layout)}</div>'
    elif layout:
        picture = "".join(_for_each_width(_Drawer(drawing), layout))
    title = f"<figcaption>{_text(drawing.title)}</figcaption>" if drawing.title else ""
    remark = f'<p class="hint">{_text(drawing.remark)}</p>' if drawing.remark else ""
    return f'<figure class="diagram">{title}{picture}{remark}</figure>'


def _for_each_width(drawer: "_Drawer", frame: Frame) -> Iterator[str]:
    """A wire has to turn where a row ends, so a browser cannot wrap a series by itself."""
    rooms: dict[tuple[str, float], list[str]] = {}
    for name, room in _ROOMS.items():
        drawn, width = drawer.frame(frame, int(room / _LEAST_ZOOM[name]))
        rooms.setdefault((drawn, min(room / width, 1)), []).append(name)
    for (drawn, fit), names in rooms.items():
        yield f'<div class="frames {" ".join(names)}" style="zoom:{fit:.3f}">{drawn}</div>'


class _Drawer:
    def __init__(self, drawing: Drawing) -> None:
        tints = drawing.tints()
        self.blocks = {name: _block(name, box, tints[name]) for name, box in drawing.boxes.items()}

    def frame(self, frame: Frame | str, room: int) -> tuple[str, int]:
        """With its width. A series that is wider than the room goes on in a further row."""
        if isinstance(frame, str):
            return self.blocks[frame]
        is_series = frame.kind == "series"
        margins = _GATE * bool(frame.caption)
        room -= margins + _TURN * is_series
        rows = [""]
        widths = [0]
        for child in frame.children:
            inside, width = self.frame(child, room - _WIRES)
            width += _WIRES
            if is_series and rows[-1] and widths[-1] + width > room:
                rows.append("")
                widths.append(0)
            rows[-1] += f'<div class="branch">{inside}</div>'
            widths[-1] = widths[-1] + width if is_series else max(widths[-1], width)
        drawn = f'<div class="{frame.kind}">{rows[0]}</div>'
        if len(rows) > 1:
            inside = "".join(f'<div class="series tier">{each}</div>' for each in rows)
            drawn = f'<div class="wrapped">{inside}</div>'
            margins += _TURN
        if frame.caption:
            drawn = f'<div class="gate"><small>{_text(frame.caption)}</small>{drawn}</div>'
        return drawn, max(widths) + margins


def _block(name: str, box: Box, tint: str) -> tuple[str, int]:
    """With its width. A single unit that has its subsystem's name needs that only once."""
    width = _TRAIN if any(each.devices for each in box.units) else _BOX
    units = [unit for each in box.units for unit in _units(each)]
    units = units or ['<div class="unit">not fitted</div>']
    branches = "".join(f'<div class="branch">{each}</div>' for each in units)
    is_its_unit = [(each.part, each.number, each.devices) for each in box.units] == [(name, 1, ())]
    exposure = f"exposed to {', '.join(box.exposed_to)}" if box.exposed_to else ""
    remarks = "<br>".join(map(_text, filter(None, [box.vote, exposure])))
    drawn = (
        f'<div class="subsystem{"" if box.units else " empty"}" data-block="{_text(name)}" '
        f'style="width:{width}px;--tint:{tint}"><b>{"" if is_its_unit else _text(name)}</b>'
        f'<div class="parallel">{branches}</div><small>{remarks}</small></div>'
    )
    return drawn, width


def _units(units: Units) -> list[str]:
    devices = "".join(f"<span>{_text(each)}</span>" for each in units.devices)
    inside = _text(units.part) + (f'<span class="devices">{devices}</span>' if devices else "")
    style = "unit waiting" if units.is_waiting else "unit"
    one = f'<div class="{style}">{inside}</div>'
    if units.number <= _MOST_UNITS:
        return [one] * units.number
    more = units.number - 2
    return [one, one, f'<div class="{style} more" data-units="{more}">and {more:,} more</div>']


def _text(text: str) -> str:
    return escape(visible(text))
