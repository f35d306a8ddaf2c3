"""Two rules of the suite's design, which the code itself could lose unnoticed."""

import ast
import graphlib
from collections import defaultdict

from bdca_repro.benchmark.config.composing import load


def trees(root, *folders):
    for path in (path for folder in folders for path in (root / folder).rglob("*.py")):
        yield path.relative_to(root).with_suffix("").parts, ast.parse(path.read_bytes())


def part(module):
    """Name a module's package. The benchmark's own packages count one by one."""
    is_algorithm = "literal" in module  # which imports nothing, and which the settings need
    return "literal" if is_algorithm else ".".join(module[1 : 3 if module[1] == "benchmark" else 2])


def test_imports_point_one_way(root):
    imports = defaultdict(set)
    for module, tree in trees(root, "bdca_repro/benchmark", "bdca_repro/paper", "bdca_repro/plots"):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bdca_repro."):
                imported = {part(f"{node.module}.{name.name}".split(".")) for name in node.names}
                imports[part(module)] |= imported - {part(module)}
    graphlib.TopologicalSorter(imports).prepare()  # which refuses a cycle
    assert [name for name, used in imports.items() if "paper" in used] == []


def test_the_runner_the_store_and_the_plots_name_no_study(root):
    names = set(load().sections)
    folders = (f"bdca_repro/benchmark/{name}" for name in ("running", "storing", "reporting"))
    constants = {
        node.value
        for _, tree in trees(root, *folders)
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant)
    }
    assert len(names) > 8
    assert not names & constants
