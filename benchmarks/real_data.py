"""Real data that no PyPI package ships. docs/validation/index.md says where to get each file."""

import os
import sys
from pathlib import Path

import pandas as pd


def read(name):
    """The file from the folder JAXRANK_DATA, or else None and a word of what is left out."""
    path = Path(os.environ.get("JAXRANK_DATA", "."), name)
    if path.exists():
        return pd.read_csv(path)
    print(f"What needs {name} is left out: set JAXRANK_DATA to its folder.", file=sys.stderr)
    return None
