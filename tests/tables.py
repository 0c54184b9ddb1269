"""What the tests of files share: a small book, and ways to save it."""

import csv
import io
import zipfile

import openpyxl

from otcgraph import Settings
from otcgraph.files.readers.reading import read_rows
from otcgraph.files.readers.source import Source
from otcgraph.model.catalogue import load_catalogue
from support import ROOT

HEADINGS = [
    "Trade", "Asset Class", "Instrument Type", "Product", "Level", "Notional Currency", "Expiry Date", "Base Product",
    "Sub Product", "Additional Sub Product", "Reference Rate", "Return or Payout Trigger", "Delivery Type",
    "Transaction Type", "Final Price Type", "Price Multiplier",
]  # fmt: skip
SWAP = [
    "T1", "Commodities", "Swap", "Swap", "ISIN", "USD", "2041-07-19", "METL", "NPRM", "LEAD", "OTHER", "Total Return",
    "CASH", "SWAP", "EXOF", "10000",
]  # fmt: skip
# The commodity trades that the example book began with.
BOOK = (ROOT / "tests" / "released" / "data" / "examples" / "book.csv").read_text().replace("T-1001", "Zürich €1")
ROWS = list(csv.reader(io.StringIO(BOOK)))


def swap(**cells):
    """The row with other cells, each named by its heading without the spaces."""
    return [cells.get(heading.replace(" ", ""), cell) for heading, cell in zip(HEADINGS, SWAP, strict=True)]


def as_text(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def as_workbook(*sheets, change=lambda workbook: None):
    workbook, stream = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for rows in sheets:
        sheet = workbook.create_sheet(f"Sheet{len(workbook.worksheets) + 1}")
        for row in rows:
            sheet.append(row)
    change(workbook)
    workbook.save(stream)
    return stream.getvalue()


def zip_of(files, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def saved(folder, content, name="book"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read(content, records=False, name="book", **limits):
    """The rows of a file, and the notices about it."""
    content = content.encode() if isinstance(content, str) else content
    with Source(name, io.BytesIO(content), Settings(**limits)) as source:
        return list(read_rows(source, load_catalogue(""), records).rows), source.notices


def reader_warnings(result):
    return [each.message for each in result.findings if each.severity == "warning" and each.rule.endswith("readable")]


def zipped(name, content):
    return zip_of({name: content})
