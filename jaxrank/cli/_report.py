"""What a command returns, and its delivery: as text, JSON, a CSV file or a picture.

Standard output and standard error may be narrow, full or closed.
"""

import argparse
import contextlib
import dataclasses
import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO
from warnings import WarningMessage

import numpy as np

from jaxrank._errors import InputError, printable
from jaxrank._results import Result, Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_IMAGE_TYPES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_FORMULA = re.compile(r"(?![-+][\d.,]+([eE][-+]?\d+)?\Z)(\s*[-+=@]|[\t\r])")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Report:
    """A command's findings. ``table`` and ``plot`` are called only if their flags are given."""

    text: Sequence[Result | Summary | str]
    fields: Mapping[str, object]  # for --json; a result gives its public fields
    table: "Callable[[], pd.DataFrame] | None" = None
    plot: "Callable[[Axes], object] | None" = None


def check_destinations(arguments: argparse.Namespace) -> None:
    """Refuse, before any work, a file that cannot or should not be written."""
    plot, output, source = (getattr(arguments, name, None) for name in ("plot", "output", "file"))
    if plot is not None and Path(plot).suffix.lower() not in _IMAGE_TYPES:
        raise InputError(f"--plot {plot}: the name must end in {', '.join(_IMAGE_TYPES)}.")
    if output is not None and Path(output).suffix.lower() in (".xlsx", ".xls", *_IMAGE_TYPES):
        raise InputError(f"--output {output}: it writes CSV, so end the name in .csv.")
    if output == "-" and arguments.json:
        raise InputError("--output - and --json both need standard output: give --output a file.")
    for flag, name in (("--plot", plot), ("--output", output)):
        if name is None or name == "-":
            continue
        path = Path(name)
        with _writing(name):
            if not path.parent.is_dir():
                raise InputError(f"{flag} {name}: there is no folder {path.parent}.")
            if source and path.exists() and Path(source).exists() and path.samefile(source):
                raise InputError(f"{flag} {name} would overwrite the data: choose another name.")


def deliver(report: Report, arguments: argparse.Namespace, caught: list[WarningMessage]) -> str:
    """Save the files that were asked for, and return what goes to standard output."""
    plot, output = getattr(arguments, "plot", None), getattr(arguments, "output", None)
    if plot is not None:
        _save_plot(report, plot)
    if output is not None:
        if report.table is None:
            raise InputError("--output: this analysis has no table to write.")
        table = _as_csv(report.table())
        if output == "-":
            return "\n".join(map(printable, table.splitlines()))
        with _writing(output):
            # Excel needs the byte-order mark to read anything but ASCII.
            Path(output).write_bytes(table.encode("ascii" if table.isascii() else "utf-8-sig"))
    warned = list(dict.fromkeys(str(warning.message) for warning in caught))
    if arguments.json:
        return json.dumps(_plain({**report.fields, "warnings": warned}), indent=2, allow_nan=False)
    return "\n\n".join(_as_text(part, warned) for part in report.text)


def _as_text(part: Result | Summary | str, warned: list[str]) -> str:
    if isinstance(part, str):
        return printable(part)
    summary = part._summary() if isinstance(part, Result) else part
    return summary._replace(notes=[note for note in summary.notes if note not in warned]).text()


def _plain(value: object) -> object:
    """What strict JSON can hold: NaN and the infinities become null."""
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: _plain(getattr(value, name)) for name in names if name[0] != "_"}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_csv(frame: "pd.DataFrame") -> str:
    def inert(cell: object) -> object:
        # An apostrophe keeps a spreadsheet from running a label as a formula.
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    frame = frame.apply(lambda cells: cells if cells.dtype.kind in "fiub" else cells.map(inert))
    return frame.rename(columns=inert).to_csv(index=False, lineterminator="\n")


def _save_plot(report: Report, name: str) -> None:
    from matplotlib.figure import Figure

    if report.plot is None:
        raise InputError("--plot: this analysis has no picture.")
    figure = Figure(figsize=(6, 4), layout="constrained")
    report.plot(figure.subplots())
    with _writing(name):
        figure.savefig(name, dpi=200)


@contextmanager
def _writing(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {name}: {error.strerror or error}.") from None


def show(text: str, *, as_data: bool = False) -> None:
    """Data is UTF-8. Text for people is in the console's encoding, with escapes where it must."""
    stream = sys.stdout
    if stream is None:
        raise InputError("Cannot write to standard output: it is closed.")
    encoding = "utf-8" if as_data else stream.encoding or "utf-8"
    content = text.encode(encoding, "backslashreplace")
    try:
        if as_data and hasattr(stream, "buffer"):
            stream.flush()
            while content:  # an unbuffered stream may take a part
                content = content[stream.buffer.write(content) :]
        else:
            stream.write(content.decode(encoding))
        stream.flush()
    except OSError as error:
        _abandon(stream)
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"Cannot write to standard output: {error.strerror or error}.") from None


def tell(kind: str, message: str) -> None:
    """One line on standard error, if that can still take it."""
    if sys.stderr is None:
        return
    try:
        print(f"jaxrank: {kind}: {printable(message)}", file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Python would complain again at its last flush."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
