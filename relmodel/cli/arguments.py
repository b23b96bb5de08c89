"""The command line's grammar."""

import argparse
from typing import Any, NoReturn

from relmodel.basics.version import VERSION
from relmodel.errors import ProblemError, quoted
from relmodel.examples import suite
from relmodel.instance.tolerances import DEFAULT_GAP
from relmodel.options import values
from relmodel.options.grammar import Once, add_problem, add_table
from relmodel.solving.methods import FORMULATIONS, METHODS

# By command: what it does, and examples.
_COMMANDS = {
    "solve": (
        "find the best design, and prove it",
        "solve parts.csv --limit cost=30000 --output report.html",
        "solve parts.csv --minimize cost --target 99.99%",
        'solve parts.csv --minimize life_cycle_cost --service-life "10 years" --downtime-cost 500',
    ),
    "open": (
        "the workbench: see in a browser what was understood, put it right, and solve",
        "open parts.xlsx",
        "open --example parts --no-browser",
    ),
    "evaluate": (
        "a given design's figures, broken conditions and importances",
        "evaluate parts.csv",
        "evaluate parts.csv result.json --output report.xlsx",
    ),
    "check": (
        "show how a file is understood, and solve nothing",
        "check parts.csv",
        "check parts.csv --output plant.toml",
    ),
    "front": (
        "every best trade-off between reliability and resources",
        "front parts.csv --limit cost=30000",
    ),
    "alternatives": (
        "the best designs, in proved order",
        "alternatives parts.csv --limit cost=30000 --count 10",
    ),
    "sensitivity": ("what the best design hangs on", "sensitivity parts.csv --limit cost=30000"),
    "diff": ("two results side by side", "diff before.json after.json"),
    "export": (
        "write a complete MILP, for any solver",
        "export parts.csv model.lp --limit cost=30000",
    ),
    "compare": (
        "heuristics against the optimum",
        "compare --example fyffe --methods greedy,lagrange",
        "compare --suite fyffe --methods greedy,mine:genetic --repeats 5 --evaluations 5000",
    ),
    "invariance": (
        "whether a structure's best layout depends on the parts' order alone",
        'invariance --structure "parallel(series(a, b), c)"',
    ),
    "simulate": (
        "R(t) of a system whose parameters drift",
        "simulate --example control-loop --times 0:900:300",
    ),
    "example": (
        "list the bundled examples, or print one to start from",
        "example",
        "example parts --output my.xlsx",
    ),
}
_FIRST_STEPS = (
    "example parts --output parts.csv",
    "check parts.csv",
    "solve parts.csv --limit cost=30000",
)


class _ArgumentParser(argparse.ArgumentParser):
    def __init__(self, *, examples: tuple[str, ...], **keys: Any) -> None:
        lines = "\n".join(f"  relmodel {each}" for each in examples)
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(
            epilog=f"examples:\n{lines}", formatter_class=formatter, allow_abbrev=False, **keys
        )
        self.register("action", None, Once)

    def error(self, message: str) -> NoReturn:
        raise ProblemError(f"{message.rstrip('.')}. See: {self.prog} --help")


def parse_arguments(arguments: list[str] | None) -> argparse.Namespace:
    summary = "Design the most reliable system that a budget allows, and prove it."
    parser = _ArgumentParser(prog="relmodel", description=summary, examples=_FIRST_STEPS)
    parser.add_argument("--version", action="version", version=f"relmodel {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, *examples) in _COMMANDS.items():
        usage = f"relmodel {name} {_OPERANDS.get(name, 'FILE')} [options]"
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=usage,
            examples=tuple(examples),
        )
        _add_options(command, name)
    parsed, extra = parser.parse_known_args(arguments)
    return _with_files(parsed, extra, commands.choices[parsed.command])


_OPERANDS = {
    "example": "[NAME]",
    "open": "[FILE]",
    "evaluate": "FILE [DESIGN]",
    "compare": "FILE [FILE ...]",
    "diff": "A B",
    "export": "FILE MODEL",
}


def _add_options(command: argparse.ArgumentParser, name: str) -> None:
    if name == "example":
        command.add_argument("name", nargs="?", metavar="NAME")
        return _add_output(command, "write it to a new file; a table also as .xlsx")
    if name == "open":
        return _add_workbench(command)
    if name == "diff":
        command.add_argument(
            "sides", nargs=2, metavar="RESULT", help="a result, its report, or a design"
        )
        command.add_argument("--problem", metavar="FILE", help="to evaluate both designs on")
        return _add_output(command, "also write .html, .xlsx, .csv or .json; repeatable")
    files = "*" if name == "compare" else "?"
    command.add_argument(
        "files", nargs=files, metavar="FILE", help="a problem, a spreadsheet or a fault tree"
    )
    if name == "evaluate":
        command.add_argument(
            "design", nargs="?", metavar="DESIGN", help="a design or a result (default: today's)"
        )
    if name == "export":
        command.add_argument(
            "design", nargs="?", metavar="MODEL", help="the .lp or .mps file to write"
        )
    command.add_argument(
        "--example", action="append", default=[], metavar="NAME", help="a bundled problem, for FILE"
    )
    if name not in ("invariance", "simulate"):
        add_problem(command)
    reading = command.add_argument_group("how to read it")
    reading.add_argument("--encoding", help="of a text file, where the guess is wrong")
    reading.add_argument("--strict", action="store_true", help="end with status 2 at a warning")
    if name not in ("invariance", "simulate"):
        add_table(reading)
    _add_method(
        command.add_argument_group(f"how to {name}" if name != "invariance" else "the structure"),
        name,
    )
    saved = ".html, .xlsx, .csv or .json"
    if name == "check":
        saved = "the problem as read, as .toml, .json or an .xlsx study; or a report"
    else:
        saved += "; or a plot, as .png, .svg or .pdf"
    if name in ("compare", "simulate"):
        command.add_argument("--panel", metavar="NAME", help="draw only this panel of the plot")
    if name == "compare":
        saved += "; or tables for a paper, as .tex"
    return _add_output(command, f"also write {saved}; repeatable")


def _add_workbench(command: argparse.ArgumentParser) -> None:
    start = command.add_mutually_exclusive_group()
    start.add_argument("file", nargs="?", metavar="FILE", help="any file that solve takes")
    start.add_argument("--example", metavar="NAME", help="a bundled problem, for FILE")
    command.add_argument(
        "--port", type=values.port, default=0, help="on 127.0.0.1 (default: any that is free)"
    )
    command.add_argument("--no-browser", action="store_true", help="only print the address")


def _add_output(command: argparse.ArgumentParser, meaning: str) -> None:
    group = command.add_argument_group("the output")
    group.add_argument("--output", action="append", default=[], metavar="FILE", help=meaning)
    group.add_argument(
        "-v",
        "--verbose",
        action="count",
        default=0,
        help="tell which method was chosen, and how the bounds move; -vv adds the solver's log",
    )
    group.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def _add_method(group: Any, name: str) -> None:
    add, number = group.add_argument, values.number
    if name == "solve":
        add(
            "--method",
            default="auto",
            help=f"{', '.join(METHODS)} or module:function (default: auto, which is exact)",
        )
        add(
            "--formulation",
            default="auto",
            help=f"of a series system's MILP: {', '.join(FORMULATIONS)}",
        )
        add(
            "--gap",
            type=number,
            default=DEFAULT_GAP,
            help="the relative gap that counts as proved (default: 1e-6)",
        )
        add("--start", metavar="FILE", help="a design or a result to begin from")
        add(
            "--solver-option",
            type=values.solver_option,
            action="append",
            metavar="KEY=VALUE",
            help="repeatable",
        )
        add(
            "--write-model",
            metavar="FILE",
            help="write the final MILP, reduced and cut, as .lp or .mps",
        )
        add(
            "--review", action="store_true", help="add the runners-up, and what the choice hangs on"
        )
    if name == "alternatives":
        add("--count", type=int, default=10, metavar="N", help="how many designs (default: 10)")
        add(
            "--within",
            type=values.share,
            metavar="SHARE",
            help="only those so near the optimum, such as 5%%",
        )
    if name == "front":
        add("--resource", action="append", help="repeatable; default: cost")
    if name == "compare":
        add(
            "--methods",
            metavar="A,B",
            help="names, or module:function (default: auto and every heuristic)",
        )
        add(
            "--repeats",
            type=int,
            default=1,
            metavar="N",
            help="runs of each function that takes seed",
        )
        add(
            "--suite",
            action="append",
            default=[],
            metavar="NAME",
            help=f"{', '.join(suite())}; repeatable",
        )
        add(
            "--evaluations",
            type=int,
            metavar="N",
            help="the budget of each function that takes fitness",
        )
        workers = group.add_mutually_exclusive_group()
        workers.add_argument("--jobs", type=int, default=1, metavar="N", help="run in N processes")
        workers.add_argument(
            "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's cluster"
        )
    if name in ("solve", "front"):
        add("--solver", help="any MILP solver that Pyomo drives (default: highs)")
    if name in ("solve", "front", "compare", "alternatives", "sensitivity"):
        add("--time-limit", type=number, metavar="SECONDS", help="then give the best so far")
    if name == "invariance":
        add("--structure", metavar="EXPRESSION", help="in place of a file's")
    if name == "simulate":
        add(
            "--times",
            type=values.times,
            required=True,
            help="START:END:STEP, with END; or a list such as 900,930",
        )
        add("--samples", type=number, default=100_000, help="at each time (default: 100000)")
        add("--seed", type=int, default=0)
        add("--level", type=number, help="also find when R falls to this")


def _with_files(
    parsed: argparse.Namespace, extra: list[str], command: argparse.ArgumentParser
) -> argparse.Namespace:
    """Gather the files into one list, wherever they stand among the options."""
    takes_no_more = parsed.command in ("example", "diff", "open")
    if unexpected := [each for each in extra if each.startswith("-") or takes_no_more]:
        command.error(f"unknown argument {quoted(unexpected[0])}")
    if parsed.command == "example":
        if parsed.output and not parsed.name:
            command.error("give the NAME of the example to write")
        return parsed
    if takes_no_more:
        return parsed
    listed = parsed.files if isinstance(parsed.files, list) else [parsed.files]
    parsed.files = [
        each for each in (*listed, getattr(parsed, "design", None), *extra) if each is not None
    ]
    has_design = (
        parsed.command in ("evaluate", "export")
        and parsed.files
        and len(parsed.files) + len(parsed.example) > 1
    )
    parsed.design = parsed.files.pop() if has_design else None
    if parsed.command == "export" and not parsed.design:
        command.error("give a FILE or --example NAME, and the MODEL to write, such as model.lp")
    problems = len(parsed.files) + len(parsed.example) + len(getattr(parsed, "suite", ()))
    if not problems and not (parsed.command == "invariance" and parsed.structure):
        command.error("give a FILE, or --example NAME")
    if problems > 1 and parsed.command != "compare":
        command.error("give only one problem")
    return parsed
