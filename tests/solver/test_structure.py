"""Two rules of the solver's design, which the code itself could lose unnoticed."""

import ast
import graphlib
from collections import defaultdict


def solver_files(root):
    """Yield each file's syntax tree, with the module or package of `solver` that it belongs to."""
    folder = root / "bdca_repro/solver"
    for path in folder.rglob("*.py"):
        yield path.relative_to(folder).parts[0].removesuffix(".py"), ast.parse(path.read_bytes())


def test_no_parts_import_each_other(root):
    imports = defaultdict(set)
    for part, tree in solver_files(root):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bdca_repro"):
                paths = [f"{node.module}.{name.name}".split(".") for name in node.names]
                assert all(path[1] == "solver" for path in paths)
                imports[part] |= {path[2] for path in paths} - {part}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # which refuses a cycle
    assert order.index("qp") < order.index("sets") < order.index("verify") < order.index("polish")


def test_only_the_verifier_and_the_wording_of_its_verdict_name_a_status(root):
    users = {
        part
        for part, tree in solver_files(root)
        if any(isinstance(node, ast.Name) and node.id == "Status" for node in ast.walk(tree))
    }
    assert users == {"verify", "result"}
