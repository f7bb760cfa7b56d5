import ast
from pathlib import Path

import zmend

PACKAGE = Path(zmend.__file__).parent
# From the bottom up. A name may import only those before it.
LAYERS = (
    "_version _errors _jit _work _running _options _series _band _map _findings _tissue "
    "_similarity _render _spacing _order _field _io _results _verdict _report _jobs fiji "
    "_terminal _cli __main__ __init__"
)


def test_imports_run_one_way():
    layers, upwards = LAYERS.split(), set()
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).split(".")[0]
                if layers.index(target) > layers.index(parts[0]):
                    upwards.add(("/".join(parts), node.module))
    assert upwards == {("_jobs/measure", "fiji._sift")}
