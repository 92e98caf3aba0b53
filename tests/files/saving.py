"""Files in memory, as spreadsheets and other programs save them."""

import io
import zipfile

import openpyxl

import jaxrank as jr


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return jr.read_table(io.BytesIO(content), **options)


def workbook(merged=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(file)
    return file.getvalue()


def rewritten(content, *replacements):
    """A workbook with some of its XML replaced."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            for before, after in replacements:
                text = text.replace(before, after)
            new.writestr(name, text)
    return file.getvalue()
