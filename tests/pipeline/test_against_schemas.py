"""Generated requests for every template: against the DSB's schemas, our own, and the other engine."""

import random

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stdnum import cfi

import dsb
from otcgraph import OtcGraph, Settings, jsontext
from support import ISIN, LEAD_ISIN, ROOT, changed, id_of, need_shared, violations

EVERY_TEMPLATE = pytest.mark.parametrize("template", dsb.TEMPLATES)
TEMPLATES_2017 = {f"Commodities.{kind}.{kind}.{ISIN}": f"Commodities_{kind}" for kind in ("Swap", "Option", "Forward")}
TEMPLATES_2017[f"Commodities.Option.Swaption.{ISIN}"] = "Commodities_Swaption"

# Where our verdict differs from the schema's, on purpose. docs/rules.md has the same list, under the same names.
WE_REFUSE = {
    "Dates": lambda finding: finding.attribute == "ExpiryDate",
    "New currencies": lambda finding: "/expiryIn" in finding.rule,
    "Largest multiplier": lambda finding: finding.attribute == "PriceMultiplier" and finding.value > 10**17 - 1,
    "MCEX on a single index": lambda finding: finding.rule.endswith("singleIndexIsNotMCEX"),
    "Proprietary indices": lambda finding: "proprietary" in finding.rule.lower() or finding.rule.endswith("oneIndex"),
    "A lone reference rate": lambda finding: finding.rule.endswith("basketSize"),
    "Security master": lambda finding: finding.rule.endswith("noSecurityMaster"),
    "Form of an underlying ISIN": lambda finding: finding.rule.endswith(
        ("debtIDIsISIN", "debtID", "creditUnderlierID", "commodityIndexID")
    ),
    "The swap under a swaption": lambda finding: "swapDecidesCFI" in finding.rule,
}
WE_ACCEPT = {
    "Flat form": lambda path, value: (
        path[-1] in ("BaseProduct", "OtherBaseProduct")
        or (len(path) == 2 and path[1].startswith(("Underlying", "Instrument", "Debt")))
    ),
    "Other spellings": lambda path, value: (
        (path[-1].endswith("Type") and value == "OTHER")
        or (path[-1] in ("AdditionalSubProduct", "ValuationMethodorTrigger") and value == "OTHER")
    ),
    "Empty values": lambda path, value: value in ("", None, []),
    "Arrays of one": lambda path, value: (
        len(path) == 3 and isinstance(value, str) and path[2] in ("ReferenceRate", "UnderlyingInstrumentIndex")
    ),
}


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    """A registry with the lists loaded and some swaps in it, and the swaps' identifiers by template."""
    need_shared()
    folder, chance = tmp_path_factory.mktemp("stocked"), random.Random(0)
    graph = OtcGraph(Settings(data=folder))
    graph.load_codesets(dsb.CODESETS)
    graph.load_indices(dsb.INDICES)
    swaps = {
        template: [id_of(each.record) for each in graph.register_all(dsb.generate(template, chance) for _ in range(12))]
        for template in sorted(set(filter(None, map(dsb.swap_under, dsb.TEMPLATES))))
    }
    return graph, OtcGraph(Settings(data=folder), engine="reference"), swaps


def sample(template, swaps, valid, damaged):
    chance = random.Random(template)
    requests = [dsb.generate(template, chance, swaps) for _ in range(valid)]
    return requests, [dsb.damage(chance.choice(requests), chance) for _ in range(damaged)]


def test_there_are_47_templates_of_today(graph):
    assert sorted(each["name"] for each in graph.templates() if not each["replacedBy"]) == sorted(dsb.TEMPLATES)
    assert len(dsb.TEMPLATES) == 47


def test_the_docs_list_each_difference():
    text = (ROOT / "docs" / "rules.md").read_text()
    assert [name for name in WE_REFUSE | WE_ACCEPT if f"| {name} |" not in text] == []


@EVERY_TEMPLATE
def test_our_verdict_is_that_of_the_dsb_schema(stocked, template):
    graph, _, swaps = stocked
    valid, damaged = sample(template, swaps, 40, 250)
    theirs, ours = dsb.request_validator(template), jsonschema.Draft4Validator(graph.schema(f"Request.{template}"))
    for request, result in zip(valid, graph.validate_all(valid), strict=True):
        assert theirs.is_valid(request) and ours.is_valid(request) and result.findings == [], request
    refused = 0
    for (request, path, value), result in zip(damaged, graph.validate_all(each[0] for each in damaged), strict=True):
        schema_accepts = theirs.is_valid(request)
        refused += not schema_accepts and not result.valid
        if schema_accepts and not result.valid:
            assert all(any(why(each) for why in WE_REFUSE.values()) for each in violations(result)), (request, result)
        elif result.valid and not schema_accepts:
            assert any(why(path, value) for why in WE_ACCEPT.values()), (path, value, request)
        # The schema that we serve is as strict as theirs about form, and never stricter than our verdict.
        assert ours.is_valid(request) in (schema_accepts, schema_accepts and result.valid), request
    assert refused > 150


@EVERY_TEMPLATE
def test_registered_records_pass_the_newest_record_schema(stocked, template):
    graph, _, swaps = stocked
    requests, _ = sample(template, swaps, 25, 0)
    name = dsb.newest_record_path(template).stem
    ours = jsonschema.Draft4Validator(graph.schema(name))
    records = [each.record for each in graph.register_all(requests)]
    for record in records:
        dsb.record_validator(template).validate(record)
        ours.validate(record)
        assert name.endswith(f".V{record['TemplateVersion']}") and isinstance(record["TemplateVersion"], str) == (
            "ISIN" in record
        )
        assert all(cfi.is_valid(each["Value"]) for each in record["Derived"]["CFI"] if each["Version"] == "2021")
        assert record["Derived"]["CFI"][-1]["Value"] == record["Derived"]["ClassificationType"]
    assert {each.outcome for each in graph.audit(records)} <= {"match", "partial"}


@pytest.mark.parametrize("template", [name for name in dsb.TEMPLATES if name.endswith(ISIN)])
def test_mapping_gives_the_dsb_wire_form_of_the_parent(stocked, template):
    graph, _, swaps = stocked
    requests, _ = sample(template, swaps, 25, 0)
    upi_template = template.replace(ISIN, "UPI")
    for mapped, registered in zip(graph.map_all(requests), graph.register_all(requests), strict=True):
        dsb.request_validator(upi_template).validate(mapped.request)
        record, parent = registered.record, graph.register(mapped.request)
        assert not parent.created and id_of(parent.record) == record["ISIN"]["Parents"]["UPI"]
        assert parent.record["Derived"]["ClassificationType"] == record["Derived"]["ClassificationType"]
        assert parent.record["Derived"]["ShortName"] == record["Derived"]["ShortName"].rsplit(" ", 2)[0]


@EVERY_TEMPLATE
def test_the_engines_agree(stocked, template):
    fast, reference, swaps = stocked
    valid, damaged = sample(template, swaps, 6, 18)
    requests = valid + [each[0] for each in damaged]
    if template in TEMPLATES_2017:
        extra = {"UnderlyingAssetType": "Metals", "TransactionType": "OPTN"} if "Swaption" in template else {}
        old = [changed(each, ReferenceRate=..., PriceMultiplier=..., **extra) for each in requests[:16]]
        requests += [each | {"Header": each["Header"] | {"UseCase": TEMPLATES_2017[template]}} for each in old]
    derived = list(fast.derive_all(requests, explain=True))
    assert derived == list(reference.derive_all(requests, explain=True))
    assert list(fast.map_all(valid[:2])) == list(reference.map_all(valid[:2]))
    assert {each.valid for each in derived} == {True, False}
    for result in (each for each in derived if each.record):
        for key, parts in result.explanation.items():
            joined = ("" if "meaning" in parts[0] else " ").join(part["text"] for part in parts)
            assert joined == result.record["Derived"].get(key, result.record["Derived"]["CFI"][0]["Value"])


def test_a_result_does_not_depend_on_its_batch(stocked):
    graph, _, swaps = stocked
    requests = [
        request
        for template in dsb.TEMPLATES
        for valid, damaged in [sample(template, swaps, 4, 4)]
        for request in (*valid, *(each[0] for each in damaged))
    ]
    random.Random(1).shuffle(requests)
    for request, together in zip(requests, graph.derive_all(requests), strict=True):
        alone = graph.derive(request)
        assert (together.record, together.findings) == (alone.record, alone.findings)


ANY_TEXT = st.text(st.characters(exclude_categories=()), max_size=12) | st.sampled_from(
    [*LEAD_ISIN["Attributes"], "METL", "USD", "1e5"]
)
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.decimals() | ANY_TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(ANY_TEXT, inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=150)
@given(st.sampled_from(["Header", "Attributes", "Attributes", "Attributes"]), st.data(), ANY_JSON)
def test_any_value_anywhere_gets_the_same_answer_from_both_engines(stocked, section, data, value):
    fast, reference, _ = stocked
    request = changed(LEAD_ISIN, PriceMultiplier=1)
    request[section][data.draw(st.sampled_from(list(request[section])) | ANY_TEXT)] = value
    answers = [jsontext.dumps(graph.derive(request).to_dict()) for graph in (fast, reference)]
    assert answers[0] == answers[1]
