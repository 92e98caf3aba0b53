"""Run every example in the README, the docs and the docstrings."""

import doctest
import importlib
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.pages import PAGES, ROOT, run_page

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "jaxrank").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, request):
    if page.name == "optimizing.md":
        request.getfixturevalue("long_simulation")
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
