"""The DSB's files, each read and compiled once, when it is first asked for."""

import json
from functools import cache
from pathlib import Path

import jsonschema
import jsonschema_rs
from referencing import Registry
from referencing.jsonschema import DRAFT4

SHARED = Path(__file__).resolve().parents[3] / "shared"
PRODUCTS = SHARED / "dsb" / "OTC-Products"
CODESETS = PRODUCTS / "codesets"
INDICES = SHARED / "dsb" / "proprietary-indices.csv"

_FILES = {path.stem: path for path in PRODUCTS.glob("*/*/*.json")}
TEMPLATES = sorted(name.removeprefix("Request.") for name in _FILES if name.startswith("Request."))


@cache
def _load(path):
    return json.loads(path.read_text("utf-8"))


@cache
def versions(template):
    """Those of its records, oldest first, as a record states them: 1, 1M1, 2."""
    found = [name.removeprefix(f"{template}.V") for name in _FILES if name.startswith(f"{template}.V")]
    return sorted(found, key=lambda version: [*map(int, version.split("M"))])


def request_schema(template):
    return _load(_FILES[f"Request.{template}"])


def record_schema(template, version=None):
    """Without a version, the newest."""
    return _load(_FILES[f"{template}.V{version or versions(template)[-1]}"])


def code_set(reference):
    return _load(CODESETS / reference.rpartition("/")[2])


@cache
def _codes_alone(reference):
    return {key: code_set(reference)[key] for key in ("type", "enum")}


def compiled(schema):
    """A native validator, for one of the DSB's schemas or one of ours. A format is not checked."""
    return jsonschema_rs.Draft4Validator(schema, validate_formats=False, retriever=_codes_alone)


@cache
def request_validator(template):
    return compiled(request_schema(template))


@cache
def record_validator(template, version=None):
    return compiled(record_schema(template, version))


@cache
def _references():
    pairs = ((f"../../codesets/{path.name}", DRAFT4.create_resource(_load(path))) for path in CODESETS.iterdir())
    return Registry().with_resources(pairs).crawl()


def plain_validator(schema):
    """Python's `jsonschema`, which is slow: a second opinion, and what the benchmark measures against."""
    return jsonschema.Draft4Validator(schema, registry=_references())
