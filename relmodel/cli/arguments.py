"""The command line's grammar."""

import argparse
import re
from decimal import Decimal, DecimalException
from typing import NoReturn

from relmodel.basics import ceilings
from relmodel.basics.decimals import as_float
from relmodel.basics.keys import keys_of
from relmodel.basics.version import VERSION
from relmodel.errors import ProblemError, quoted
from relmodel.files.tables.parts import DECIMAL_MARKS, ROWS
from relmodel.problem.evaluator import DEFAULT_GAP
from relmodel.problem.measures import MEASURES
from relmodel.problem.systems import Redundancy
from relmodel.solving.methods import FORMULATIONS, METHODS

# Each of a problem's keys that holds one figure is an option too.
FIGURES = {name: key for name, key in keys_of(Redundancy).items() if key.dimension}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ProblemError(f"{message.rstrip('.')}. See: {self.prog} --help")


def parse_arguments(arguments: list[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="relmodel",
        description="Design the most reliable system that a budget allows, and prove it.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"relmodel {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *, files: str = "?", goal: bool = True) -> argparse.ArgumentParser:
        each = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        each.add_argument("files", nargs=files, metavar="FILE", help="a problem, a spreadsheet or a fault tree")
        each.add_argument(
            "--example", action="append", default=[], metavar="NAME", help="a bundled problem in place of FILE"
        )
        each.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        each.add_argument(
            "--output",
            action="append",
            default=[],
            metavar="FILE",
            help="also write .json, .csv, .xlsx or .html; for a plot, .png or .svg; repeatable",
        )
        each.add_argument("--encoding", help="of a text file, where the guess is wrong")
        each.add_argument("--strict", action="store_true", help="end with status 2 at a warning")
        if goal:
            _add_goal(each)
        return each

    solve = command("solve", "find the best design, and prove it")
    solve.add_argument(
        "--method", default="auto", help=f"{', '.join(METHODS)} or module:function (default: auto, which is exact)"
    )
    solve.add_argument("--formulation", default="auto", help=f"of a series system's MILP: {', '.join(FORMULATIONS)}")
    solve.add_argument(
        "--gap",
        type=_number,
        default=DEFAULT_GAP,
        help="the relative gap in -ln R that counts as proved (default: 1e-6)",
    )
    solve.add_argument("--write-model", metavar="FILE", help="write the final MILP as .lp or .mps")

    example = commands.add_parser("example", help="list the bundled examples, or print one to start from")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument(
        "--output", action="append", default=[], metavar="FILE", help="write it to a new file; a table also as .xlsx"
    )
    example.add_argument("--json", action="store_true", help="print one JSON object and nothing else")

    evaluate = command("evaluate", "a given design's reliability, use, broken conditions and importances")
    evaluate.add_argument(
        "design", nargs="?", metavar="DESIGN", help="a design or a result, as JSON or a table (default: today's)"
    )

    command("check", "show how a file is understood, and solve nothing; --output FILE.toml saves it as read")
    front = command("front", "every best trade-off between reliability and resources")
    front.add_argument("--resource", action="append", help="repeatable; default: cost")

    compare = command("compare", "heuristics against the optimum", files="*")
    compare.add_argument(
        "--methods", metavar="A,B", help="names, or module:function (default: auto and every heuristic)"
    )
    compare.add_argument("--repeats", type=int, default=1, metavar="N", help="runs of each function that takes seed")
    workers = compare.add_mutually_exclusive_group()
    workers.add_argument("--jobs", type=int, default=1, metavar="N", help="run in N processes")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's cluster")

    for each in (solve, front):
        each.add_argument("--solver", help="any MILP solver that Pyomo drives (default: highs)")
    for each in (solve, front, compare):
        each.add_argument("--time-limit", type=_number, metavar="SECONDS", help="then give the best so far")

    invariance = command(
        "invariance", "whether a structure's best layout depends on the parts' order alone", goal=False
    )
    invariance.add_argument("--structure", metavar="EXPRESSION", help="in place of a file's")

    simulate = command("simulate", "R(t) of a system whose parameters drift", goal=False)
    simulate.add_argument(
        "--times", type=_times, required=True, help="START:END:STEP, which includes END, or a list such as 900,930"
    )
    simulate.add_argument("--samples", type=_number, default=100_000, help="at each time (default: 100000)")
    simulate.add_argument("--seed", type=int, default=0)
    simulate.add_argument("--level", type=_number, help="also find when R falls to this")

    parsed, extra = parser.parse_known_args(arguments)
    return _with_files(parsed, extra, commands.choices[parsed.command])


def _add_goal(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("add to the file, or override it")
    group.add_argument("--limit", type=_limit, action="append", metavar="RESOURCE=AMOUNT", help="repeatable")
    group.add_argument("--minimize", metavar="RESOURCE", help="with --target or --max-failure")
    group.add_argument(
        "--rule", action="append", default=[], metavar="TEXT", help="such as 'units(a) <= 2'; repeatable"
    )
    group.add_argument("--measure", choices=MEASURES, help="default: availability with repair data and no mission time")
    for name, key in FIGURES.items():
        meaning = key.meaning[0].lower() + key.meaning[1:].replace("`", "").replace("%", "%%")
        group.add_argument(f"--{name.replace('_', '-')}", type=_figure, metavar=key.dimension.upper(), help=meaning)
    group.add_argument("--time-unit", metavar="UNIT", help="of bare times and rates (default: hours, or a table's own)")
    group.add_argument("--title", help="of the reports (default: the file's name)")
    group.add_argument("--structure", metavar="EXPRESSION", help="such as 'series(a, parallel(b, c))'")
    group.add_argument("--fault-tree", action="append", metavar="FILE", help="in Open-PSA's XML; repeatable")
    group.add_argument("--top", metavar="GATE", help="of a fault tree that has several")
    group.add_argument(
        "--default", type=_default, action="append", metavar="KEY=VALUE", help="for whatever gives none; repeatable"
    )
    table = command.add_argument_group("how to read a table")
    table.add_argument("--sheet", help="of a workbook in which several list subsystems")
    table.add_argument(
        "--column", type=_column, action="append", metavar="HEADER=KEY", help="a key, a resource or ignore; repeatable"
    )
    table.add_argument(
        "--rows", choices=ROWS, help="a subsystem's rows are choices, or all needed; or all are one pool"
    )
    table.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, where the table does not show it")


def _with_files(parsed: argparse.Namespace, extra: list[str], command: argparse.ArgumentParser) -> argparse.Namespace:
    """Gather the files into one list, wherever they stand among the options."""
    if unexpected := [each for each in extra if each.startswith("-") or parsed.command == "example"]:
        command.error(f"unknown argument {quoted(unexpected[0])}")
    if parsed.command == "example":
        if parsed.output and not parsed.name:
            command.error("give the NAME of the example to write")
        return parsed
    listed = parsed.files if isinstance(parsed.files, list) else [parsed.files]
    parsed.files = [each for each in (*listed, getattr(parsed, "design", None), *extra) if each is not None]
    has_design = parsed.command == "evaluate" and parsed.files and len(parsed.files) + len(parsed.example) > 1
    parsed.design = parsed.files.pop() if has_design else None
    problems = len(parsed.files) + len(parsed.example)
    if not problems and not (parsed.command == "invariance" and parsed.structure):
        command.error("give a FILE, or --example NAME")
    if problems > 1 and parsed.command != "compare":
        command.error("give only one problem")
    return parsed


def _decimal(text: str) -> Decimal:
    try:
        if (number := Decimal(text)).is_finite() and abs(number.adjusted()) < 400:
            return number
    except DecimalException:
        pass
    raise argparse.ArgumentTypeError(f"{quoted(text)} is not a number. Write one such as 1200 or 0.999")


def _number(text: str) -> float:
    number = _decimal(text)
    return int(number) if number == int(number) else as_float(number)


def _figure(text: str) -> float | str:
    """A number; or text, for its key to read with its unit."""
    try:
        return _number(text)
    except argparse.ArgumentTypeError:
        return text.strip()


def _limit(text: str) -> tuple[str, float | str]:
    resource, equals, amount = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{quoted(text)} has no amount. Write it as in cost=120")
    has_unit = re.fullmatch(r"\D{0,3}[\d.]+\s*[^\d\s,].*|\D{1,3}[\d.]+", amount.strip())
    return resource.rstrip("< ").strip(), _figure(amount) if has_unit else _number(amount)


def _column(text: str) -> tuple[str, str]:
    header, equals, meaning = text.rpartition("=")
    if not (equals and header.strip() and meaning.strip()):
        raise argparse.ArgumentTypeError(f'{quoted(text)} lacks a header or its meaning. Write it as in "Preis=cost"')
    return header.strip(), meaning.strip()


def _default(text: str) -> tuple[str, object]:
    key, equals, value = (each.strip() for each in text.partition("="))
    if not (key and equals and value):
        raise argparse.ArgumentTypeError(f"{quoted(text)} lacks a key or its value. Write it as in max_units=1")
    try:
        return key, _number(value)
    except argparse.ArgumentTypeError:
        return key, {"true": True, "yes": True, "false": False, "no": False}.get(value.lower(), value)


def _times(text: str) -> list[float]:
    if ":" not in text:
        return [_number(each) for each in text.split(",")]
    numbers = [_decimal(each) for each in text.split(":")]
    if len(numbers) != 3 or numbers[2] <= 0 or numbers[1] < numbers[0]:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a rising range. Write it as in 0:1200:150")
    start, end, step = numbers
    if (end - start) / step >= ceilings.TIMES:
        raise argparse.ArgumentTypeError(f"there are more than {ceilings.TIMES:,} times. Use a longer step")
    times = [start + index * step for index in range(int((end - start) / step) + 1)]
    return [_number(str(each)) for each in dict.fromkeys([*times, end])]
