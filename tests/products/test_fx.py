"""Foreign exchange. The examples are on EUR against USD, and their options are European calls."""

import pytest
from table import covers, derived, example, isin_and_parent, registered, rows_of

from otcgraph import OtcGraph
from support import ISIN, as_official, changed, id_of, refusal

FORWARD, SWAP = (f"Foreign_Exchange.{each}.{ISIN}" for each in ("Forward.Forward", "Swap.FX_Swap"))
NDF, NDS = (f"Foreign_Exchange.{each}.{ISIN}" for each in ("Forward.NDF", "Swap.Non_Deliverable_FX_Swap"))
OPTION = "Foreign_Exchange.Option.Vanilla_Option"
ROWS = rows_of(
    "Foreign_Exchange",
    """
    Forward.Forward                 | JFTXFP JFTXFP | NA/Fwd            | Forward
    Forward.NDF                     | JFTXFC JFTXFC | NA/Fwd NDF        | Forward NDF
    Forward.TARF                    | JFTXFP JFTXFP | NA/Fwd TARF       | Forward TARF
    Forward.Vol_Var                 | JFRXFC JFRXFC | NA/Fwd VolVar     | Forward Vol_Var
    Forward.Rolling_Spot            | JFTXFC JFTXRC | NA/Fwd Rlg Spot   | Forward Rolling_Spot
    Forward.Contract_For_Difference | JFTXCC JFTXCC | NA/Fwd CFD        | Forward Contract_For_Difference
    Forward.Spreadbet               | JFTXSC JFTXSC | NA/Fwd Spread     | Forward Spreadbet
    Option.Vanilla_Option           | HFTAVP HFTJVP | NA/O Van Call     | Option Vanilla_Option
    Option.NDO                      | HFTAVC HFTJVC | NA/O NDO Call     | Option NDO
    Option.Barrier_Option           | HFTABC HFTJBC | NA/O Bar Call     | Option Barrier_Option
    Option.Digital_Option           | HFTADC HFTJDC | NA/O Dig Call     | Option Digital_Option
    Option.Target_Option            | HFMAMP HFMJMP | NA/O Targ Call    | Option Target_Option
    Option.Forward_Vol_Agreement    | HFVAMP HFVJMP | NA/O Fwd Vol Call | Option Forward_Vol_Agreement
    Swap.FX_Swap                    | SFCXXP SFCXXP | NA/Swaps          | Swap
    Swap.Non_Deliverable_FX_Swap    | SFCXXN SFCXXC | NA/Swaps NDS      | Swap NDS
    """,
)


def legs(graph, forward=FORWARD, near="2041-01-18", far="2041-07-19"):
    near, far = (id_of(registered(graph, forward, ExpiryDate=each)) for each in (near, far))
    return {"InstrumentISINNearLeg": near, "InstrumentISINFarLeg": far}


@pytest.mark.parametrize(("product", "code_2015", "code_2021", "short", "full"), ROWS)
def test_each_product(graph, product, code_2015, code_2021, short, full):
    named = legs(graph, NDF if "Non_Deliverable" in product else FORWARD) if ".Swap." in product else {}
    date = "99991231" if product.endswith(("Rolling_Spot", "Difference", "Spreadbet")) else "20410719"
    assert isin_and_parent(graph, product, **named) == (
        [code_2015, code_2021],
        f"{short} EUR USD",
        f"{short} EUR USD {date}",
        f"Foreign_Exchange {full} EUR USD {date}",
    )


def test_the_table_has_every_product(graph):
    assert covers(graph, "Foreign_Exchange", ROWS)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize(("given", "turned"), [("CALL", "PUTO"), ("PUTO", "CALL"), ("OPTL", "OPTL")])
def test_turning_the_pair_turns_the_option(engine, given, turned):
    graph = OtcGraph(engine=engine)
    isin = derived(graph, f"{OPTION}.{ISIN}", NotionalCurrency="USD", OtherNotionalCurrency="JPY", OptionType=given)
    upi = derived(graph, f"{OPTION}.UPI", UnderlierID="USD", OtherUnderlierID="JPY", OptionType=given)
    for attributes in (isin["Attributes"], upi["Attributes"]):
        keys = ("NotionalCurrency", "OtherNotionalCurrency", "OptionType")
        assert [attributes[key] for key in keys] == ["JPY", "USD", turned]


@pytest.mark.parametrize(
    ("pair", "kind"), [("SEK USD", "FXMJ"), ("NOK NZD", "FXEM"), ("NOK USD", "FXCR"), ("CZK PLN", "FXCR")]
)
def test_the_fx_type(graph, pair, kind):
    first, second = pair.split()
    assert derived(graph, FORWARD, NotionalCurrency=first, OtherNotionalCurrency=second)["Derived"]["FXType"] == kind


def test_offshore_yuan(graph):
    assert "Hong Kong" in refusal(graph.validate(example(graph, FORWARD, NotionalCurrency="CNH"))).message
    yuan = example(graph, NDS.replace(ISIN, "UPI"), UnderlierID="CNY", OtherUnderlierID="CNY")
    assert refusal(graph.validate(yuan)).attribute == "OtherUnderlierID"
    assert graph.derive(changed(yuan, PlaceofSettlement="hk")).record["Attributes"]["PlaceofSettlement"] == "Hong Kong"


def test_a_swap_is_one_product_however_its_legs_are_given(registry):
    named = legs(registry)
    swap = registered(registry, SWAP, **named)
    turned = dict(zip(named, reversed(named.values()), strict=True))
    assert registered(registry, SWAP, **turned) == swap and swap["Attributes"].items() >= named.items()
    assert (
        refusal(registry.derive(example(registry, SWAP, **named | {"InstrumentISINFarLeg": "EZ8K6QCN6VW2"}))).attribute
        == "InstrumentISINFarLeg"
    )
    assert not registry.derive(example(registry, NDS, **named)).valid


def test_a_swap_expires_with_its_far_leg_and_an_undated_product_never(graph):
    past = registered(graph, SWAP, **legs(graph, near="2020-01-17", far="2020-07-17"))
    running = registered(graph, SWAP, **legs(graph, near="2020-01-17"))
    undated = registered(graph, f"Foreign_Exchange.Forward.Rolling_Spot.{ISIN}")
    assert [each["ISIN"]["Status"] for each in (past, running, undated)] == ["Expired", "New", "New"]


@pytest.mark.parametrize("key", ["InstrumentISINNearLeg", "InstrumentISINFarLeg"])
def test_a_swap_follows_either_leg_to_its_official_record(registry, key):
    named = legs(registry)
    swap = registered(registry, SWAP, **named)
    official = as_official(registry.get(named[key]), 7)
    registry.import_records([official])
    assert registry.get(id_of(swap))["Attributes"][key] == id_of(official)
    for given in (named, named | {key: id_of(official)}):
        assert id_of(registered(registry, SWAP, **given)) == id_of(swap)


def test_an_issued_swap_is_found_and_audited_without_its_legs(graph, tmp_path):
    issuer = OtcGraph(data=tmp_path / "issuer")
    named = legs(issuer)
    swap = as_official(registered(issuer, SWAP, **named), 9)
    graph.import_records([swap])
    assert registered(graph, SWAP, **dict(zip(named, reversed(named.values()), strict=True))) == swap
    wrong = swap | {"Derived": swap["Derived"] | {"ShortName": "NA/Swaps EUR GBP 20410719"}}
    sound, wrong = graph.audit([swap, wrong])
    assert (sound.outcome, [each.field for each in wrong.differences]) == ("partial", ["Derived.ShortName"])
    assert set(sound.unchecked) == {
        f"Derived.{key}" for key in ("ExpiryDate", "NotionalCurrency", "OtherNotionalCurrency")
    }


def test_a_guess_is_a_warning_and_no_issued_record_is_held_to_it(graph):
    name = "Foreign_Exchange.Forward.TARF.UPI"
    result = graph.register(example(graph, name))
    assert [(each.severity, each.attribute) for each in result.findings] == [("warning", "ShortName")]
    assert "rests on a guess" in result.findings[0].message and not graph.template(name)["issuedRecords"]
    issued = as_official(result.record, 1)
    issued["Derived"]["ShortName"] = "NA/Fwd Targ EUR USD"
    [audit] = graph.audit([issued])
    assert audit.outcome == "partial" and "NA/Fwd Targ EUR USD" in audit.unchecked["Derived.ShortName"]
    graph.import_records([issued])
    assert graph.register(example(graph, name)).findings == []


def test_what_is_only_inferred_says_so(graph):
    unseen = graph.derive(example(graph, FORWARD, NotionalCurrency="BRL", OtherNotionalCurrency="INR"))
    assert [each.attribute for each in unseen.findings if "guess" in each.message] == ["FXType"]
    explained = graph.derive(example(graph, f"{OPTION}.{ISIN}", OptionType="OPTL"), explain=True).explanation
    grades = {key: "".join(part["evidence"][0] for part in parts) for key, parts in explained.items()}
    assert grades["ShortName"] == "RIRRR" and grades["CFI 2021"].endswith("IIIII")


def test_one_forward_under_two_identifiers_is_not_both_legs(graph):
    local = registered(graph, FORWARD)
    graph.import_records([official := as_official(local, 1)])
    legs = {"InstrumentISINNearLeg": id_of(local), "InstrumentISINFarLeg": id_of(official)}
    assert "both legs" in refusal(graph.register(example(graph, SWAP, **legs))).message
