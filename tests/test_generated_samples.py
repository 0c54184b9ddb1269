"""The generators of tests/dsb, on which the comparisons with the DSB's schemas rest."""

import json
import re
import subprocess
import sys
from collections import Counter

import pytest
from stdnum import cusip, figi, isin, lei
from stdnum.gb import sedol
from stdnum.iso7064 import mod_37_36

import dsb
from support import ISIN, ROOT, id_of, need_shared

BLOCKS = "Other.Swap.Non_Standard.UPI"


@pytest.fixture(scope="module")
def requests():
    need_shared()
    return {template: dsb.requests(template) for template in dsb.TEMPLATES}


def offered(schema, root, path=()):
    """Each path of a schema, and each member of its own enums behind its path."""
    if schema.get("$ref", "").startswith("#"):
        schema = root["definitions"][schema["$ref"].rpartition("/")[2]]
    yield path
    yield from ((*path, code) for code in schema.get("enum", ()) if "PlaceofSettlement" not in path[-1])
    for inner in (*schema.get("oneOf", ()), *([schema["items"]] if "items" in schema else ())):
        yield from offered(inner, root, path)
    for key, inner in schema.get("properties", {}).items():
        yield from offered(inner, root, (*path, key))


def taken(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else ((None, each) for each in value):
            yield from taken(inner, (*path, key) if key else path)
    else:
        yield (*path, value)


def test_the_requests_of_all_templates_are_valid_and_reach_everything(requests):
    assert len(requests) == 220
    for template, samples in requests.items():
        schema = dsb.request_schema(template)
        for each in samples:
            dsb.request_validator(template).validate(each)
        assert set(offered(schema, schema)) - set(taken(samples)) == set(), template


def test_the_records_of_all_versions_are_valid_and_reach_everything(requests):
    identifiers = Counter()
    for template, version in [(name, each) for name in requests for each in dsb.versions(name)]:
        schema, samples = dsb.record_schema(template, version), dsb.records(template, version)
        for each in samples:
            dsb.record_validator(template, version).validate(each)
            assert str(each["TemplateVersion"]) == version
        assert set(offered(schema, schema)) - set(taken(samples)) == set(), (template, version)
        identifiers.update(map(id_of, samples))
    assert sum(map(len, map(dsb.versions, requests))) == 477 and set(identifiers.values()) == {1}
    for each in identifiers:
        assert (
            mod_37_36.is_valid(each, dsb.ALPHABET) if each[0] == "Q" else isin.calc_check_digit(each[:-1]) == each[-1]
        )


def test_the_values_are_plausible(requests):
    checks = {"ISIN": isin, "LEI": lei, "FIGI": figi, "CUSIP": cusip, "SEDOL": sedol}
    seen = set()
    for request in requests[BLOCKS]:
        for block, attributes in request["Attributes"]["UnderlyingAssetClass"].items():
            underlier = attributes.get("Underlying", {}).get("UnderlierType", {})
            seen.add(source := underlier.get("UnderlierIDSource"))
            if source == "PROP":
                assert underlier["UnderlierID"] in dsb.proprietary_indices(block)
            elif source in checks and underlier["UnderlierID"] != "OTHER":
                checks[source].validate(underlier["UnderlierID"])
    assert seen > {*checks, "PROP"}
    swaps = [each["Attributes"] for each in dsb.requests(f"Rates.Swap.Cross_Currency_Basis.{ISIN}", 500)]
    assert all(each["NotionalCurrency"] != each["OtherNotionalCurrency"] for each in swaps)
    assert all("1970" < each.get("EffectiveDate", "1971") < each["ExpiryDate"] for each in swaps)


def test_a_request_refers_to_what_it_is_given(requests):
    legs = dsb.identifier("EZ", 1), dsb.identifier("EZ", 2)
    for each in dsb.requests(f"Foreign_Exchange.Swap.FX_Swap.{ISIN}", refers_to=[legs]):
        assert (each["Attributes"]["InstrumentISINNearLeg"], each["Attributes"]["InstrumentISINFarLeg"]) == legs
    assert not re.search("FIGI|CUSIP|SEDOL", json.dumps(dsb.requests(BLOCKS, isins_only=True)))


def test_a_mutation_of_each_kind_is_refused_by_both_validators(requests):
    refused = set()
    for template in (BLOCKS, f"Equity.Option.Non_Standard.{ISIN}", f"Credit.Swap.Non_Standard.{ISIN}"):
        before, plain = json.dumps(requests[template]), dsb.plain_validator(dsb.request_schema(template))
        for each in dsb.mutations(requests[template][:6]):
            is_valid = dsb.request_validator(template).is_valid(each.request)
            assert plain.is_valid(each.request) == is_valid and each.request not in requests[template], each
            refused |= set() if is_valid else {each.kind}
        assert json.dumps(requests[template]) == before
    assert refused == {
        "drop", "rename", "empty", "wrong type", "out of range", "malformed", "foreign code", "repeat", "extra key",
        "two branches",
    }  # fmt: skip


def test_another_process_generates_the_same(requests):
    samples = f"[dsb.mutations(dsb.requests({BLOCKS!r})), dsb.records({BLOCKS!r})]"
    command = [sys.executable, "-c", f"import dsb; print(ascii({samples}))"]
    there = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True, check=True).stdout
    assert there.strip() == ascii([dsb.mutations(requests[BLOCKS]), dsb.records(BLOCKS)])
