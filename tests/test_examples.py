"""Run every example in the README, the docs and the docstrings.

A page's blocks run in order, in one namespace and one empty folder. A block fenced as
```csv title="name.csv" is saved there. Of shell blocks, the `jaxrank` commands are run.
"""

import doctest
import importlib
import re
import shlex
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from jaxrank.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "jaxrank").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def commands(block):
    """The arguments of each jaxrank command, up to any pipe or redirection of its output."""
    for line in block.replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:\$ )?(?:python -m )?jaxrank +(.*)", line):
            yield shlex.split(re.split(r" (?:\||>) ", found[1])[0], comments=True)


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for fence in FENCE.finditer(text):
        language, block = fence[2], textwrap.dedent(fence[4])
        line = text.count("\n", 0, fence.start(4))
        if language == "python":
            # The blank lines make a traceback give the page's own line numbers.
            exec(compile("\n" * line + block, name, "exec"), namespace)
        elif language in ("sh", "bash", "shell", "console"):
            for words in commands(block):
                assert main(words) == 0, f"{name}, below line {line}: jaxrank {shlex.join(words)}"
        elif title := re.search(r'title="([\w.-]+\.[ct]sv)"', fence[3]):
            Path(title[1]).write_text(block, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        run_page(page.read_text("utf-8"), str(page))


@pytest.mark.parametrize("block", ["python\nassert False", "sh\njaxrank rss \\\n absent.csv"])
def test_a_broken_example_is_noticed(block):
    with pytest.raises(AssertionError):
        run_page(f"Text\n\n```{block}\n```\n", "page")


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    module = importlib.import_module(name)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(module, globs={}, optionflags=flags)
    assert not failed
    assert attempted == Path(module.__file__).read_text("utf-8").count(">>> ")


def test_the_site_builds_strictly(tmp_path):
    pytest.importorskip("mkdocstrings")
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reference = (tmp_path / "reference.html").read_text("utf-8")
    for family in ("rss", "lstats", "rr", "mixture", "design", "montecarlo"):
        for name in importlib.import_module(f"jaxrank.{family}").__all__:
            assert f'id="jaxrank.{family}.{name}"' in reference
