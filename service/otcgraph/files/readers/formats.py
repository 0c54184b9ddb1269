"""Tells a file's format from the way it starts, and says what a file is when it is not one that is read."""

import json
import re

WORKBOOKS = ("xlsx", "xlsb", "xls", "ods")
OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
SAVE_AS = "Open it in a spreadsheet program, and save it as an Excel workbook (.xlsx) or as CSV"

_EXTENSIONS = {
    ".jsonl": "jsonl", ".ndjson": "jsonl", ".records": "jsonl", ".jsonld": "jsonld", ".ttl": "turtle", ".nt": "turtle",
}  # fmt: skip
_FOREIGN_BYTES = {
    rb"%PDF": "a PDF",
    rb"BZh\d1": "packed with bzip2. Unpack it, or pack it with gzip",
    rb"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    rb"\x1f\x8b": "packed twice. Unpack it once",
    rb"(?s).{257}ustar[ \0]": "a tar archive. Unpack it, or pack its files with zip",
}
_FOREIGN_TEXT = {
    r"(?is)(<\?xml.*?)?<(!doctype\s+html|html|head|body|meta|style|table|div)[\s>]|<!--.*<html|MIME-Version:": (
        f"a web page (HTML), whatever its name says. {SAVE_AS}"
    ),
    r"(?s)<\?xml.*urn:(schemas-microsoft-com:office:spreadsheet|oasis:names:tc:opendocument)": (
        f"a spreadsheet in plain XML. {SAVE_AS}"
    ),
}
_TURTLE = re.compile(
    r"(#.*\n\s*)*+(@prefix|@base|PREFIX\s+\w*:|BASE\s+<|<\w+:[^>\s]*>\s|_:\w|\[\s*+\]?\s*+(a\s|<))", re.IGNORECASE
)
_XML = re.compile(r"<\?xml|<!DOCTYPE\s|<[\w:]+\s[^>]*\bxmlns")
_JSON_LD = re.compile(r'"@(context|graph|type|id)"\s*:')
_JSON = re.compile(r'\{|\[\s*([-\[\]{"\d]|null|true|false|$)')
_KEY_AND_VALUE = re.compile(r"""["']\s*:|:\s*["'{\[]""")
_HEADING_IN_BRACKETS = re.compile(r"(\{|\[[^\[\]{]*\]).*?[,;\t|] *\"?[^\W\d]")


def foreign_bytes(head: bytes) -> str | None:
    return next((what for mark, what in _FOREIGN_BYTES.items() if re.match(mark, head)), None)


def foreign_text(start: str) -> str | None:
    return next((what for mark, what in _FOREIGN_TEXT.items() if re.match(mark, start)), None)


def is_xml(start: str) -> bool:
    return bool(_XML.match(start))


def text_format(start: str, suffixes: list[str]) -> str:
    named = next((_EXTENSIONS[each] for each in reversed(suffixes[-2:]) if each in _EXTENSIONS), None)
    if named in ("turtle", "jsonld"):
        return named
    if _TURTLE.match(start):
        return "turtle"
    lines = [line for line in start.splitlines()[:50] if line.strip()] or [start]
    is_heading = _HEADING_IN_BRACKETS.match(lines[0]) and not _KEY_AND_VALUE.search(lines[0])
    if (is_heading or not _JSON.match(start)) and not any(map(_is_object, lines)):
        return "json" if named or ".json" in suffixes[-2:] else "csv"
    if _JSON_LD.search(start) and '"Attributes"' not in start:
        return "jsonld"
    if lines[0].strip() in ("{", "[") or lines[0].startswith("["):
        # A first line that opens an array and leaves it open starts a document, which may have been cut.
        has_lines = lines[0].strip() != "[" and lines[1:] and all(map(_is_object, lines[1:3]))
        return "jsonl" if named and has_lines and not start.rstrip().endswith("]") else "json"
    return "jsonl" if named or (len(lines) > 1 and any(map(_is_object, lines))) else "json"


def _is_object(line: str) -> bool:
    try:
        return line.startswith("{") and isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False
