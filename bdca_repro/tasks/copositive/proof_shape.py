"""The shapes of the three kinds of certificate, which depend only on the matrix's order."""

from typing import Any

from bdca_repro.global_search import shapes
from bdca_repro.global_search.shapes import require, require_shape

_CLIQUE_STEPS = {"join": 1, "colour": 1}
_TREE_STEPS = {"join": 1, "drop": 1, "row": 1, "factor": 2} | dict.fromkeys(
    ("empty", "semidefinite", "lowered", "dominant"), 0
)
_MOST_BITS = 1000  # of a factor, which keeps a short file from asking for huge integers


def witness(order: int, entries: Any) -> None:
    pairs = [
        shapes.integers(pair, "an entry of the witness", 2)
        for pair in shapes.items(entries, "the witness")
    ]
    shapes.indices([index for index, _ in pairs], "the witness's indices", order)


def cliques(order: int, steps: Any) -> None:
    open_nodes = 1
    for name, (argument,) in shapes.steps(steps, _CLIQUE_STEPS):
        require(open_nodes, "steps are left over")
        if name == "join":
            shapes.indices([argument], "a vertex that joins", order)
            open_nodes += 1
            require(open_nodes <= order + 1, "more vertices join than there are")
        else:
            classes = [shapes.items(c, "a colour") for c in shapes.items(argument, "a colouring")]
            shapes.indices([v for members in classes for v in members], "a colouring", order)
            open_nodes -= 1
    require(not open_nodes, "the proof ends too soon")


def tree(order: int, steps: Any) -> None:
    stack = [(set[int](), set(range(order)))]  # the members and the candidates of each open node
    for name, arguments in shapes.steps(steps, _TREE_STEPS):
        require(stack, "steps are left over")
        members, candidates = stack[-1]
        if name == "join":
            (j,) = shapes.indices(arguments, "an index that joins", order)
            require(j in candidates, "an index that joins is no candidate")
            candidates.remove(j)
            stack.append((members | {j}, set(candidates)))
        elif name == "drop":
            dropped = shapes.indices(arguments[0], "the dropped indices", order)
            require(candidates.issuperset(dropped), "a dropped index is no candidate")
            candidates.difference_update(dropped)
        else:
            _closing_step(name, arguments, *stack.pop())
    require(not stack, "the proof ends too soon")


def _closing_step(name: str, arguments: list[Any], members: set[int], candidates: set[int]) -> None:
    if name == "row":
        require(shapes.integers(arguments, "a row's index")[0] in members, "a row is no member's")
    elif name == "empty":
        require(not candidates, "a node with candidates is called empty")
    elif name == "factor":
        (bits,) = shapes.integers(arguments[:1], "a factor's scale")
        require_shape(0 <= bits <= _MOST_BITS, "a factor's scale", f"from 0 to {_MOST_BITS}")
        for length, row in enumerate(shapes.items(arguments[1], "a factor", len(candidates)), 1):
            shapes.integers(row, "a row of a factor", length)
