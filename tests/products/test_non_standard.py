"""The Non_Standard and Other products, by the formats in the DSB's definitions. No guess is an expected value."""

import pytest
from table import derived, example, isin_and_parent, registered

from otcgraph import OtcGraph
from support import ISIN, changed, id_of, request_for, run

# Product | 2015 and 2021 code | UPI short name | what the full name has between the header and the date
TABLE = """
    Rates.Swap               | SRMCSC SRMCSN | NA/Rts Swaps Oth USD     | ?
    Rates.Option             | HRCAVC HRCAVC | NA/O Nstd Fxd Flt USD    | 5 YEAR USD SOFR
    Foreign_Exchange.Forward | JFTXFC JFTXFC | NA/FX Fwd Nstd EUR USD   | EUR USD
    Foreign_Exchange.Option  | HFTAVC HFTJVC | NA/FX O Nstd EUR USD     | EUR USD
    Credit.Swap              | SCUCCC SCUCCC | NA/CDS Corp SN Sr        | Single Name XS1854830889 USD
    Credit.Option            | HCUAVC HCUAVC | NA/CDS Nstd Van Sr       | CDS on Single Name XS1854830889 USD
    Credit.Forward           | JCAXFC JCAXFC | ?                        | ?
    Equity.Swap              | SESPXC SESPXC | NA/Swaps Nstd Sgle Stk   | US0378331005 USD
    Equity.Option            | HESAVC HESAVC | NA/O Sgle Stk Call Epn   | US0378331005 USD
    Equity.Forward           | JESXFC JESXFC | NA/Fwd Nstd Sgle Stk     | US0378331005 USD
    Commodities.Swap         | STKCXC STKCXC | ?                        | ?
    Commodities.Option       | HTKAVC HTKAVC | ?                        | ?
    Commodities.Forward      | JTKXFC JTKXFC | ?                        | ?
    Other.Swap               | SMMXXC SMMXXC | NA/Swaps Oth Oth         | USD
    Other.Option             | HMMAVC HMMAVC | NA/O Oth Nstd            | USD
    Other.Forward            | MMSXXX MMSXXX | ?                        | ?
    Other.Other              | MMSXXX MMSXXX | NA/Oth Oth               | USD
"""
ROWS = [[cell.strip() for cell in line.split("|")] for line in TABLE.strip().splitlines()]
PAIR = {"NotionalCurrency": "USD", "OtherNotionalCurrency": "EUR"}


def guessed(result):
    return {each.attribute for each in result.findings if "guess" in each.message}


@pytest.mark.parametrize(("product", "codes", "short", "full"), ROWS)
def test_the_codes_and_names_of_each_product(graph, product, codes, short, full):
    name = f"{product}.Non_Standard"
    our_codes, parent_short, our_short, our_full = isin_and_parent(graph, name)
    doubted = guessed(graph.derive(example(graph, f"{name}.{ISIN}")))
    assert our_codes == codes.split() and our_short.startswith(parent_short) and our_short.endswith(" 20410719")
    assert "ShortName" in doubted if short == "?" else parent_short == short
    assert "FullName" in doubted if full == "?" else our_full == f"{name.replace('.', ' ')} {full} 20410719"


@pytest.mark.parametrize(
    ("category", "group", "inputs", "codes"),
    [
        ("Swaps", "Foreign_Exchange", "Forward-Forward Swap | Non-Deliverable", "SFCXXC SFCXXN"),
        ("Swaps", "Others", "Other | Physical", "SMMXXP SMMXXP"),
        ("Forwards", "Commodities", "Basket | Cash | Contract for Difference (CFD)", "JTBXCC JTBXCC"),
        ("Forwards", "Foreign_Exchange", "Forward | Physical | Spreadbets", "JFRXSP JFRXSP"),
    ],
)
def test_undefined_has_the_code_that_its_inputs_spell(graph, category, group, inputs, codes):
    given = dict(
        zip(("UnderlyingAssetType", "DeliveryType", "ReturnorPayoutTrigger"), inputs.split(" | "), strict=False)
    )
    result = graph.derive(request_for("Other.Other.Undefined.UPI", Category={category: {group: given}}))
    assert [each["Value"] for each in result.record["Derived"]["CFI"]] == codes.split()
    assert result.record["Attributes"] == {"Category": category, "Group": group, **given}
    assert guessed(result) == {"ShortName"}


def test_a_letter_that_2015_lacks_is_a_guess(graph):
    cap = example(graph, "Rates.Option.Non_Standard.UPI", ValuationMethodorTrigger="Cap")
    untyped = example(graph, "Other.Option.Non_Standard.UPI", OptionType=...)
    for request, codes in ((cap, ["HRCACC", "HRCAMC"]), (untyped, ["HMMJVC", "HMMXVC"])):
        result = graph.derive(request)
        assert [each["Value"] for each in result.record["Derived"]["CFI"]] == codes
        assert guessed(result) == {"ClassificationType"}
    assert not graph.validate(example(graph, "Equity.Option.Single_Name.UPI", ValuationMethodorTrigger="Cap")).valid


def test_several_underliers_map_to_a_basket_block_by_block(graph):
    blocks = {
        "Equity": {"ReturnorPayoutTrigger": "Price", "UnderlyingInstrumentISIN": ["OTHER", "OTHER"]},
        "Credit": {"ReturnorPayoutTrigger": "Other", "UnderlyingInstrumentLEI": ["OTHER"], "DebtSeniority": "SNDB"},
    }
    mapped = graph.map(example(graph, f"Other.Swap.Non_Standard.{ISIN}", UnderlyingAssetClass=blocks)).request
    assert {key: each["Underlying"] for key, each in mapped["Attributes"]["UnderlyingAssetClass"].items()} == {
        "Equity": {"Basket": {}},
        "Credit": {"UnderlierType": {"UnderlierIDSource": "LEI", "UnderlierID": "OTHER", "DebtSeniority": "SNDB"}},
    }


def test_a_credit_option_on_a_swap_has_that_swap_s_parent(graph):
    swap = registered(graph, f"Credit.Swap.Corporate.{ISIN}")
    name, on_swap = f"Credit.Option.Non_Standard.{ISIN}", {"UnderlyingInstrumentISIN": [id_of(swap)]}
    parent = graph.get(registered(graph, name, Underlying=on_swap)["ISIN"]["Parents"]["UPI"])
    assert parent["Attributes"]["Underlying"]["UnderlyingInstrumentUPI"] == swap["ISIN"]["Parents"]["UPI"]
    assert parent["Derived"]["UnderlierName"] == "NA/CDS Corp SN Sr" and "DebtSeniority" not in parent["Attributes"]


def test_an_option_turns_with_the_pair_of_its_block_and_says_that_this_is_in_doubt(graph):
    request = example(graph, f"Other.Option.Non_Standard.{ISIN}", UnderlyingAssetClass={"Foreign_Exchange": PAIR})
    result = graph.derive(request)
    assert result.record["Attributes"]["OptionType"] == "PUTO" and "ClassificationType" in guessed(result)
    turned = changed(
        request, OptionType="PUTO", UnderlyingAssetClass=result.record["Attributes"]["UnderlyingAssetClass"]
    )
    assert id_of(graph.register(request).record) == id_of(graph.register(turned).record)


def test_a_name_without_a_currency_is_a_guess(graph):
    blocks = {"Equity": {"ReturnorPayoutTrigger": "Price", "UnderlyingInstrumentISIN": ["OTHER"]}}
    result = graph.derive(example(graph, f"Other.Swap.Non_Standard.{ISIN}", UnderlyingAssetClass=blocks))
    assert guessed(result) == {"FullName", "ShortName"}


def test_a_record_from_before_the_blocks(graph):
    record = derived(graph, f"Other.Swap.Non_Standard.{ISIN}", UnderlyingAssetClass={"Foreign_Exchange": PAIR})
    flat = {"UnderlyingAssetClass": ..., "NotionalCurrency": "EUR", "OtherNotionalCurrency": "USD"}
    older = changed(record, **flat) | {"TemplateVersion": 1}
    assert [each.outcome for each in graph.audit([older, changed(older, NotionalCurrency="GBP")])] == [
        "match",
        "different",
    ]


def test_a_blank_sheet_has_a_column_for_each_field_of_each_block(graph, tmp_path):
    run("templates", "Other.Swap.Non_Standard.UPI", "-o", tmp_path / "sheet.csv")
    headings, first = (line.split(",") for line in (tmp_path / "sheet.csv").read_text("utf-8-sig").splitlines())
    cells = dict(zip(headings, first, strict=True)) | {"Delivery Type": "Cash"}
    cells |= {"Rates_Notional Currency": "USD", "Rates_Underlier Characteristic": "Basket"}
    (tmp_path / "sheet.csv").write_text(f"{','.join(cells)}\n{','.join(cells.values())}\n")
    [result] = graph.derive_all(tmp_path / "sheet.csv")
    assert result.record["Derived"]["UnderlyingAssetClass"] == {"Rates": {"UnderlierName": "Basket"}}


def test_an_extension_may_still_say_that_a_product_is_not_modelled(tmp_path):
    (tmp_path / "more").mkdir()
    (tmp_path / "more" / "new.ttl").write_text(
        """@prefix otc: <https://w3id.org/otcgraph/vocab/> . @prefix code: <https://w3id.org/otcgraph/codes/> .
        <urn:example:new> a otc:UnmodelledProduct ; otc:assetClass code:AssetClass-Other ; otc:useCase "Crypto" ."""
    )
    result = OtcGraph(extensions=str(tmp_path / "more")).validate(request_for("Other.Swap.Crypto.UPI"))
    assert "does not model" in result.findings[0].message


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "ttl"])
@pytest.mark.slow
def test_the_records_of_each_product_come_back_from_an_export(graph, tmp_path, suffix):
    names = [each["name"] for each in graph.templates() if each["header"]["UseCase"] in ("Non_Standard", "Undefined")]
    assert all(each.record for each in graph.register_all(example(graph, name) for name in names))
    run("export", "-o", tmp_path / f"records.{suffix}")
    copy = OtcGraph(data=tmp_path / "copy")
    copy.import_records(tmp_path / f"records.{suffix}")
    assert sorted(copy.export(), key=id_of) == sorted(graph.export(), key=id_of)
    assert not any(each.created for each in copy.register_all(example(graph, name) for name in names))


def test_the_whole_derives_the_country_code_of_a_block_s_place_of_settlement(graph):
    pair = {"NotionalCurrency": "EUR", "OtherNotionalCurrency": "USD", "SettlementCurrency": "USD"}
    request = request_for(
        "Other.Swap.Non_Standard.InstRefDataReporting",
        ExpiryDate="2041-07-19",
        PriceMultiplier=1,
        DeliveryType="Cash",
        UnderlyingAssetClass={"Foreign_Exchange": pair | {"PlaceofSettlement": "Tonga"}},
    )
    assert graph.derive(request).record["Derived"]["ISOPlaceofSettlement"] == "TO"
