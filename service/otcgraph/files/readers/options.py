"""What a user can say about a file that the file does not say itself."""

import codecs
from dataclasses import dataclass

from otcgraph.errors import InputError
from otcgraph.files.readers.columns import Columns
from otcgraph.jsontext import quoted
from otcgraph.model.spelling import listed

INPUT_FORMATS = ("json", "jsonl", "csv", "tsv", "xlsx", "turtle", "jsonld")
DATE_ORDERS = ("dmy", "mdy")
DECIMAL_MARKS = ("point", "comma")
CENTURIES = ("1900", "2000")


@dataclass(frozen=True)
class ReadOptions:
    input_format: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    dates: str | None = None
    decimal: str | None = None
    century: str | None = None
    columns: Columns | None = None
    reported: str | None = None
    """The heading of the column that has each row's identifier, which is then no attribute."""

    def __post_init__(self) -> None:
        choices = {"input_format": INPUT_FORMATS, "dates": DATE_ORDERS, "decimal": DECIMAL_MARKS, "century": CENTURIES}
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise InputError(f"{quoted(getattr(self, name))} is not a choice for {name}. Choose {listed(allowed)}.")
        if self.encoding is not None:
            try:
                b"text".decode(self.encoding, "replace")
                codecs.getincrementaldecoder(self.encoding)("surrogateescape").decode(b"text")
            except (LookupError, ValueError):
                raise InputError(f"{quoted(self.encoding)} is not a text encoding. Try utf-8 or cp1252.") from None
