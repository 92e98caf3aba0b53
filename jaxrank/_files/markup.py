"""A pass over a workbook's XML before openpyxl's, which has no limits and hides what it lacks."""

import io
import zipfile
from typing import IO, Any
from xml.parsers import expat

from openpyxl.utils import column_index_from_string, range_boundaries

from jaxrank._errors import InputError
from jaxrank._files.dialect import check_size

# Strict Open XML differs in these, as far as values go.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
}
# openpyxl builds every element that lies outside a row or a shared string, and each of those whole.
_MOST_ELEMENTS = 500_000
_PICTURES = (b"\x89PNG", b"\xff\xd8", b"GIF8", b"BM", b"\x01\x00\x00\x00")


class Part:
    """What one XML file shows. Rows and columns are counted from 1."""

    def __init__(self, content: bytes) -> None:
        self.last_row = self.last_column = self.cells = 0  # the first two of filled cells
        self.merges: list[tuple[range, range]] = []  # rows and columns, as positions from 0
        self.calculated = False
        self.valueless: list[tuple[int, int]] = []  # formulas
        self.zeros: dict[int, list[int]] = {}  # the rows of formulas that hold 0, by column
        self.computed_columns: set[int] = set()
        self._row = self._column = self._loose = self._held = self._strings = 0
        self._type = self._text = ""
        self._inside = self._formula = False
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.Parse(content, True)
        del self._parser

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if self._inside:
            self._held += 1
        else:
            self._loose += tag not in ("row", "si")
        if self._held > _MOST_ELEMENTS or self._loose > _MOST_ELEMENTS:
            raise InputError(
                f"The workbook has more than {_MOST_ELEMENTS:,} styles, ranges or other entries in "
                "one place, which is the limit. Copy the data to a new workbook, or save it as CSV."
            )
        if tag == "c":
            self._start_cell(attributes)
        elif tag in ("v", "is", "f") and self._inside:
            self._formula |= tag == "f"
            self.last_row = max(self.last_row, self._row)
            self.last_column = max(self.last_column, self._column)
            if self._formula and tag != "f":
                self._parser.CharacterDataHandler = self._add_text
        elif tag in ("row", "si") and not self._inside:
            self._inside, self._held, self._column = True, 0, 0
            self._row = int(float(attributes.get("r", self._row + 1))) if tag == "row" else 0
            self._strings += 1
            check_size(self._strings if tag == "row" else 1, 1, self._strings)
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(attributes["ref"])
            self.merges.append((range(top - 1, bottom), range(left - 1, right)))
        elif tag == "calcPr":
            on_load, on_save = attributes.get("fullCalcOnLoad"), attributes.get("calcOnSave")
            self.calculated = on_load not in ("1", "true") and on_save not in ("0", "false")

    def _start_cell(self, attributes: dict[str, str]) -> None:
        reference = attributes.get("r")
        self._column = (
            column_index_from_string(reference.rstrip("0123456789"))
            if reference
            else self._column + 1
        )
        self._type, self._text, self._formula = attributes.get("t", ""), "", False
        self.cells += 1
        check_size(1, self._column, self.cells)

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text.strip())[:20]

    def _end(self, tag: str) -> None:
        if not self._formula and tag in ("c", "v"):
            return
        tag = tag.rpartition(":")[2]
        if tag in ("row", "si"):
            self._inside = False
        elif tag == "c" and self._formula:
            self._parser.CharacterDataHandler, self._formula = None, False
            if not self._text and self._type != "str":
                self.valueless.append((self._row, self._column))
            elif self._text in ("", "0", "0.0"):
                self.zeros.setdefault(self._column, []).append(self._row)
            else:
                self.computed_columns.add(self._column)

    def uncalculated(self, book_calculated: bool) -> list[tuple[int, int]]:
        """Programs that cannot calculate save no value, or 0 and a request to calculate."""
        suspect = () if book_calculated else self.zeros.keys() - self.computed_columns
        return self.valueless + [(row, column) for column in suspect for row in self.zeros[column]]


class CheckedArchive(zipfile.ZipFile):
    """Each file that openpyxl opens is first made a `Part`."""

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))
        self.parts: dict[str, Part] = {}
        self.strict = False

    def open(self, name: Any, *args: Any, **kwargs: Any) -> IO[bytes]:
        with super().open(name, *args, **kwargs) as file:
            content = file.read()
        for strict, usual in _STRICT.items():
            self.strict |= strict in content[:4096]
            content = content.replace(strict, usual) if self.strict else content
        if name not in self.parts and not content.startswith(_PICTURES):
            self.parts[name] = Part(content)
        return io.BytesIO(content)


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares a document type")
