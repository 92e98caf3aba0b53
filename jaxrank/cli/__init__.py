"""The command line, and the file reader that it shares with Python users."""

from jaxrank.cli._files import read_table
from jaxrank.cli._main import main

__all__ = ["main", "read_table"]
