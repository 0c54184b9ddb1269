"""The cases under ../shared/catalogue: a request with the values that must come back, or what must be refused."""

import dsb
from otcgraph import jsontext
from support import violations


def cases_in(name):
    return [jsontext.loads(line) for line in (dsb.SHARED / "catalogue" / name).open(encoding="utf-8")]


def holds(expected, found):
    """Nested objects are compared by the keys that are expected."""
    if isinstance(expected, dict):
        return isinstance(found, dict) and all(holds(each, found.get(key)) for key, each in expected.items())
    return expected == found


def put_in_registry(graph, given):
    """The records of some requests, under the identifiers that the case gives them."""
    records = [each.record for each in graph.register_all((each["request"] for each in given), create=False)]
    for each, record in zip(given, records, strict=True):
        assert record, each
        identifier = each.get("isin") or each["upi"]
        section, key = ("ISIN", "ISIN") if "ISIN" in record else ("Identifier", "UPI")
        record[section] = {
            key: identifier,
            "Status": "New",
            "StatusReason": "",
            "LastUpdateDateTime": "2021-01-01T00:00:00",
        }
    assert {each.outcome for each in graph.import_records(records, replace=True)} <= {"added", "replaced", "unchanged"}


def fault_in(case, result):
    """What is wrong with a result; nothing when the case holds."""
    if "refused" in case:
        named = {each.attribute for each in violations(result)}
        return None if named & set(case["refused"]) else f"refused for {named}"
    if result.record is None:
        return [each.message for each in violations(result)]
    derived = result.record["Derived"]
    wrong = {
        key: (derived.get(key), each)
        for key, each in case.get("derived", {}).items()
        if not holds(each, derived.get(key))
    }
    if not holds(case.get("attributes", {}), result.record["Attributes"]):
        wrong["Attributes"] = result.record["Attributes"], case["attributes"]
    return wrong | {key: derived[key] for key in case.get("absent", ()) if key in derived} or None
