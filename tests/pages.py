"""Running a page of the docs. As a script, it draws the pages' pictures again.

A page's blocks run in order, in one namespace and one empty folder. A block fenced as
```csv title="name.csv" is saved there. Of shell blocks, the `jaxrank` commands are run.
A picture just below a block is the last figure that the block drew.
"""

import contextlib
import re
import shlex
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt

from jaxrank.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"\s*!\[[^]]*\]\((images/[\w-]+\.png)\)")


def commands(block):
    """The arguments of each jaxrank command, up to any pipe or redirection of its output."""
    for line in block.replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:\$ )?(?:python -m )?jaxrank +(.*)", line):
            yield shlex.split(re.split(r" (?:\||>) ", found[1])[0], comments=True)


def run_page(text, name, pictures=None):
    namespace = {"__name__": "__main__"}
    for fence in FENCE.finditer(text):
        language, block = fence[2], textwrap.dedent(fence[4])
        line = text.count("\n", 0, fence.start(4))
        if language == "python":
            # The blank lines make a traceback give the page's own line numbers.
            exec(compile("\n" * line + block, name, "exec"), namespace)
            if pictures and (shown := PICTURE.match(text, fence.end())):
                plt.savefig(pictures / shown[1], dpi=100)
            plt.close("all")
        elif language in ("sh", "bash", "shell", "console"):
            for words in commands(block):
                assert main(words) == 0, f"{name}, below line {line}: jaxrank {shlex.join(words)}"
        elif title := re.search(r'title="([\w.-]+\.[ct]sv)"', fence[3]):
            Path(title[1]).write_text(block, "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in PAGES:
        text = page.read_text("utf-8")
        if any(PICTURE.match(text, fence.end()) for fence in FENCE.finditer(text)):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                run_page(text, str(page), page.parent)
