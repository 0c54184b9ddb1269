"""Rates. The examples are in USD, against JPY where there are two currencies, and run for five years."""

import datetime
import json
import random

import pytest
from table import covers, derived, example, isin_and_parent, registered, rows_of

import dsb
from otcgraph import OtcGraph
from support import ISIN, as_official, changed, id_of, need_shared, refusal

FIXED, BASIS, CROSS = (f"Rates.Swap.{each}.{ISIN}" for each in ("Fixed_Float", "Basis", "Cross_Currency_Basis"))
SOFR, FUNDS, CPI, RPI = "USD-SOFR 3 MNTH", "USD-Federal Funds 6 MNTH", "USA-CPI-U 3 MNTH", "UK-RPI 6 MNTH"
ROWS = rows_of(
    "Rates",
    f"""
    Swap.Fixed_Float                       | SRCCSP SRCCSD | NA/Swap Fxd Flt USD        | * 5 YEAR {SOFR}
    Swap.Fixed_Float_OIS                   | SRHCSP SRHCSD | NA/Swap OIS USD            | * 5 YEAR {SOFR}
    Swap.Fixed_Float_Zero_Coupon           | SRZCSP SRZCSD | NA/Swap Zero Cpn USD       | * 5 YEAR {SOFR}
    Swap.Fixed_Fixed                       | SRDCSP SRDCSD | NA/Swap Fxd Fxd USD        | * 5 YEAR USD
    Swap.Basis                             | SRACSP SRACSD | NA/Swap Flt Flt USD        | * 5 YEAR {FUNDS} {SOFR}
    Swap.Basis_OIS                         | SRHCSP SRHCSD | NA/Swap Flt Flt OIS USD    | * 5 YEAR {FUNDS} {SOFR}
    Swap.Cross_Currency_Basis              | SRACCP SRACCD | NA/Swap Flt Flt JPY USD    | * 5 YEAR JPYUSD {FUNDS} {SOFR}
    Swap.Cross_Currency_Fixed_Fixed        | SRDCCP SRDCCD | NA/Swap Fxd Fxd JPY USD    | * 5 YEAR JPYUSD
    Swap.Cross_Currency_Fixed_Float        | SRCCCP SRCCCD | NA/Swap Fxd Flt JPY USD    | * 5 YEAR JPYUSD {SOFR}
    Swap.Cross_Currency_Fixed_Float_NDS    | SRCCCC SRCCCN | NA/Swap Fxd Flt Cs JPY USD | * 5 YEAR JPYUSD {SOFR}
    Swap.Cross_Currency_Zero_Coupon        | SRZCCP SRZCCD | NA/Swap Zero Cpn JPY USD   | * 5 YEAR JPYUSD {SOFR}
    Swap.Cross_Currency_Inflation_Swap     | SRGCCP SRGCCD | NA/Swap Infl Idx JPY USD   | * 5 YEAR JPYUSD {CPI}
    Swap.Inflation_Swap                    | SRGCSP SRGCSD | NA/Swap Infl Idx USD       | * 5 YEAR {CPI}
    Swap.Inflation_Fixed_Float_YoY         | SRGCSP SRGCSD | NA/Swap Infl Idx USD       | * 5 YEAR {CPI}
    Swap.Inflation_Fixed_Float_Zero_Coupon | SRGCSP SRGCSD | NA/Swap Infl Idx USD       | * 5 YEAR {CPI}
    Swap.Inflation_Basis_YoY               | SRGCSP SRGCSD | NA/Swap Infl Idx USD       | * 5 YEAR {RPI} {CPI}
    Swap.Inflation_Basis_Zero_Coupon       | SRGCSP SRGCSD | NA/Swap Infl Idx USD       | * 5 YEAR {RPI} {CPI}
    Swap.Inflation_Basis                   | SRGCSP SRGCSD | NA/Swap Infl Idx Flt USD   | * 5 YEAR {CPI} USD-SOFR 6 MNTH
    Forward.FRA_Index                      | JRIXFP JRIXFP | NA/Fwd Pr Int Rt Idx USD   | * 5 YEAR {SOFR}
    Forward.FRA_Other                      | JRMXFP JRMXFP | NA/Fwd Pr Oth USD          | * DE0001102580 USD
    Forward.Debt                           | JRMXFC JRMXFC | NA/Fwd Dbt Oth USD         | * Other DE0001102580 USD
    Option.Debt_Option                     | HRMAVC HRMAVC | NA/O Call Epn Oth USD      | * Call DE0001102580 USD
    Option.Swaption                        | HRCAVC HRCAVC | NA/O Call Epn Fxd Flt USD  | * Call SWAP USD
    Option.CapFloor                        | HRMAMC HREACC | NA/O Call Epn USD | Rates Option Call Cap 5 YEAR {SOFR}
    Option.Inflation_CapFloor | HRGAMC HRGACC | NA/O Call Epn USD | Rates Option Call Inflation Cap 5 YEAR {CPI}
    """,
)


@pytest.mark.parametrize(("product", "code_2015", "code_2021", "short", "full"), ROWS)
def test_each_product(graph, product, code_2015, code_2021, short, full):
    swap = id_of(registered(graph, FIXED)) if "SWAP" in full else ""
    full = full.replace("*", product.replace(".", " ")).replace("SWAP", swap)
    found = isin_and_parent(graph, product, **({"UnderlyingInstrumentISIN": swap} if swap else {}))
    assert found == ([code_2015, code_2021], short, f"{short} 20410719", f"{full} 20410719")


def test_the_table_has_every_product(graph):
    assert covers(graph, "Rates", ROWS)


def terms_between(graph, dates):
    request = example(graph, FIXED, TermofContractValue=..., TermofContractUnit=...)
    results = graph.derive_all(changed(request, EffectiveDate=str(start), ExpiryDate=str(end)) for start, end in dates)
    return ["{TermofContractValue} {TermofContractUnit}".format_map(each.record["Attributes"]) for each in results]


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_the_terms_that_the_dsb_s_calculator_prints(engine):
    printed = {
        ("2018-10-10", "2028-10-10"): "10 YEAR",
        ("2018-10-10", "2028-11-10"): "121 MNTH",
        ("2019-07-11", "2019-10-24"): "15 WEEK",
        ("2019-07-11", "2022-04-05"): "999 DAYS",
        ("2019-06-24", "2022-12-27"): "183 WEEK",
        ("2018-10-10", "2039-11-20"): "253 MNTH",
        ("2018-10-10", "2039-11-30"): "254 MNTH",
        ("2011-10-29", "2092-03-15"): "965 MNTH",
        ("2011-10-29", "2093-03-15"): "976 MNTH",
        ("2019-06-27", "2219-10-07"): "200 YEAR",
    }
    assert terms_between(OtcGraph(engine=engine), printed) == list(printed.values())


def test_a_short_term_counts_the_days_of_the_calendar(graph):
    chance = random.Random(1)
    starts = [datetime.date(1970, 1, 1) + datetime.timedelta(chance.randrange(190_000)) for _ in range(400)]
    dates = [(start, start + datetime.timedelta(chance.randrange(1, 1000))) for start in starts]
    days = [(end - start).days for start, end in dates if start.day != end.day]
    found = terms_between(graph, [(start, end) for start, end in dates if start.day != end.day])
    assert found == [f"{each} DAYS" if each % 7 else f"{each // 7} WEEK" for each in days]


def test_a_tenor_and_its_dates_are_one_product(graph):
    by_dates = {"EffectiveDate": "2036-07-19", "ExpiryDateAdjusted": False, "TenorCalculationMethod": "ESMA"}
    assert registered(graph, FIXED, TermofContractValue=60, TermofContractUnit="MNTH") == registered(
        graph, FIXED, TermofContractValue=..., TermofContractUnit=..., **by_dates
    )
    both = graph.validate(example(graph, FIXED, **by_dates))
    assert [each.attribute for each in both.findings if each.severity == "violation"] == [
        "TermofContractValue",
        "TermofContractUnit",
    ]


def leg(prefix, text):
    rate, value, unit = text.rsplit(" ", 2)
    return {
        f"{prefix}ReferenceRate": rate,
        f"{prefix}ReferenceRateTermValue": int(value),
        f"{prefix}ReferenceRateTermUnit": unit,
    }


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_the_order_of_two_legs(engine):
    graph = OtcGraph(engine=engine)
    ordered = [
        ("USD-SOFR 6 MNTH", "USD-SOFR-COMPOUND 1 DAYS"),
        ("USD-SOFR 3 MNTH", "USD-SOFR 100 DAYS"),
        ("USD-SOFR 4 WEEK", "USD-SOFR 1 MNTH"),
        ("USD-SOFR -1 MNTH", "USD-SOFR 4 WEEK"),
        ("USD-SOFR 30 DAYS", "USD-SOFR 1 MNTH"),
    ]
    given = [legs for pair in ordered for legs in (pair, pair[::-1])]
    results = graph.derive_all(example(graph, BASIS, **leg("", one), **leg("OtherLeg", other)) for one, other in given)
    names = [each.record["Derived"]["FullName"] for each in results]
    assert names == [f"Rates Swap Basis 5 YEAR {one} {other} 20410719" for one, other in ordered for _ in range(2)]


def test_an_inflation_index_stays_before_a_floating_rate(graph):
    def names(other):
        legs = leg("", CPI) | leg("OtherLeg", other)
        found = derived(graph, f"Rates.Swap.Inflation_Basis.{ISIN}", ReferenceRate=legs)["Derived"]
        return found["ShortName"], found["ISOReferenceRate"], found["ISOOtherLegReferenceRate"]

    assert names("EUR-EURIBOR-Reuters 6 MNTH") == ("NA/Swap Infl Idx Flt USD 20410719", "USA-CPI-U", "EURI")
    assert names("EUR-EXT-CPI 3 MNTH") == ("NA/Swap Infl Idx USD 20410719", "EXT-CPI", "USA-CPI-U")


def test_iso_names(graph):
    names = {
        "USD-LIBOR-BBA": "LIBO",
        "EUR-ISDA-EURIBOR Swap Rate-11:00": "EURI",
        "EUR-Annual Swap Rate-10:00": "SWAP",
        "USD-Treasury Rate-SwapMarker100": "TREA",
        "GBP-SONIA-COMPOUND": "SONA",
        "GBP-SONIA-OIS-11:00-ICAP": "SONIA-OIS-11:00-ICAP",
        "KRW-CD 91D": "CD 91D",
        "UK Base Rate": "UK Base Rate",
        "REPOFUNDS RATE-FRANCE-OIS-COMPOUND": "FUNDS RATE-FRANCE-OIS-COM",
    }
    results = graph.derive_all(example(graph, FIXED, ReferenceRate=each) for each in names)
    assert [each.record["Derived"]["ISOReferenceRate"] for each in results] == list(names.values())


def test_every_listed_rate_gets_a_listed_iso_name_or_a_warning(loaded):
    need_shared()

    def listed(name):
        return json.loads((dsb.CODESETS / f"{name}.json").read_text())["enum"]

    indices, known = listed("FpmlRatesInflationRate"), set(listed("ISORatesReferenceAndInflationRate"))
    rates = indices + listed("FpmlRatesReferenceRate")
    request = example(loaded, f"Rates.Swap.Inflation_Basis.{ISIN}")
    legs = request["Attributes"]["ReferenceRate"] | {"ReferenceRate": "AUD-CPI"}
    results = list(
        loaded.derive_all(changed(request, ReferenceRate=legs | {"OtherLegReferenceRate": each}) for each in rates)
    )
    unknown = [each.record["Derived"]["ISOOtherLegReferenceRate"] not in known for each in results]
    assert unknown == ["list of ISO names" in str(each.findings) for each in results] and sum(unknown) == 7
    assert ["Flt" not in each.record["Derived"]["ShortName"] for each in results] == [each in indices for each in rates]


def test_an_iso_name_that_the_loaded_list_lacks_is_a_warning(graph, tmp_path):
    (tmp_path / "ISORatesReferenceAndInflationRate.json").write_text('{"enum": ["LIBO"]}')
    (tmp_path / "FpmlRatesReferenceRate.json").write_text('{"enum": ["USD-SOFR", "USD-LIBOR-BBA"]}')
    graph.load_codesets(tmp_path)
    assert graph.derive(example(graph, FIXED, ReferenceRate="USD-LIBOR-BBA")).findings == []
    [finding] = graph.derive(example(graph, FIXED)).findings
    assert (finding.severity, finding.attribute, finding.value) == ("warning", "ISOReferenceRate", "SOFR")


def test_a_debt_forward_on_several_bonds_has_a_basket_for_its_parent(graph):
    name, bonds = f"Rates.Forward.Debt.{ISIN}", ["US0378331005", "DE0001102580"]
    assert graph.map(example(graph, name, UnderlyingInstrumentISIN=bonds)).request["Attributes"]["Underlying"] == {
        "Basket": {}
    }
    one = graph.map(example(graph, name)).request["Attributes"]["Underlying"]
    assert one == {"UnderlierIDSource": "ISIN", "UnderlierID": "DE0001102580"}
    record = registered(graph, name, UnderlyingInstrumentISIN=bonds)
    parent = graph.get(record["ISIN"]["Parents"]["UPI"])
    assert record["Derived"]["FullName"] == "Rates Forward Debt Other Multiple ISINs USD 20410719"
    assert (parent["Attributes"]["UnderlierCharacteristic"], parent["Derived"]["UnderlierName"]) == ("Basket", "Basket")


def test_an_option_on_a_derivative_has_no_parent(graph):
    request = example(graph, f"Rates.Option.Debt_Option.{ISIN}", UnderlyingInstrumentISIN="EZ8K6QCN6VW2")
    assert graph.derive(request).record and "parent UPI" in refusal(graph.map(request)).message


def test_what_no_source_bears_out_is_a_guess(graph):
    for name, change, doubted in (
        ("Forward.Debt", {"ReturnorPayoutTrigger": "CFD"}, "ClassificationType"),
        ("Swap.Fixed_Float", {"ReferenceRate": "EUR-EURIBOR ICE Swap Rate-11:00"}, "ISOReferenceRate"),
    ):
        findings = graph.derive(example(graph, f"Rates.{name}.{ISIN}", **change)).findings
        assert [each.attribute for each in findings if "guess" in each.message] == [doubted]


def test_a_swaption_on_a_swap_from_before_the_term_of_contract_needs_only_that_swap_s_upi(graph):
    swap = graph.register(example(graph, f"Rates.Swap.Fixed_Float.{ISIN}"), create=False).record
    swap = changed(as_official(swap, 1), TermofContractValue=..., TermofContractUnit=...)
    graph.import_records([swap])
    swaption = example(graph, f"Rates.Option.Swaption.{ISIN}", UnderlyingInstrumentISIN=id_of(swap))
    assert "register the UPI" in refusal(graph.register(swaption)).message
    registered(graph, "Rates.Swap.Fixed_Float.UPI", DeliveryType="PHYS")
    assert graph.register(swaption).created
