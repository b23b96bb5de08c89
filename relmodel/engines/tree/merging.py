"""Merge modules into single blocks, so that fewer are left to search."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from relmodel.engines.tree.joining import Joiner
from relmodel.engines.tree.modules import Designs, Module, ModuleTree
from relmodel.errors import TooLargeError
from relmodel.instance.options import Options
from relmodel.instance.pareto import hull_of
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import summed
from relmodel.structure.diagram import Diagram
from relmodel.structure.trees import Tree, flattened, joined

_MOST_COMBINATIONS = 4_000_000
_FEW_COMBINATIONS = 100_000
_SHORT_MENU = 60  # options; a longer one would slow the search more than merging gains
_MOST_CELLS = 40_000_000  # of a diagram over all combinations


def merged(menu: Options, pool: Pool) -> Options:
    """Return one block for each section. TooLargeError says that some has too many designs."""
    merger = _Merger(menu, pool)
    return menu_of([*map(merger.designs_of, merger.tree.sections)], menu)


def condensed(menu: Options, pool: Pool) -> Options:
    """Return the same structure over fewer blocks: modules are merged while they stay short."""
    merger = _Merger(menu, pool)
    blocks = {name: merger.designs_of(merger.tree.block(name)) for name in menu.instance.names}
    diagram = flattened(merger.condense(merger.tree.tree, blocks))
    names = [*diagram.names, *merger.tree.idle]
    found = menu_of([blocks[name] for name in names], menu, diagram.over(names))
    return found.undominated(pool.wanted) if found.sizes.all() else found


def menu_of(modules: Sequence[Designs], menu: Options, diagram: Diagram | None = None) -> Options:
    """Return a menu with a block for each of these modules, whose picks are options of `menu`."""
    choices = [each.choices() for each in modules]
    depth = max(map(len, choices))
    filled = [np.vstack([x, np.full((depth - len(x), x.shape[1]), -1)]) for x in choices]
    option = np.hstack(filled)
    hazard = np.hstack([each.hazard for each in modules])
    return Options(
        instance=menu.instance,
        events=menu.events.over(len(modules), diagram),
        block=np.repeat(np.arange(len(modules)), [each.count for each in modules]),
        number=np.arange(hazard.shape[1]),
        q=-np.expm1(-hazard),
        p=np.exp(-hazard),
        hazard=hazard,
        activity=np.hstack([summed(menu.activity, each) for each in choices]),
        truncated=(menu.truncated[option] & (option >= 0)).any(axis=0),
        node=np.where(option >= 0, menu.node[0, option], -1),
        tree=menu.tree,
    )


class _Merger(Joiner):
    def __init__(self, menu: Options, pool: Pool) -> None:
        self.tree = ModuleTree(menu, is_balanced=False)
        super().__init__(self.tree.slack, pool.wanted, pool.clock.check)
        self.events = menu.events.count
        instance = menu.instance
        is_linear = self.events == 1 and not instance.system_figures
        has_hulls = instance.is_only_priced and is_linear and pool.wanted == 1
        self.hull_price = instance.failure_price if has_hulls else 0.0

    def candidates(self, module: Module, inner: list[Designs]) -> Iterator[np.ndarray]:
        combinations = math.prod(each.count for each in inner)
        if combinations > min(_MOST_COMBINATIONS, _MOST_CELLS / self._cells_of(module)):
            raise TooLargeError("a module has too many combinations")
        return super().candidates(module, inner)

    def kept(self, module: Module, designs: Designs) -> Designs:
        """Where only the total counts, a vertex of the hull is best, since Q is linear in q.

        Its slope is at most 1, so the hull ends where a lower q costs more than the price.
        """
        if not self.hull_price or not designs.count:
            return designs
        cost = designs.activity[-1]
        hull = hull_of(cost, designs.q)
        return designs.only(hull[: np.argmin((cost + self.hull_price * designs.q)[hull]) + 1])

    def condense(self, tree: Tree, blocks: dict[str, Designs]) -> Tree:
        """A merged module takes the name of one of its blocks, and that one's place in `blocks`."""
        if tree.kind == "block":
            return tree
        children = [self.condense(child, blocks) for child in tree.children]
        singles = [each.name for each in children if each.kind == "block"]
        if tree.diagram:
            if len(singles) == len(children) and self._merged_if_short(tree, singles, blocks):
                return children[0]
            return tree._replace(children=tuple(children))
        kept: list[str] = []
        for name in sorted(singles, key=lambda each: blocks[each].count):
            if not (kept and self._merged_if_short(tree, [kept[-1], name], blocks)):
                kept.append(name)
        others = [each for each in children if each.kind != "block"]
        return joined(tree.kind, [*(Tree("block", name=name) for name in kept), *others])

    def _merged_if_short(self, tree: Tree, names: list[str], blocks: dict[str, Designs]) -> bool:
        module = Module(tree.kind, diagram=tree.diagram)
        sizes = [blocks[name].count for name in names]
        cells = math.prod(sizes) * self._cells_of(module)
        if cells > max(_FEW_COMBINATIONS, 3 * max(sizes)) and math.prod(sizes) > 1:
            return False
        designs = self.joined(module, [blocks[name] for name in names])
        if designs.count > max(_SHORT_MENU, *sizes) and not self.hull_price:
            return False
        blocks[names[0]] = designs
        return True

    def _cells_of(self, module: Module) -> int:
        """Return what it takes to evaluate one combination of its children."""
        return self.events * (module.diagram.size if module.diagram else 1)
