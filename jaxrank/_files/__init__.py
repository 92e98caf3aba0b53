"""The one reader of users' files: bytes, then rows of cells, then a header, then typed columns."""

from jaxrank._files.dialect import Dialect
from jaxrank._files.read import open_sheet, read_table
from jaxrank._files.sheet import Sheet, refuse_rows

__all__ = ["Dialect", "Sheet", "open_sheet", "read_table", "refuse_rows"]
