"""The results' places in docs/validation/."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def tables_in(text):
    return [table.strip() for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)]


def write_into_page(name, text):
    """Replace what stands between <!-- name --> and <!-- end -->."""
    pages = [p for p in DOCS.glob("validation/*.md") if f"<!-- {name} -->" in p.read_text("utf-8")]
    if len(pages) != 1:
        raise ValueError(f"{len(pages)} pages in {DOCS / 'validation'} have <!-- {name} -->")
    page = re.sub(
        rf"(<!-- {name} -->\n).*?(<!-- end -->)",
        lambda match: f"{match[1]}\n{text}\n\n{match[2]}",
        pages[0].read_text("utf-8"),
        flags=re.DOTALL,
    )
    pages[0].write_text(page, "utf-8")
