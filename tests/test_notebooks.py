"""Every notebook runs from top to bottom, at small sizes, and was saved with its figures.

To save them again at full size: `make notebooks`.
"""

from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def figures(notebook):
    return sum("image/png" in output.get("data", ()) for output in outputs(notebook))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRANK_SMALL", "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    saved = figures(notebook)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    assert figures(notebook) == saved > 0
    assert not [out.text for out in outputs(notebook) if "Warning" in out.get("text", "")]
