"""One self-contained HTML page."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from relmodel.report import plots
from relmodel.report.block_diagram import block_diagram
from relmodel.report.document import Card, Chapter, Document
from relmodel.report.page_tables import as_html, text_of

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_SIGNATURES = ("Prepared by", "Checked by", "Date")
_PLOTS_CHAPTER = {plots.Decline: Chapter.FIGURES, plots.Tornado: Chapter.REVIEW}


class _Section(NamedTuple):
    title: str
    html: str


def as_page(document: Document) -> str:
    head = (
        '<meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{text_of(document.title)}</title>"
        f"<style>body {{ margin: 0 }} {styles()}</style>"
    )
    body = f'<main class="relmodel whole">\n{_body(document, is_whole=True)}\n</main>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{body}</body></html>\n'


def as_fragment(document: Document) -> str:
    """For a notebook, which has the question in its cells."""
    short = document._replace(
        tables=list(document.digest or document.tables), question=tuple, appendix=tuple
    )
    return f'<div class="relmodel"><style>{styles()}</style>{_body(short, is_whole=False)}</div>'


def as_glance(document: Document) -> str:
    """What was understood, the figures and the diagrams. It needs the `styles`."""
    diagrams = "".join(map(block_diagram, document.drawings()))
    return f'<div class="relmodel">{_understood(document)}{_facts(document)}{diagrams}</div>'


def styles() -> str:
    """They reach only what is inside an element of the class "relmodel"."""
    return Path(__file__).with_suffix(".css").read_text(encoding="utf-8")


def _body(document: Document, is_whole: bool) -> str:
    cards = document.cards()
    chapters = _chapters(document, has_cards=bool(cards))
    body = [*_head(document, cards), *(each.html for each in chapters.pop(Chapter.ANSWER, ()))]
    if is_whole and len(chapters) > 1:
        body.append(_contents(chapters))
    for number, (chapter, sections) in enumerate(chapters.items(), start=1):
        if len(chapters) > 1:
            body.append(f'<h2 id="part-{number}">{number}. {chapter.value}</h2>')
        for place, section in enumerate(sections, start=1):
            body.append(f'<section id="part-{number}-{place}">{section.html}</section>')
    if document.footer:
        footer = (f"{text_of(label)}: {text_of(value)}" for label, value in document.footer)
        body.append(f'<p class="hint">{" · ".join(footer)}</p>')
    if is_whole and cards:
        lines = "".join(f"<span>{each}</span>" for each in _SIGNATURES)
        body.append(f'<p class="signatures">{lines}</p>')
    return "\n".join(body)


def _head(document: Document, cards: Sequence[Card]) -> Iterator[str]:
    yield f"<h1>{text_of(document.title)}</h1>"
    if document.headline:
        style = "headline failed" if document.has_failed else "headline"
        yield f'<p class="{style}">{text_of(document.headline)}</p>'
    if cards:
        yield f'<div class="cards">{"".join(map(_card, cards))}</div>'
    else:
        yield _facts(document) + _understood(document)
    for title, texts in (("Warnings", document.warnings), ("Unused", document.unused)):
        if texts:
            yield f'<div class="warnings"><b>{title}</b>{_list(texts)}</div>'


def _card(card: Card) -> str:
    verdict = {None: "", True: " good", False: " bad"}[card.is_good]
    return (
        f'<div class="card{verdict}"><small>{text_of(card.title)}</small>'
        f"<strong>{text_of(card.lead)}</strong>{_list(card.lines)}</div>"
    )


def _facts(document: Document) -> str:
    pairs = (f"<dt>{text_of(label)}</dt><dd>{text_of(x)}</dd>" for label, x in document.facts)
    return f"<dl>{''.join(f'<div>{pair}</div>' for pair in pairs)}</dl>" if document.facts else ""


def _understood(document: Document) -> str:
    return f'<p class="understood">{text_of(document.understood)}</p>' * bool(document.understood)


def _chapters(document: Document, has_cards: bool) -> dict[Chapter, list[_Section]]:
    chapters: dict[Chapter, list[_Section]] = {each: [] for each in Chapter}

    def add(chapter: Chapter, title: str, html: str) -> None:
        if html:
            chapters[chapter].append(_Section(title, f"<h3>{title}</h3>{html}"))

    if has_cards:
        add(Chapter.DESIGN, "What was understood", _understood(document))
        add(Chapter.FIGURES, "Figures", _facts(document))
    add(Chapter.DESIGN, "Block diagram", "".join(map(block_diagram, document.drawings())))
    add(Chapter.INPUTS, "Notes and assumptions", _list(document.notes))
    for table in sorted((*document.tables, *document.appendix()), key=lambda x: not x.is_chart):
        chapters[table.chapter].append(_Section(table.title, as_html(table)))
    chapters[Chapter.INPUTS] += (_Section(x.title, as_html(x)) for x in document.question())
    if document.plot:
        chapter = _PLOTS_CHAPTER.get(type(document.plot), Chapter.RESULTS)
        place = 0 if chapter == Chapter.RESULTS else 1  # after the figures or the findings
        chapters[chapter].insert(place, _Section("", _plot(document.plot, document.title)))
    return {chapter: sections for chapter, sections in chapters.items() if sections}


def _contents(chapters: dict[Chapter, list[_Section]]) -> str:
    items = []
    for number, (chapter, sections) in enumerate(chapters.items(), start=1):
        links = (
            f'<a href="#part-{number}-{place}">{text_of(section.title)}</a>'
            for place, section in enumerate(sections, start=1)
            if section.title
        )
        own = f'<a href="#part-{number}"><b>{chapter.value}</b></a>'
        items.append(f"<li>{own} <small>{' · '.join(links)}</small></li>")
    return f'<nav aria-label="Contents"><h3>Contents</h3><ol>{"".join(items)}</ol></nav>'


def _list(texts: Sequence[str]) -> str:
    items = "".join(f"<li>{text_of(each)}</li>" for each in texts)
    return f"<ul>{items}</ul>" if texts else ""


def _plot(plot: plots.Plot, title: str) -> str:
    if not plots.can_plot():
        return f'<p class="hint">{plots.MISSING}</p>'
    image = base64.b64encode(plots.image(plot, "svg")).decode()
    return f'<p><img alt="{text_of(title)}" src="data:image/svg+xml;base64,{image}"></p>'
