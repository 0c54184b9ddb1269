"""Generated requests for every template: against the DSB's schemas, our own, and the other engine."""

import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stdnum import cfi

import dsb
from modelled import MODELLED
from otcgraph import jsontext
from support import ISIN, LEAD_ISIN, ROOT, changed, id_of, need_shared, violations

EVERY_TEMPLATE = pytest.mark.parametrize("template", MODELLED)
TEMPLATES_2017 = {f"Commodities.{kind}.{kind}.{ISIN}": f"Commodities_{kind}" for kind in ("Swap", "Option", "Forward")}
TEMPLATES_2017[f"Commodities.Option.Swaption.{ISIN}"] = "Commodities_Swaption"

# Where our verdict differs from the schema's, on purpose. docs/rules.md has the same list, under the same names.
WE_REFUSE = {
    "Dates": lambda finding: str(finding.attribute).endswith(("ExpiryDate", "EffectiveDate")),
    "New currencies": lambda finding: "/expiryIn" in finding.rule,
    "Largest multiplier": lambda finding: finding.attribute == "PriceMultiplier" and finding.value > 10**17 - 1,
    "MCEX on a single index": lambda finding: finding.rule.endswith("singleIndexIsNotMCEX"),
    "Proprietary indices": lambda finding: (
        "proprietary" in finding.rule.lower()
        or finding.rule.endswith(("oneIndex", "oneTotalReturnUnderlier", "oneEquityIndex", "equityIndexID"))
    ),
    "A lone reference rate": lambda finding: finding.rule.endswith("basketSize"),
    "Security master": lambda finding: "noSecurityMaster" in finding.rule,
    "Form of an underlying ISIN": lambda finding: finding.rule.endswith(
        (
            "debtIDIsISIN",
            "debtID",
            "creditUnderlierID",
            "commodityIndexID",
            "securityID",
            "shareID/underlierID",
            "single/underlierID",
            "optionalID",
            "sourced/underlierID",
            "securityOrSwapID",
            "optionalOtherLegID",
        )
    ),
    "Records that a request names": lambda finding: "swapDecidesCFI" in finding.rule or "Leg" in finding.rule,
    "Two currencies": lambda finding: finding.rule.endswith(("currenciesDiffer", "pairDiffers", "pairOfIDsDiffers")),
    "Delivery of an NDF": lambda finding: finding.rule.endswith("cashDelivery"),
    "Digits of a strike": lambda finding: str(finding.attribute).endswith("StrikePrice"),
    "Prefix of a share": lambda finding: "nownPrefix" in finding.rule,
    "A repeated member": lambda finding: finding.rule.endswith("distinctMembers"),
    "Asset type of the underliers": lambda finding: re.search(r"On[A-Z]\w+/underlyingAssetType", finding.rule),
    "Details of credit underliers": lambda finding: re.search(
        r"/(on(OneDebt|NoDebt|NoIndex|SomeIndex|One\w+Index)|publicIndexHasTerm)/", finding.rule
    ),
    "An empty choice": lambda finding: finding.value == {} or "/single/underlierID" in finding.rule,
    "A term of 0": lambda finding: "RateHasTerm/" in finding.rule,
    "A second price": lambda finding: "onSecondPrice/" in finding.rule,
    "Settlement of a block": lambda finding: "settledInCash/" in finding.rule,
}
NO_PARENT = re.compile("secondLegHasPrice|swapOnNoDerivative|namedSwapFound")
EMPTIED = [(path, "(removed)") for path in (("OtherLegUnderlying", "Basket"), ("TermofContract", "EffectiveDate"))]
DELIVERY_LABELS = ("Cash", "Physical", "Non-Deliverable", "Auction", "Elect at Exercise", "Elect at Settlement")
WE_ACCEPT = {
    "Flat form": lambda path, value: (
        path[-1] in ("BaseProduct", "OtherBaseProduct")
        or (len(path) == 2 and path[1].startswith(("Underlying", "Instrument", "Debt")))
        or ("Underlying" in path[:-1] and path[-1] in ("UnderlierIDSource", "UnderlyingAssetType"))
    ),
    "Other spellings": lambda path, value: (
        (str(path[-1]).endswith("Type") and value == "OTHER")
        or (
            path[-1] in ("AdditionalSubProduct", "ValuationMethodorTrigger", "ReturnorPayoutTrigger")
            and value == "OTHER"
        )
        or (path[-1] == "DeliveryType" and value in (*DELIVERY_LABELS, "CASH", "PHYS"))
        or (path[-1] == "ReturnorPayoutTrigger" and value == "CFD")
    ),
    "Empty values": lambda path, value: value in ("", None, [], {}) or (path[-2:], value) in EMPTIED,
    "Arrays of one": lambda path, value: (
        (isinstance(value, str) and str(path[-1]).endswith(("ReferenceRate", "Index", "IndexProp", "ISIN", "LEI")))
        or (isinstance(value, list) and len(value) == 1 and str(path[-1]).endswith(("Index", "IndexProp")))
    ),
}


BEYOND_THE_SCHEMAS = (
    "Security master", "Asset type of the underliers", "Details of credit underliers", "A term of 0", "A second price",
    "Settlement of a block",
)  # fmt: skip


def is_refused_on_purpose(request, finding):
    """The generator knows only the schemas, so a request that it leaves whole may still break one of these rules."""
    attributes = request["Attributes"]
    underlying = attributes.get("Underlying", attributes)
    if request["Header"]["UseCase"] == "Non_Standard":
        return any(WE_REFUSE[name](finding) for name in BEYOND_THE_SCHEMAS)
    applies = {
        "MCEX on a single index": attributes.get("BaseProduct") == "MCEX",
        "A lone reference rate": list(underlying) == ["ReferenceRate"] and len(underlying["ReferenceRate"]) == 1,
        "Security master": underlying.get("UnderlierIDSource") in ("FIGI", "CUSIP", "SEDOL"),
        "Delivery of an NDF": request["Header"]["UseCase"] == "NDF" and attributes.get("DeliveryType") == "PHYS",
    }
    return any(applies[name] and WE_REFUSE[name](finding) for name in applies)


def accepted(graph, template, swaps):
    """Those that have a parent too. Most that a non-standard schema allows break a rule beyond it."""
    is_loose = "Non_Standard" in template
    requests = dsb.requests(template, 100 if is_loose else 10, refers_to=swaps[template], isins_only=True)
    found = [
        request
        for request, result in zip(requests, graph.validate_all(requests), strict=True)
        if result.valid and not any(NO_PARENT.search(each.rule) for each in result.findings)
    ]
    assert len(found) > (3 if is_loose else len(requests) / 2)
    return found


def sample(template, swaps, valid, damaged):
    requests = dsb.requests(template, valid, refers_to=swaps[template], isins_only=True)[:valid]
    mutations = random.Random(template).sample(dsb.mutations(requests, damaged), damaged)
    return requests + [each.request for each in mutations]


def test_the_templates_of_today_are_the_dsb_s(graph):
    need_shared()
    assert sorted(each["name"] for each in graph.templates() if not each["replacedBy"]) == MODELLED
    assert len(MODELLED) == 220


def test_the_docs_list_each_difference():
    text = (ROOT / "docs" / "rules.md").read_text()
    assert [name for name in WE_REFUSE | WE_ACCEPT if f"| {name} |" not in text] == []


@EVERY_TEMPLATE
def test_our_verdict_is_that_of_the_dsb_schema(stocked, template):
    graph, _, swaps = stocked
    valid = dsb.requests(template, 60 if "Non_Standard" in template else 10, refers_to=swaps[template])
    theirs, ours = dsb.request_validator(template), dsb.compiled(graph.schema(f"Request.{template}"))
    sound = []
    for request, result in zip(valid, graph.validate_all(valid), strict=True):
        assert theirs.is_valid(request) and (ours.is_valid(request) or not result.valid), request
        assert all(is_refused_on_purpose(request, each) for each in violations(result)), (request, result)
        sound += [request] * result.valid
    damaged, refused = dsb.mutations(sound, 70), 0
    results = graph.validate_all(each.request for each in damaged)
    for (request, kind, path, value), result in zip(damaged, results, strict=True):
        schema_accepts = theirs.is_valid(request)
        refused += not schema_accepts and not result.valid
        if schema_accepts and not result.valid:
            assert all(any(why(each) for why in WE_REFUSE.values()) for each in violations(result)), (request, result)
        elif result.valid and not schema_accepts:
            is_flat_rate = kind == "extra key" and path[1:] == ("ReferenceRate",) and "Multi_Exotic" in template
            assert is_flat_rate or any(why(path, value) for why in WE_ACCEPT.values()), (path, value, request)
        # The schema that we serve is as strict as theirs about form, and never stricter than our verdict.
        assert ours.is_valid(request) in (schema_accepts, schema_accepts and result.valid), request
    assert refused > len(damaged) * 0.6


@EVERY_TEMPLATE
def test_registered_records_pass_the_newest_record_schema(stocked, template):
    graph, _, swaps = stocked
    requests = accepted(graph, template, swaps)
    name = f"{template}.V{dsb.versions(template)[-1]}"
    ours = dsb.compiled(graph.schema(name))
    # A few rates have an ISO name that is known to be wrong, which a warning says.
    results = graph.register_all(requests)
    records = [each.record for each in results if not any("list of ISO names" in f.message for f in each.findings)]
    for record in records:
        dsb.record_validator(template).validate(record)
        ours.validate(record)
        version = record["TemplateVersion"]
        assert name.endswith(f".V{version}") and ("ISIN" in record or isinstance(version, int) or "M" in version)
        assert all(cfi.is_valid(each["Value"]) for each in record["Derived"]["CFI"] if each["Version"] == "2021")
        assert record["Derived"]["CFI"][-1]["Value"] == record["Derived"]["ClassificationType"]
    assert {each.outcome for each in graph.audit(records)} <= {"match", "partial"}


@pytest.mark.parametrize("template", [name for name in MODELLED if name.endswith(ISIN)])
def test_mapping_gives_the_dsb_wire_form_of_the_parent(stocked, template):
    graph, _, swaps = stocked
    requests = accepted(graph, template, swaps)
    upi_template = template.replace(ISIN, "UPI")
    results, mappings = list(graph.register_all(requests)), list(graph.map_all(requests))
    parents = graph.register_all(each.request for each in mappings)
    for record, mapped, parent in zip((each.record for each in results), mappings, parents, strict=True):
        dsb.request_validator(upi_template).validate(mapped.request)
        assert not parent.created and id_of(parent.record) == record["ISIN"]["Parents"]["UPI"]
        assert parent.record["Derived"]["ClassificationType"] == record["Derived"]["ClassificationType"]
        if not template.startswith(
            "Commodities.Swap.Non_Standard"
        ):  # whose legs may change places once one is a basket
            assert record["Derived"]["ShortName"].startswith(parent.record["Derived"]["ShortName"])


@EVERY_TEMPLATE
@pytest.mark.slow
def test_the_engines_agree(stocked, template):
    fast, reference, swaps = stocked
    requests = sample(template, swaps, 2, 4)
    valid = requests[:2]
    if template in TEMPLATES_2017:
        extra = {"UnderlyingAssetType": "Metals", "TransactionType": "OPTN"} if "Swaption" in template else {}
        old = [changed(each, ReferenceRate=..., PriceMultiplier=..., **extra) for each in requests[:16]]
        requests += [each | {"Header": each["Header"] | {"UseCase": TEMPLATES_2017[template]}} for each in old]
    derived = list(fast.derive_all(requests, explain=True))
    assert derived == list(reference.derive_all(requests, explain=True))
    # One query makes every mapping, so those that branch or name a record, and a few plain ones, stand for the rest.
    if re.search(rf"(Non_Standard|Swaption|Debt|FX_Swap|Swap\.Single_Index|Basis|Corporate)\.{ISIN}", template):
        assert list(fast.map_all(valid)) == list(reference.map_all(valid))
    assert not all(each.valid for each in derived)
    for result in (each for each in derived if each.record):
        for key, parts in result.explanation.items():
            joined = ("" if "meaning" in parts[0] else " ").join(part["text"] for part in parts)
            assert joined == result.record["Derived"].get(key, result.record["Derived"]["CFI"][0]["Value"])


def test_a_result_does_not_depend_on_its_batch(stocked):
    graph, _, swaps = stocked
    requests = [request for template in MODELLED for request in sample(template, swaps, 1, 1)]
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
@pytest.mark.slow
def test_any_value_anywhere_gets_the_same_answer_from_both_engines(stocked, section, data, value):
    fast, reference, _ = stocked
    request = changed(LEAD_ISIN, PriceMultiplier=1)
    request[section][data.draw(st.sampled_from(list(request[section])) | ANY_TEXT)] = value
    answers = [jsontext.dumps(graph.derive(request).to_dict()) for graph in (fast, reference)]
    assert answers[0] == answers[1]
