"""The DSB's own schemas, as an oracle, and requests and records generated from them. Nothing here reads our rules."""

from dsb.mutations import Mutation, mutations
from dsb.samples import generate, leaves_of_tree, records, requests
from dsb.schemas import (
    CODESETS,
    INDICES,
    PRODUCTS,
    SHARED,
    TEMPLATES,
    compiled,
    plain_validator,
    record_schema,
    record_validator,
    request_schema,
    request_validator,
    versions,
)
from dsb.values import ALPHABET, identifier, proprietary_indices

__all__ = [
    "ALPHABET", "CODESETS", "INDICES", "PRODUCTS", "SHARED", "TEMPLATES", "Mutation",
    "compiled", "generate", "identifier", "leaves_of_tree", "mutations", "plain_validator", "proprietary_indices",
    "record_schema", "record_validator", "records", "request_schema", "request_validator", "requests", "versions",
]  # fmt: skip
