"""What a user should check in the modes, replacements and tests of their equipment."""

from collections.abc import Iterator

from relmodel.errors import listed, quoted
from relmodel.problem.base import Problem
from relmodel.problem.part import NEVER, SAFETY, Part
from relmodel.problem.trains import with_shared_keys
from relmodel.problem.votes import share_in


def warnings_about_equipment(problem: Problem) -> Iterator[str]:
    names: dict[str, list[str]] = {}
    for part in problem.given_parts:
        for each in _with_devices(part):
            for sentence in _sentences(each, problem.measured):
                names.setdefault(sentence, []).append(quoted(each.name))
    for sentence, own in names.items():
        yield sentence.format(listed(dict.fromkeys(own)))
    yield from _one_price_for_sizes(problem)


def _with_devices(part: Part) -> Iterator[Part]:
    yield part
    for device in part.devices or ():
        yield from _with_devices(with_shared_keys(device, part))


def _sentences(part: Part, measure: str) -> Iterator[str]:
    """Each has a place for the parts' names."""
    if part.share_without_a_mode:
        yield (
            "The ratios of the modes of {} add up to less than 1, and the rest was taken to stop "
            "the unit. If it does not, add a mode with that ratio and an output of 1."
        )
    intervals = (
        part.test_interval if isinstance(part.test_interval, tuple) else [part.test_interval]
    )
    is_no_sooner = all(x and x <= (part.partial_test_interval or 0) for x in intervals)
    if measure in SAFETY and is_no_sooner:
        yield (
            "The partial test of {} had no effect: it comes no sooner than the proof test. Check "
            "both intervals and their units."
        )
    if measure == "availability":
        yield from _of_replacements(part)


def _of_replacements(part: Part) -> Iterator[str]:
    shaped = part.weibull or part.gamma
    if part.ages == (NEVER,):
        is_priced = part.replacement_time or part.replacement_cost
        if is_priced and part.replacement_age is None and not part.devices:
            yield (
                "The replacement_time and replacement_cost of {} had no effect: nothing is "
                "replaced before it fails. Add replacement_age."
            )
    elif not any(each.wears for each in part.with_devices):
        yield (
            "The replacement_age of {} had no effect: at a constant failure rate, a new unit is no "
            "better than an old one. Give a weibull lifetime; or, for the time that the work "
            "takes, planned_outage."
        )
    elif shaped and shaped.shape <= 1:
        yield (
            "The replacement_age of {} prevents no failure: with a shape of 1 or less, a new unit "
            'is no better than an old one. Check the shape, or write "never".'
        )


def _one_price_for_sizes(problem: Problem) -> Iterator[str]:
    """A vote such as 2x50% says how large a unit is."""
    sized = [
        quoted(each.name)
        for each in getattr(problem, "subsystems", ())
        if any(
            part.use and len({*map(share_in, part.votes or each.votes)} - {None}) > 1
            for part in each.parts
        )
    ]
    if sized:
        yield (
            f"The votes of {listed(sized)} are for units of different sizes, but each part has one "
            "cost at any size, so the largest size at the lowest cost wins. Give each size a part "
            "with its own vote and cost, or with its own capacity."
        )
