"""The results' places in docs/validation.md."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"


def write_into_page(name, text):
    """Replace what stands between <!-- name --> and <!-- end -->."""
    page, found = re.subn(
        rf"(<!-- {name} -->\n).*?(<!-- end -->)",
        lambda match: f"{match[1]}\n{text}\n\n{match[2]}",
        PAGE.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    if found != 1:
        raise ValueError(f"{PAGE} has {found} places for {name}")
    PAGE.write_text(page, encoding="utf-8")
