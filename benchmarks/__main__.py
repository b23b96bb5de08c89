"""Run the benchmarks and print their tables as Markdown."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    continuous,
    models,
    real_size,
    recipes,
    reviews,
    rivals,
    scenarios,
    sharing,
    sheets,
    speed,
    study,
    systems,
    trees,
    whole_life,
    workbench,
)

SUITES = {
    suite.__name__: suite
    for suite in (
        speed.papers,
        rivals.peers,
        speed.scaling,
        speed.folders,
        speed.structures,
        trees.trees,
        trees.upgrades,
        whole_life.costs,
        whole_life.families,
        whole_life.generated,
        speed.fronts,
        continuous.continuous,
        continuous.fitness,
        rivals.heuristics,
        rivals.milps,
        recipes.recipes,
        models.objectives,
        systems.systems,
        models.formulations,
        study.study,
        study.counting,
        scenarios.scenarios,
        scenarios.plants,
        real_size.real_size,
        real_size.idle,
        sharing.phases,
        reviews.alternatives,
        reviews.reviews,
        sheets.sheets,
        workbench.workbench,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--suite", action="append", choices=SUITES, help="repeatable; default: all")
    parser.add_argument(
        "--quick", action="store_true", help="a few small problems, to show that everything runs"
    )
    parser.add_argument(
        "--folder", action="append", default=[], type=Path, help="of problem files; repeatable"
    )
    parser.add_argument(
        "--trees", type=Path, metavar="FOLDER", help="of Open-PSA files, such as the Aralia trees"
    )
    parser.add_argument(
        "--file", action="append", default=[], type=Path, help="a further problem for the recipes"
    )
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="where to write the plots")
    parser.add_argument(
        "--time-limit",
        type=float,
        default=20,
        metavar="SECONDS",
        help="for each solve (default: 20)",
    )
    options = parser.parse_args()
    for folder in filter(None, [*options.folder, options.trees, options.plots]):
        if not folder.is_dir():
            parser.error(f"{folder} is not a folder")
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pyomo", "highspy"))
    print(
        f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, "
        f"{packages}"
    )
    for name in options.suite or SUITES:
        print(f"\n## {SUITES[name].__doc__}\n\n{SUITES[name](options)}", flush=True)


if __name__ == "__main__":
    main()
