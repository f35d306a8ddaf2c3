"""The shape of the tree in a bound's certificate, which depends only on what is fixed."""

from typing import Any

from bdca_repro.global_search import shapes
from bdca_repro.global_search.shapes import require

_STEPS = {"ends": 1, "split": 2, "leaf": 2}


def tree(free: set[int], steps: Any) -> None:
    """`free` holds the variables whose range is more than a point."""
    waiting = [free]
    for name, arguments in shapes.steps(steps, _STEPS):
        require(waiting, "it has steps after the whole box is covered")
        free = waiting.pop()
        if name == "leaf":
            _leaf(len(free) + 1, *arguments)
            continue
        (j,) = shapes.integers(arguments[:1], "a step's variable")
        require(j in free, "a step names no variable that is free")
        shapes.reals(arguments[1:], "the place of a split")
        waiting += 2 * [free - {j} if name == "ends" else free]
    require(not waiting, "its leaves do not cover the box")


def _leaf(order: int, diagonal: Any, cuts: Any) -> None:
    shapes.reals(diagonal, "a leaf's diagonal", order)
    for cut in shapes.items(cuts, "a leaf's cuts"):
        *signed, _ = shapes.reals(cut, "a cut", 4)
        shapes.integers(signed, "a cut's indices")
        shapes.indices([abs(i) for i in signed], "a cut's indices, apart from their signs,", order)
