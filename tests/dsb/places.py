"""A schema as a tree of places, each with the choices that it leaves open."""

import re
from functools import cache

from dsb.schemas import code_set, record_schema, request_schema

ASSET_CLASSES = ("Commodities", "Credit", "Equity", "Foreign_Exchange", "Rates")
OTHER_SECURITY_SOURCES = ("FIGI", "CUSIP", "SEDOL")
# One of each form that a pattern may ask for. Where several fit, the first is meant.
_FORMS = {"ISIN": "XS0000000009", "EZ": "EZ0000000003", "QZ": "QZBBBBBBBBBB", "LEI": "0" * 20, "date": "2041-07-19"}
# A record's schema does not say that a level of the commodity tree needs the one above it.
_ABOVE = {
    leg + key: leg + above
    for leg in ("", "Other")
    for key, above in (("AdditionalSubProduct", "SubProduct"), ("SubProduct", "BaseProduct"))
}
_MOST_CODES_TOURED = 100  # all but the countries
_TYPES = {"object": dict, "array": list, "string": str, "boolean": bool, "integer": int, "number": int | float}


class Place:
    """`kind` is oneOf, enum, codes, pattern or a JSON type. `goals` are the options of each place from here down."""

    def __init__(self, schema, path, root, without=()):
        reference = schema.get("$ref", "")
        if reference:
            schema = root["definitions"][reference.rpartition("/")[2]] if reference[0] == "#" else code_set(reference)
        self.schema, self.path, self.key = schema, path, path[-1] if path else ""
        self.inner, self.options, self.form = {}, [], None
        if "oneOf" in schema:
            self.kind = "oneOf"
            self.inner = {index: Place(each, path, root, without) for index, each in enumerate(schema["oneOf"])}
            self.options = list(self.inner)
        elif reference.endswith(".json") or len(schema.get("enum", ())) > _MOST_CODES_TOURED:
            self.kind, self.form = "codes", reference.rpartition("/")[2].removesuffix(".json")
        elif "enum" in schema:
            self.kind, self.options = "enum", [each for each in schema["enum"] if each not in without]
        elif "pattern" in schema:
            self.kind = "pattern"
            self.form = next(form for form, sample in _FORMS.items() if re.search(schema["pattern"], sample))
            self.options = [None, *(word for word in ("OTHER", "") if re.search(schema["pattern"], word))]
        else:
            self.kind = schema["type"] if isinstance(schema["type"], str) else "string"
        if self.kind == "object":
            properties = schema.get("properties", {})
            self.inner = {key: Place(each, (*path, key), root, without) for key, each in properties.items()}
            self.needs = {key: self._closure({key}) for key in properties}
            # Some schemas let an empty group through. No request means one, so it is left to the mutations.
            self.may_be_empty = self.key == "Parents" or not properties
            lone = properties if len(properties) == 1 and not self.may_be_empty else ()
            self.required = self._closure({*schema.get("required", ()), *lone})
            self.optional = [key for key in properties if key not in self.required]
            self.options = [(key, is_given) for key in self.optional for is_given in (True, False)]
        elif self.kind == "array":
            self.inner = {"items": Place(schema["items"], path, root, without)}
            least = schema.get("minItems", 0)
            self.options = list(range(least, schema.get("maxItems", max(least, 3)) + 1))
        elif self.kind == "integer" and "minimum" in schema:
            self.options = [None, schema["minimum"], schema["maximum"]]
        self.goals = {(self, option) for option in self.options}.union(*(each.goals for each in self.inner.values()))

    def _closure(self, keys):
        dependencies = self.schema.get("dependencies", {})
        more = {each for key in keys for each in dependencies.get(key, ())}
        more = (more | {_ABOVE.get(key) for key in keys} & self.inner.keys()) - keys
        return self._closure(keys | more) if more else keys

    def asset_class(self, template):
        """That of its block, or else of its template."""
        return next((step for step in self.path if step in ASSET_CLASSES), template.partition(".")[0])

    def walk(self):
        yield self
        for each in self.inner.values():
            yield from each.walk()

    def fits(self, value):
        """Enough of validation to tell which branch a valid value took."""
        if self.kind == "oneOf":
            return any(each.fits(value) for each in self.inner.values())
        if self.kind == "object":
            has_keys = isinstance(value, dict) and self.required <= value.keys() <= self.inner.keys()
            return has_keys and all(self.inner[key].fits(each) for key, each in value.items())
        return value in self.schema["enum"] if self.kind == "enum" else isinstance(value, _TYPES.get(self.kind, str))


@cache
def request_places(template, isins_only=False):
    schema = request_schema(template)
    return Place(schema, (), schema, OTHER_SECURITY_SOURCES if isins_only else ())


@cache
def record_places(template, version):
    schema = record_schema(template, version)
    return Place(schema, (), schema)
