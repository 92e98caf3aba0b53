"""How every result shows itself: a short table, as text or as HTML."""

import html
import textwrap
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxrank._errors import printable
from jaxrank._results.digits import plain, supported, uncertainty

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 16
_WIDE = ("float64", "int64", "uint64", "complex128")
_UNCERTAIN = ("estimate", "std_error", "low", "high")


class Summary(NamedTuple):
    """A title, a table and the notes below it. ``header`` is empty for a list of facts."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]] | np.ndarray
    notes: Sequence[str] = ()

    def _cells(self) -> list[list[str]]:
        rows, half = self.rows, _MOST_ROWS // 2
        if self.header and len(rows) > _MOST_ROWS:
            rows = [*rows[:half], ["..."] * len(self.header), *rows[-half:]]
        return [[_format(cell) for cell in self._rounded(row)] for row in rows]

    def _rounded(self, row: Sequence[Any]) -> Sequence[Any]:
        """In a table of estimates, to the digits that each one's uncertainty supports."""
        cells = dict(zip(self.header, row, strict=False))
        if not isinstance(cells.get("estimate"), float):
            return row
        error = uncertainty(*(float(cells.get(name, np.nan)) for name in _UNCERTAIN[1:]))
        return [
            supported(float(cell), error) if name in _UNCERTAIN else cell
            for name, cell in zip(self.header, row, strict=True)
        ]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.header)

    def text(self) -> str:
        cells = [list(self.header), *self._cells()] if self.header else self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        notes = [textwrap.fill(_format(note), 96) for note in self.notes]
        return "\n".join([_format(self.title), *(f"  {line}" for line in lines), *notes])

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        rows = row("th", self.header) + "".join(row("td", cells) for cells in self._cells())
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        # The classes keep a notebook from reading dollar signs in labels as formulas.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<strong>{html.escape(self.title)}</strong><table>{rows}</table>{notes}</div>"
        )


class Result:
    """Base of the results, each a ``dataclass(frozen=True, repr=False, eq=False)``."""

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    def __getstate__(self) -> dict[str, object]:
        """Without what was cached, and in NumPy: a JAX array would come back in float32."""
        return {
            name: _in_numpy(value)
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _outline(self) -> Summary:
        """The summary, less whatever takes time. A debugger or a log asks for this."""
        return self._summary()

    def __repr__(self) -> str:
        return self._outline().text()

    def __str__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def _in_numpy(value: object) -> object:
    import jax

    def is_wide(leaf: object) -> bool:
        return isinstance(leaf, jax.Array) and str(leaf.dtype) in _WIDE

    if not any(map(is_wide, jax.tree.leaves(value))):
        return value
    return jax.tree.map(lambda leaf: np.asarray(leaf) if is_wide(leaf) else leaf, value)


def _format(cell: object) -> str:
    if isinstance(cell, float | np.floating):
        return plain(float(cell))
    return printable(str(cell))
