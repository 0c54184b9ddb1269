"""Equity. The examples are in USD, on Apple, on the S&P 500, or on a basket of two stocks."""

from decimal import Decimal

import pytest
from table import covers, derived, example, isin_and_parent, registered, rows_of

from support import ISIN, refusal

OPTION, BASKET = (f"Equity.Option.{each}.{ISIN}" for each in ("Single_Name", "Basket"))
STOCK, INDEX, SEVERAL = "US0378331005", "US78378X1072", "Multiple ISINs"
ROWS = rows_of(
    "Equity",
    f"""
    Swap.Price_Return_Basic_Performance_Single_Name         | SESPXP | NA/Swaps Sgle Stk Pr     | {STOCK}
    Swap.Price_Return_Basic_Performance_Single_Index        | SEIPXP | NA/Swaps Idx Pr          | {INDEX}
    Swap.Price_Return_Basic_Performance_Basket              | SEBPXP | NA/Swaps Bskt Pr         | {SEVERAL}
    Swap.Price_Return_Basic_Performance_Single_Name_CFD     | SESCXP | NA/Swaps Sgle Stk CFD    | {STOCK}
    Swap.Price_Return_Basic_Performance_Single_Index_CFD    | SEICXP | NA/Swaps Idx CFD         | {INDEX}
    Swap.Price_Return_Basic_Performance_Basket_CFD          | SEBCXP | NA/Swaps Bskt CFD        | {SEVERAL}
    Swap.Total_Return_Swap_Single_Name                      | SESTXP | NA/Swaps SStk Tot Rtn    | {STOCK}
    Swap.Total_Return_Swap_Single_Index                     | SEITXP | NA/Swaps Idx Tot Rtn     | {INDEX}
    Swap.Total_Return_Swap_Basket                           | SEBTXP | NA/Swaps Bskt Tot Rtn    | {SEVERAL}
    Swap.Parameter_Return_Dividend_Single_Name              | SESDXP | NA/Swaps Sgle Stk Div    | {STOCK}
    Swap.Parameter_Return_Dividend_Single_Index             | SEIDXP | NA/Swaps Idx Div         | {INDEX}
    Swap.Parameter_Return_Dividend_Basket                   | SEBDXP | NA/Swaps Bskt Div        | {SEVERAL}
    Swap.Parameter_Return_Variance_Single_Name              | SESVXP | NA/Swaps Sgle Stk Var    | {STOCK}
    Swap.Parameter_Return_Variance_Single_Index             | SEIVXP | NA/Swaps Idx Var         | {INDEX}
    Swap.Parameter_Return_Variance_Basket                   | SEBVXP | NA/Swaps Bskt Var        | {SEVERAL}
    Swap.Parameter_Return_Volatility_Single_Name            | SESLXP | NA/Swaps Sgle Stk Vol    | {STOCK}
    Swap.Parameter_Return_Volatility_Single_Index           | SEILXP | NA/Swaps Idx Vol         | {INDEX}
    Swap.Parameter_Return_Volatility_Basket                 | SEBLXP | NA/Swaps Bskt Vol        | {SEVERAL}
    Swap.Portfolio_Swap_Single_Name                         | SESPXC | NA/Swaps SStk Pr         | {STOCK}
    Swap.Portfolio_Swap_Single_Index                        | SEIPXC | NA/Swaps Idx Pr          | {INDEX}
    Swap.Portfolio_Swap                                     | SEBPXC | NA/Swaps Bskt Pr         | {SEVERAL}
    Swap.Portfolio_Swap_Other                               | SEMPXC | NA/Swaps Oth Pr          | {STOCK}
    Forward.Price_Return_Basic_Performance_Single_Name      | JESXFP | NA/Fwd Sgle Stk Fwd Pr   | {STOCK}
    Forward.Price_Return_Basic_Performance_Single_Index     | JEIXFP | NA/Fwd Idx Fwd Pr        | {INDEX}
    Forward.Price_Return_Basic_Performance_Basket           | JEBXFP | NA/Fwd Bskt Fwd Pr       | {SEVERAL}
    Forward.Price_Return_Basic_Performance_Single_Name_CFD  | JESXCP | NA/Fwd Sgle Stk CFD      | {STOCK}
    Forward.Price_Return_Basic_Performance_Single_Index_CFD | JEIXCP | NA/Fwd Idx CFD           | {INDEX}
    Forward.Price_Return_Basic_Performance_Basket_CFD       | JEBXCP | NA/Fwd Bskt CFD          | {SEVERAL}
    Option.Single_Name                                      | HESAVC | NA/O Sgle Stk Call Epn   | {STOCK}
    Option.Single_Index                                     | HEIAVC | NA/O Idx Call Epn        | {INDEX}
    Option.Basket                                           | HEBAVC | NA/O Bskt Call Epn       | {SEVERAL}
    """,
)


@pytest.mark.parametrize(("product", "code", "short", "underlier"), ROWS)
def test_each_product(graph, product, code, short, underlier):
    full = f"{product.replace('.', ' ')} {underlier} USD 20410719"
    assert isin_and_parent(graph, product) == ([code, code], short, f"{short} USD 20410719", full)


def test_the_table_has_every_product(graph):
    assert covers(graph, "Equity", ROWS)


def strike(kind, price):
    return {"StrikePriceType": {"StrikePriceType": kind, "StrikePrice": price}}


def test_a_strike_is_a_decimal_with_a_type(graph):
    same = [registered(graph, OPTION, **strike("Monetary Value", each)) for each in (100, Decimal("100.0"), "1e2")]
    other = registered(graph, OPTION, **strike("Percentage", 100))
    assert same[0] == same[1] == same[2] and same[0]["ISIN"]["ISIN"] != other["ISIN"]["ISIN"]
    assert (same[0]["Derived"]["StrikePriceCurrency"], other["Derived"].get("StrikePriceCurrency")) == ("USD", None)


@pytest.mark.parametrize(
    ("kind", "longest", "too_long"),
    [
        ("Monetary Value", "-12345.1234567890123", "0.12345678901234"),
        ("Percentage", "1.0123456789", "12.0123456789"),
        ("Yield", "12345678901", "123456789012"),
        ("Basis Points", "1.01234567890123456", "0.012345678901234567"),
    ],
)
def test_a_strike_with_too_many_digits_is_refused_and_never_rounded(graph, kind, longest, too_long):
    kept = derived(graph, OPTION, **strike(kind, Decimal(longest)))["Attributes"]["StrikePriceType"]["StrikePrice"]
    assert kept == Decimal(longest)
    assert refusal(graph.validate(example(graph, OPTION, **strike(kind, Decimal(too_long))))).attribute == "StrikePrice"


def test_a_basket_is_sorted_and_may_repeat_only_other(graph):
    def on(*members):
        return example(graph, BASKET, Underlying={"UnderlyingInstrumentISIN": list(members)})

    members = graph.derive(on(STOCK, "OTHER", "OTHER")).record["Attributes"]["Underlying"]["UnderlyingInstrumentISIN"]
    assert members == ["OTHER", "OTHER", STOCK]
    assert "more than once" in refusal(graph.validate(on(STOCK, INDEX, STOCK))).message
    alone = graph.derive(on(STOCK))
    assert [each.severity for each in alone.findings] == ["warning"] and STOCK in alone.record["Derived"]["FullName"]
    assert "US0378331005" in graph.validate(on("US0378331004", INDEX)).findings[0].message


def test_a_proprietary_index(graph, tmp_path):
    (tmp_path / "indices.csv").write_text(
        "Index Name,Asset Class\n11339-EQ1,Equity\n11339-EQ2,Other\n11339-CO1,Commodities\n"
    )
    graph.load_indices(tmp_path / "indices.csv")
    single = registered(
        graph, f"Equity.Option.Single_Index.{ISIN}", Underlying={"UnderlyingInstrumentIndexProp": "11339-EQ1"}
    )
    assert single["Derived"]["FullName"] == "Equity Option Single_Index EQ1 USD 20410719"
    assert graph.get(single["ISIN"]["Parents"]["UPI"])["Derived"]["UnderlierName"] == "11339-EQ1"
    mixed = {"UnderlyingInstrumentISIN": [STOCK], "UnderlyingInstrumentIndexProp": ["11339-EQ2", "11339-EQ1"]}
    full = derived(graph, BASKET, Underlying=mixed)["Derived"]["FullName"]
    assert full == f"Equity Option Basket {STOCK} Multiple Indices USD 20410719"
    foreign = example(graph, BASKET, Underlying=mixed | {"UnderlyingInstrumentIndexProp": ["11339-EQ1", "11339-CO1"]})
    assert refusal(graph.validate(foreign)).value == "11339-CO1"


def test_the_prefixes_are_those_of_stdnum(graph):
    from stdnum import isin

    letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    isins = [f"{a}{b}000000001" for a in letters for b in letters]
    isins = [each + isin.calc_check_digit(each) for each in isins]
    request = example(graph, OPTION)
    results = graph.validate_all(
        request | {"Attributes": request["Attributes"] | {"UnderlyingInstrumentISIN": each}} for each in isins
    )
    assert [each.valid for each in results] == [isin.is_valid(each) for each in isins]
