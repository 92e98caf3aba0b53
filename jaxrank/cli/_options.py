"""The flags that commands share, and the file that they describe."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from jaxrank._files import Dialect, Sheet, open_sheet
from jaxrank._spelling import Flag


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add FILE, with the flags that say how to read it."""
    parser.add_argument(
        "file", metavar="FILE", help="a CSV, TSV or xlsx file; - for standard input"
    )
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--where",
        action="append",
        default=[],
        metavar="COL=LABEL",
        help="keep these rows only; also COL=A,B, COL!=A, COL>=2 and the like; may be repeated",
    )
    add("--omit-missing", action="store_true", help="leave out rows with a missing value")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="a further spelling of a missing value, such as -999; may be repeated",
    )
    add("--decimal", metavar="MARK", help="point or comma; the other then separates thousands")
    add("--delimiter", metavar="CHAR", help="comma, semicolon, tab, space or any one character")
    add("--encoding", metavar="NAME", help="such as cp1250, if the file is not Unicode or cp1252")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header-row", type=int, metavar="N", help="the row of column names, counted from 1")
    add("--skip-rows", type=number_list, default=[], metavar="N,N", help="rows that are not data")
    add(
        "--keep-rows",
        type=number_list,
        default=[],
        metavar="N,N",
        help="rows that are data, though they look like summaries, footnotes or units",
    )
    add(
        "--fill-down",
        type=name_list,
        action="extend",
        default=[],
        metavar="COL,COL",
        help="columns in which an empty cell stands for the entry above it",
    )
    add(
        "--row-names",
        action=argparse.BooleanOptionalAction,
        help="whether each row starts with a name that the header has no cell for, as in R",
    )
    add(
        "--exact-labels",
        action="store_true",
        help="take labels as written: S and s differ, and NA and Total are labels",
    )


def add_results(
    parser: argparse.ArgumentParser,
    *,
    level: bool = True,
    plot: bool = True,
    output: str | None = "the curve",
) -> None:
    """Add --json, and --level, --plot and --output if wanted. ``output`` says what is written."""
    add = parser.add_argument_group("results").add_argument
    if level:
        add("--level", type=float, default=0.95, help="the confidence level (default: 0.95)")
    add("--json", action="store_true", help="print JSON instead of text")
    if plot:
        add("--plot", metavar="IMAGE", help="save a picture: .png, .pdf or .svg")
    if output:
        add("--output", metavar="CSV", help=f"write {output} as CSV; - for standard output")


def add_quantiles(parser: argparse.ArgumentParser) -> None:
    """Add --quantiles, which is the median by default."""
    rename(parser, {"probability": "--quantiles"})
    parser.add_argument(
        "--quantiles",
        type=number_list,
        default=[0.5],
        metavar="P,P",
        help="the quantiles to estimate (default: 0.5)",
    )


def number_list(text: str) -> list[float]:
    """An argparse type for 0.8,0.2."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected numbers separated by commas, such as 0.8,0.2, not {text!r}"
        ) from None


def number_rows(text: str) -> list[list[float]]:
    """An argparse type for 0,1;2,3."""
    return list(map(number_list, text.split(";")))


def name_list(text: str) -> list[str]:
    """An argparse type for length,depth."""
    return [part.strip() for part in text.split(",")]


def column_list(text: str, sheet: Sheet) -> list[str]:
    """The columns in A,B,C, unless that is the whole name of one."""
    return [text] if text in sheet.columns else name_list(text)


def open_file(arguments: argparse.Namespace, *expected: str, named: Sequence[str] = ()) -> Sheet:
    """The rows of FILE that pass --where. The other arguments are those of `open_sheet`."""
    dialect = Dialect(**{field.name: getattr(arguments, field.name) for field in fields(Dialect)})
    return open_sheet(arguments.file, dialect, expected, arguments.file_notes, named)


def rename(parser: argparse.ArgumentParser, flags: Mapping[Any, str]) -> None:
    """Tell messages of flags that are not named as the library's keywords are."""
    renamed = {keyword: Flag(flag) for keyword, flag in flags.items()}
    parser.set_defaults(renamed=(parser.get_default("renamed") or {}) | renamed)
