"""Every record version that the DSB publishes: imported, audited, retrieved, and described by a schema."""

import pytest

import dsb
from modelled import MODELLED
from otcgraph import OtcGraph, jsontext
from otcgraph.model.catalogue import load_catalogue
from otcgraph.pipeline.request import Issued
from otcgraph.pipeline.writing import wire_form
from otcgraph.service import Service
from support import ISIN, as_official, changed, id_of, need_shared

ASSET_CLASSES = sorted({name.partition(".")[0] for name in MODELLED})


def test_we_know_the_versions_that_the_dsb_publishes(graph):
    need_shared()
    ours = {name: sorted(map(str, graph.template(name)["recordVersions"])) for name in MODELLED}
    assert ours == {name: sorted(dsb.versions(name)) for name in MODELLED}


@pytest.mark.parametrize("asset_class", ASSET_CLASSES)
def test_generated_records_of_each_version_are_kept_whole_and_pass_our_schema(graph, asset_class):
    need_shared()
    schemas, records = Service().schemas(), []
    for name in (each for each in MODELLED if each.startswith(asset_class)):
        for version in dsb.versions(name)[:-1]:
            build, template = schemas.by_name[f"{name}.V{version}"]
            ours = dsb.compiled({"properties": {"Attributes": build(template)["properties"]["Attributes"]}})
            for record in dsb.records(name, version):
                assert ours.is_valid(record), (version, record, next(ours.iter_errors(record)).message)
        records += [record for version in dsb.versions(name) for record in dsb.records(name, version)[:3]]
    records = [as_official(record, number) for number, record in enumerate(records, 1)]
    assert {each.outcome for each in graph.import_records(records)} == {"added"}
    assert {id_of(each): each["Attributes"] for each in graph.export()} == {
        id_of(each): jsontext.loads(jsontext.dumps(each["Attributes"]).decode()) for each in records
    }
    assert {each.outcome for each in graph.audit(records)} <= {"different", "partial", "match"}


@pytest.mark.parametrize("asset_class", ASSET_CLASSES)
@pytest.mark.slow
def test_a_record_of_any_version_is_found_by_today_s_request(stocked, tmp_path, asset_class):
    """The request is written from the record as we read it, and the DSB's own schema must take it."""
    named = stocked[2]
    graph, pipeline = OtcGraph(data=tmp_path / "own"), Service().pipeline()
    graph.load_indices(dsb.INDICES)
    pairs, versions = [], set()
    for name in (each for each in MODELLED if each.startswith(asset_class)):
        template = load_catalogue().template(name)
        for version in dsb.versions(name):
            for record in dsb.records(name, version, refers_to=named[name])[:6]:
                [request] = pipeline.read([Issued(template, record["Attributes"])])
                today = jsontext.loads(jsontext.dumps(wire_form(request)).decode())
                is_consistent = "Non_Standard" not in name or agrees_on_its_basket(record["Attributes"])
                if is_consistent and dsb.request_validator(name).is_valid(today):
                    pairs.append((as_official(record, len(pairs) + 1, Status="New"), today))
                    versions.add((name, version))
    graph.import_records(record for record, _ in pairs)
    results = list(graph.register_all(request for _, request in pairs))
    found = [result for result in results if result.record]
    assert [result.record for result in found if result.created] == []
    assert (
        len(found) > len(pairs) * (0.3 if asset_class == "Other" else 0.6)
        and len(versions) > len({name for name, _ in versions}) * 1.2
    )


def agrees_on_its_basket(attributes):
    """A record schema lets a basket name an underlier, and a single underlier go unnamed."""
    inner = [each for each in attributes.values() if isinstance(each, dict)]
    kinds = [value for key, value in attributes.items() if key.endswith("Characteristic")]
    named = [key for key in attributes if key.endswith(("ISIN", "LEI", "UPI", "Index", "IndexProp", "ReferenceRate"))]
    return all(map(agrees_on_its_basket, inner)) and (kinds, len(named)) in (
        ([], len(named)), (["Single"], 1), (["Basket"], 0),
    )  # fmt: skip


def older(graph, request, version, **changes):
    """The record of a request, made over into an earlier version."""
    record = as_official(graph.register(request, create=False).record, 1)
    return changed(record, **changes) | {"TemplateVersion": version}


def example(graph, name, **changes):
    return changed(graph.template(name)["example"], **changes)


def test_a_swap_from_before_the_term_of_contract_has_none_in_its_name(graph):
    swap = older(
        graph, example(graph, f"Rates.Swap.Fixed_Float.{ISIN}"), 1, TermofContractValue=..., TermofContractUnit=...
    )
    with_term = graph.audit([swap])[0]
    swap["Derived"]["FullName"] = "Rates Swap Fixed_Float USD-SOFR 3 MNTH 20410719"
    assert (with_term.outcome, graph.audit([swap])[0].outcome) == ("different", "match")


def test_a_swaption_that_holds_its_asset_type_as_an_attribute(graph):
    swap = graph.register(example(graph, f"Rates.Swap.Fixed_Float.{ISIN}")).record
    request = example(graph, f"Rates.Option.Swaption.{ISIN}", UnderlyingInstrumentISIN=id_of(swap))
    record = older(graph, request, "1M1", UnderlyingAssetType="Fixed - Floating")
    del record["Derived"]["UnderlyingAssetType"]
    sound, wrong = graph.audit([record, changed(record, UnderlyingAssetType="Fixed - Fixed")])
    assert (sound.outcome, [each.field for each in wrong.differences]) == ("match", ["Derived.UnderlyingAssetType"])
    graph.import_records([record])
    assert graph.register(request).record == record


def test_a_swap_whose_delivery_was_optl_is_the_cash_one_of_today(graph):
    request = example(graph, "Foreign_Exchange.Swap.FX_Swap.UPI", DeliveryType="CASH")
    record = older(graph, request, 1, DeliveryType="OPTL")
    assert record["Derived"]["ClassificationType"] == "SFCXXN" and graph.audit([record])[0].outcome == "match"
    graph.import_records([record])
    assert graph.register(request).record == record
    assert "CASH today" in graph.validate(changed(request, DeliveryType="OPTL")).findings[0].message


def test_a_price_return_swap_that_was_issued_with_total_return(graph):
    request = example(graph, f"Equity.Swap.Price_Return_Basic_Performance_Single_Name.{ISIN}")
    record = older(graph, request, 1, ReturnorPayoutTrigger="Total Return", UnderlyingInstrumentISIN=["QQ0000000019"])
    del record["Derived"]["CFI"]
    record["Derived"] |= {
        "ClassificationType": "SESTXP",
        "ShortName": "NA/Swaps Tot Rtn USD 20410719",
        "FullName": "Equity Swap Price_Return_Basic_Performance_Single_Name QQ0000000019 USD 20410719",
    }
    assert graph.audit([record])[0].to_dict()["outcome"] == "match"
    [finding] = graph.validate(changed(request, ReturnorPayoutTrigger="Total Return")).findings
    assert "Total_Return_Swap_Single_Name" in finding.message


def test_an_option_with_a_bare_strike_and_a_named_index(graph):
    request = example(graph, f"Equity.Option.Single_Index.{ISIN}")
    named = {"UnderlyingInstrumentIndex": ["MSCI EM USD"]}
    record = older(graph, request, 1, StrikePriceType=..., StrikePrice=150, Underlying=named)
    del record["Derived"]["StrikePriceCurrency"]
    record["Derived"] |= {"UnderlyingInstrumentIndexTermValue": 0, "UnderlyingInstrumentIndexTermUnit": "DAYS"}
    record["Derived"] |= {"ISOUnderlyingInstrumentIndex": "MSCI EM USD"}
    record["Derived"] |= {"FullName": "Equity Option Single_Index MSCI EM USD USD 20410719"}
    wrong = record | {"Derived": record["Derived"] | {"ShortName": "NA/O Idx Put Epn USD 20410719"}}
    assert [each.outcome for each in graph.audit([record, wrong])] == ["match", "different"]
    assert "Give the index's ISIN" in graph.validate(changed(request, Underlying=named)).findings[-1].message
