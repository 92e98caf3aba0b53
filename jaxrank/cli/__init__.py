"""The command line."""

from jaxrank._files import read_table
from jaxrank.cli._main import main

__all__ = ["main", "read_table"]
