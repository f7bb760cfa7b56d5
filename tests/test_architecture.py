import ast
import re
from pathlib import Path

import pytest

import zmend

PACKAGE = Path(zmend.__file__).parent
ROOT = Path(__file__).parents[1]


def layers():
    """From the top down, as the architecture page lists them."""
    rows = re.findall(r"(?m)^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text("utf-8"))
    return ["__init__", "__main__", *re.findall(r"`(\w+)", " ".join(rows)), "_version"]


def imports(path):
    """What a module imports from the package, as (path of the module, name)."""
    folders = path.relative_to(PACKAGE).parent.parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            modules = [alias.name.split(".") for alias in node.names]
            yield from (([*m[1:], "__init__"], "") for m in modules if m[0] == "zmend")
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            if node.level or module[0] == "zmend":
                base = folders[: len(folders) + 1 - node.level] if node.level else ()
                own = [*base, *module[not node.level :]]
                yield from (([*own, alias.name], alias.name) for alias in node.names)


def test_imports_run_down_the_table_of_layers():
    order = layers()
    upwards = [
        (path.name, target)
        for path in PACKAGE.rglob("*.py")
        for target, _ in imports(path)
        if order.index(target[0]) < order.index(Path(path.relative_to(PACKAGE).parts[0]).stem)
    ]
    assert upwards == []


@pytest.mark.parametrize("peers", [{"_order", "_register", "_spacing"}, {"_api", "_cli", "fiji"}])
def test_no_estimate_imports_another_and_no_front_does(peers):
    for folder in peers:
        targets = {t[0] for path in (PACKAGE / folder).rglob("*.py") for t, _ in imports(path)}
        assert targets & peers <= {folder}


def test_below_the_pipeline_no_stage_reads_the_whole_table_of_options():
    stages = layers()[layers().index("_pipeline") + 1 :]
    files = (path for stage in stages for path in (PACKAGE / stage).rglob("*.py"))
    assert [p.name for p in files if any(name == "Options" for _, name in imports(p))] == []


def test_no_module_imports_a_private_name_of_another():
    private = [
        (path.name, name)
        for path in PACKAGE.rglob("*.py")
        for target, name in imports(path)
        if re.match("_[^_]", name) and not PACKAGE.joinpath(*target).with_suffix(".py").exists()
    ]
    assert private == []


def test_the_formatter_lays_out_all_code():
    files = (p for folder in ("src", "tests", "benchmarks") for p in (ROOT / folder).rglob("*.py"))
    assert [p.name for p in files if re.search(r"#\s*fmt:", p.read_text("utf-8"))] == []
