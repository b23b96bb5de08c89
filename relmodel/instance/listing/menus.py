"""Make the whole menu of an instance: its options, with their figures in every event and row."""

from dataclasses import replace

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.errors import TooLargeError
from relmodel.instance.options import Configurations, Options
from relmodel.instance.ragged import hazards
from relmodel.instance.stock import RankedStock
from relmodel.instance.tolerances import LOST


def in_every_event(menu: Options, clock: Clock) -> Options:
    """Complete options that were listed at the parts' own data."""
    instance = menu.instance
    events = instance.events
    if menu.events is not events and menu.sizes.all():
        if events.count * len(menu.block) > ceilings.ARRAY_CELLS / 5:
            raise TooLargeError(
                f"{len(menu.block):,} configurations in {events.count:,} scenarios and levels of "
                "demand are more than can be held. Lower max_units, or set mixing = false."
            )
        counts = [*map(menu.counts_in, range(menu.blocks))]
        q, p = events.probabilities(counts, clock)
        for block, span in enumerate(menu.spans()):
            cut = np.flatnonzero(menu.truncated[span])
            if len(cut):  # they stand for all that have more units
                q[:, span.start + cut] = events.least_failures(block, counts[block][:, cut])
                p[:, span.start + cut] = 1 - q[:, span.start + cut]
        menu = menu.with_probabilities(events, q, p)
    return _with_block_figures(menu) if instance.block_figures else menu


def _with_block_figures(menu: Options) -> Options:
    activity = menu.activity.copy()
    spans = menu.spans()
    for row, block, factor, table in menu.instance.block_figures:
        if table:
            values = table(menu.counts_in(block))
        else:
            mean = (menu.events.shares @ each[:, spans[block]] for each in (menu.q, menu.p))
            values = np.minimum(hazards(*mean), LOST)
        activity[row, spans[block]] += factor * values
    return replace(menu, activity=activity)


def menu_of_stock(stock: RankedStock, clock: Clock, is_one_of_each: bool = False) -> Options:
    """Return a layout's options. Its stock and its symmetries become further rows.

    With `is_one_of_each`, of two positions that may swap only one order is kept.
    """
    instance = stock.instance
    parts = len(instance.part_names)
    column = np.arange(len(instance.block))
    part = column % parts
    activity = instance.slope.copy()
    for each in instance.curved:  # a formula is no sum over the positions, so it takes its least
        by_count = instance.curve(each, stock.quantity[each])
        activity[:, :parts] += np.nanmin(by_count, axis=1)[:, None]

    scarce = np.flatnonzero(stock.quantity < instance.blocks)
    further: list[np.ndarray] = [1.0 * (part == each) for each in scarce]
    bounds = stock.quantity[scarce].tolist()
    for first, second in stock.diagram.interchangeable() if is_one_of_each else ():
        if stock.role[first] == stock.role[second]:
            further.append(part * (1.0 * (instance.block == first) - (instance.block == second)))
            bounds.append(0)

    q, p = instance.events.probabilities([np.eye(parts, dtype=int)] * instance.blocks, clock)
    menu = Options(
        instance=instance,
        events=instance.events,
        block=instance.block,
        number=column,
        q=q,
        p=p,
        hazard=instance.events.hazards_of(q, p, instance.block),
        activity=np.vstack([activity, *further]),
        truncated=column < 0,
        node=column[None],
        tree=Configurations(0 * column - 1, column, 0 * column + 1),
        further_bounds=tuple(bounds),
    )
    usable = np.flatnonzero(instance.fits.ravel() & (stock.quantity[part] > 0))
    return in_every_event(menu.only(usable), clock)
