"""The process that reads a workbook for `calamine`. It leaves the rows of each sheet in a file beside the workbook."""

import pickle
import sys
from contextlib import suppress
from pathlib import Path

import python_calamine as calamine

from otcgraph.files.readers.sheet_marks import marks_of
from otcgraph.files.readers.sheet_parts import Merge


def convert(path: Path) -> None:
    book = calamine.CalamineWorkbook.from_path(path)
    marks = marks_of(path)
    described = []
    for index, about in enumerate(book.sheets_metadata):
        if about.typ != calamine.SheetTypeEnum.WorkSheet:
            continue
        sheet, faults = book.get_sheet_by_index(index), marks.faults[index]
        rows_path = path.with_name(f"{index}.rows")
        with rows_path.open("wb") as rows:
            # The rows start at the top of the sheet, but their cells at the first column that is used.
            for number, values in enumerate(sheet.iter_rows() if sheet.start else (), 1):
                first_column = sheet.start[1] if sheet.start else 0
                cells = {column: value for column, value in enumerate(values, first_column) if value != ""}
                if cells := cells | faults.pop(number, {}):
                    pickle.dump((number, {first_column + len(values) - 1: None} | cells), rows)
            for row in sorted(faults.items()):
                pickle.dump(row, rows)
        merges = marks.merges[index] + [
            Merge(first[0] + 1, last[0] + 1, first[1]) for first, last in sheet.merged_cell_ranges or ()
        ]
        described.append((about.name, about.visible == calamine.SheetVisibleEnum.Visible, str(rows_path), merges))
    pickle.dump((described, marks.epoch), sys.stdout.buffer)


def main() -> None:
    with suppress(ImportError, OSError, OverflowError, ValueError):  # not every system can set the limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[2]),) * 2)
    try:
        convert(Path(sys.argv[1]))
    except BaseException as error:  # a panic in Rust is no Exception
        sys.exit(str(error) or type(error).__name__)


if __name__ == "__main__":
    main()
