import os
import re
from pathlib import Path

import zmend
from zmend._cli.commands import cli
from zmend._model.options import DECLARATIONS, declared_for

ROOT = Path(__file__).parents[2]
HEAD = "| Option | Commands | Default | Effect |\n| --- | --- | --- | --- |\n"


def row(name, entry):
    own = {command: declared_for(command)[name] for command in entry.commands}

    def shown(default):
        text = {"bytes": "1GB", "bool": "on" if default else "off"}.get(entry.kind, default)
        return "" if text is None else str(text)

    others = [f"{k}: {shown(e.default)}" for k, e in own.items() if e.default != entry.default]
    choices = dict.fromkeys(f"`{choice}`" for e in own.values() for choice in e.choices)
    effect = entry.help + (f" One of {', '.join(choices)}." if choices else "")
    cells = f"`{name}`", ", ".join(own), "; ".join([shown(entry.default), *others]), effect
    return f"| {' | '.join(cells)} |\n"


def test_the_page_of_options_is_made_from_their_declarations():
    path = ROOT / "docs/options.md"
    text = path.read_text(encoding="utf-8")
    wanted = (
        text.partition(HEAD)[0] + HEAD + "".join(map(row, *zip(*DECLARATIONS.items(), strict=True)))
    )
    if os.environ.get("ZMEND_WRITE_DOCS"):
        path.write_text(wanted, encoding="utf-8")
    assert text == wanted, "Run this test once with ZMEND_WRITE_DOCS=1."


def test_every_flag_in_the_manual_exists():
    commands = [*cli.commands.values(), *cli.commands["fiji"].commands.values()]
    known = {flag for c in commands for p in c.params for flag in (*p.opts, *p.secondary_opts)}
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    lines = [line for page in pages for line in page.read_text(encoding="utf-8").splitlines()]
    ours = "\n".join(line for line in lines if not re.search(r"dask \w+|pytest|benchmarks/", line))
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", ours)) - known <= {"--help", "--no-"}


def test_the_citation_and_the_changes_name_this_version():
    assert f"\nversion: {zmend.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {zmend.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
