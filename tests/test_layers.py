"""Imports point one way: down the table of docs/architecture.md."""

import ast
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def layers():
    """The files and folders of the package, in the order in which the table's first column names them."""
    table = (ROOT / "docs/architecture.md").read_text().split("## Folders")[1].split("\n## ")[0]
    return re.findall(
        r"`(\w+)/?`", " ".join(line.split("|")[1] for line in table.splitlines() if line.startswith("| `"))
    )


def imported(path):
    """The files and folders that one file imports from."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = [*package[: len(package) + 1 - node.level], *filter(None, (node.module or "").split("."))]
            yield from module[1:2] or (alias.name for alias in node.names if alias.name != "__version__")


def test_imports_point_down_the_table():
    order = layers()
    files = {
        path: path.relative_to(ROOT / "mepops").parts[0].removesuffix(".py") for path in ROOT.glob("mepops/**/*.py")
    }
    files = {path: layer for path, layer in files.items() if not layer.startswith("__")}
    assert set(files.values()) == set(order)
    upward = [
        (path, other)
        for path, own in files.items()
        for other in imported(path)
        if order.index(other) < order.index(own)
    ]
    assert not upward


def test_the_slowest_part_of_scipy_is_imported_only_when_needed():
    script = "import sys, mepops; print('scipy.optimize' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
