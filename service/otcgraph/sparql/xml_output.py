"""Keeps XML well-formed. RDF holds characters and property names that XML cannot, and its writers let them through."""

import codecs
import re
from collections.abc import Callable
from xml.parsers import expat

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class NotXmlError(Exception):
    pass


def xml_safe(document: str) -> str:
    """For a document whose own lines end in a line feed. A parser would turn a bare carriage return into one."""
    return _NOT_XML.sub("\ufffd", document).replace("\r", "&#13;")


class XmlOutput:
    def __init__(self, write: Callable[[bytes], object]) -> None:
        self._write = write
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._parser = expat.ParserCreate(namespace_separator=" ")

    def write(self, data: bytes) -> int:
        safe = xml_safe(self._decoder.decode(data)).encode()
        self._parse(safe, False)
        self._write(safe)
        return len(data)

    def flush(self) -> None:
        pass

    def finish(self) -> None:
        self._parse(b"", True)

    def _parse(self, data: bytes, is_last: bool) -> None:
        try:
            self._parser.Parse(data, is_last)
        except expat.ExpatError:
            raise NotXmlError from None
