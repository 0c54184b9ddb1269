"""A desk's own headings and spellings."""

import re
import tomllib

import pytest

from otcgraph import Columns, InputError, ReadOptions
from support import ISIN, RATES_SWAP, changed, lines_of, refusal, request_for, run
from tables import HEADINGS, SWAP, as_text, as_workbook

CDS = {
    "Asset Class": "Credit", "Instrument Type": "Swap", "Product": "Corporate", "Level": "ISIN", "Ccy": "EUR",
    "Maturity": "2041-06-20", "Instrument ISIN": "XS1854830889", "Seniority": "SNRFOR",
    "Contract Specification": "StandardEuropeanCorporate",
}  # fmt: skip
RATES = {
    "Asset Class": "Rates", "Instrument Type": "Swap", "Product": "Fixed_Float", "Level": "UPI", "Ccy": "USD",
    "Floating Index": "USD-SOFR", "Tenor": "1Y", "Schedule": "Bullet", "Settlement Type": "Physical",
}  # fmt: skip
FX = {"Asset Class": "FX", "Instrument Type": "Option", "Product": "Vanilla Option", "Exercise": "European", "C/P": "C"}


@pytest.fixture
def sheet(tmp_path):
    def write(*rows):
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        (tmp_path / "book.csv").write_text(as_text([headings, *([row.get(each) for each in headings] for row in rows)]))
        return tmp_path / "book.csv"

    return write


@pytest.fixture
def derive(graph, sheet):
    def derived(*rows, **columns):
        results = list(graph.derive_all(sheet(*rows), options=ReadOptions(columns=Columns(**columns))))
        return results if rows[1:] else results[0]

    return derived


def without(row, *headings):
    return {heading: cell for heading, cell in row.items() if heading not in headings}


def test_trade_words_are_read_and_no_default_is_taken_in_their_place(derive):
    result = derive(CDS | {"Settlement Type": "Physical", "Contract Size": 1000, "Trade": "T1"})
    assert (
        result.record["Attributes"].items()
        >= {"DeliveryType": "PHYS", "PriceMultiplier": 1000, "DebtSeniority": "SNDB"}.items()
    )
    assert result.columns == {"Trade": "T1"}
    assert derive(CDS | {"Seniority": "Senior Unsecured"}).record == derive(CDS).record


def test_a_trade_word_stays_the_user_s_own_beside_the_attribute_s_name_or_where_the_template_lacks_it(derive, graph):
    result = derive(without(RATES, "Ccy") | {"Notional Currency": "USD", "Ccy": "JPY", "Maturity": "soon"})
    assert result.record == graph.derive(RATES_SWAP).record
    assert result.columns == {"Ccy": "JPY", "Maturity": "soon"}


def test_a_second_sheet_of_trade_words_is_no_second_table(graph, tmp_path):
    (tmp_path / "book.xlsx").write_bytes(as_workbook([["Ccy", "Maturity"], ["USD", "2041"]], [HEADINGS, SWAP]))
    assert [each.valid for each in graph.validate_all(tmp_path / "book.xlsx")] == [True]


def test_two_trade_words_for_one_attribute_must_agree(derive):
    assert derive(CDS | {"Expiry": "2041-06-20"}).valid
    assert "Two columns give ExpiryDate" in refusal(derive(CDS | {"Expiry": "2040-06-20"})).message


def test_a_tenor_is_the_contract_s_where_there_is_one_and_never_stands_in_for_an_index_tenor(derive):
    both = RATES | {"Tenor": "5Y", "Index Tenor": "3M", "Maturity": "2041-06-20"}
    isin, upi, empty = derive(both | {"Level": "ISIN"}, both, both | {"Index Tenor": ""})
    terms = {
        "TermofContractValue": 5,
        "TermofContractUnit": "YEAR",
        "ReferenceRateTermValue": 3,
        "ReferenceRateTermUnit": "MNTH",
    }
    assert isin.record["Attributes"].items() >= terms.items()
    assert (upi.record["Attributes"]["ReferenceRateTermValue"], upi.columns["Tenor"]) == (3, "5Y") and not empty.valid


@pytest.mark.parametrize(
    ("cell", "value", "unit"),
    [("3M", 3, "MNTH"), ("5y", 5, "YEAR"), ("-2W", -2, "WEEK"), ("28D", 4, "WEEK"), (" 6 months", 6, "MNTH")],
)
def test_a_term_in_one_cell(derive, graph, cell, value, unit):
    expected = graph.derive(changed(RATES_SWAP, ReferenceRateTermValue=value, ReferenceRateTermUnit=unit)).record
    assert derive(without(RATES, "Tenor") | {"ReferenceRateTerm": cell}).record == expected


@pytest.mark.parametrize("cell", ["3", "M", "1Y6M", "1.5Y"])
def test_a_cell_that_is_no_term_is_refused_once(derive, cell):
    assert (
        f"{cell} is not a valid ReferenceRateTerm. Give a number and a unit"
        in refusal(derive(RATES | {"Tenor": cell})).message
    )


@pytest.mark.parametrize(
    ("heading", "cell"), [("CurrencyPair", "USD/JPY"), ("Currency Pair", "usdjpy"), ("Ccy Pair", "USD-JPY")]
)
def test_a_pair_in_one_cell_at_both_levels(derive, graph, heading, cell):
    row = FX | {heading: cell, "Ccy": "JPY", "Expiry": "2041-06-20", "Settlement Type": "Physical"}
    isin, upi = derive(row | {"Level": "ISIN"}, row | {"Level": "UPI"})
    request = request_for(
        f"Foreign_Exchange.Option.Vanilla_Option.{ISIN}", NotionalCurrency="USD", OtherNotionalCurrency="JPY",
        OptionType="CALL", OptionExerciseStyle="EURO", ExpiryDate="2041-06-20", DeliveryType="PHYS",
    )  # fmt: skip
    assert isin.record == graph.derive(request).record
    assert upi.record == graph.derive(graph.map(request).request).record


@pytest.mark.parametrize("cell", ["N/A", "n/a", "-", " – "])
def test_a_placeholder_is_empty_but_takes_no_default(derive, cell):
    others = dict.fromkeys(
        ["Option Type", "Instrument LEI", "Strike Price", "CurrencyPair", "Tenor", "Rates_ReferenceRate"], cell
    )
    result = derive(CDS | others)
    assert (result.record, result.findings) == (derive(CDS).record, [])
    assert derive(RATES | {"Price Multiplier": cell}).valid
    assert refusal(derive(CDS | {"Delivery Type": cell})).message.startswith(
        f"DeliveryType is {cell.strip()}. Give a value"
    )


def test_a_long_tenor_is_a_rate_s_only_as_a_guess(derive):
    def guesses(result):
        return [each.attribute for each in result.findings if "is a guess" in each.message]

    rows = [RATES | {"Tenor": each} for each in ("12M", "1Y", "18M", "5Y", "10y")]
    assert list(map(guesses, derive(*rows))) == [[], [], *[["ReferenceRateTermValue"]] * 3]
    assert guesses(derive(rows[-1], headings={"Tenor": "ReferenceRateTerm"})) == []
    assert guesses(derive(rows[-1] | {"Level": "ISIN", "Index Tenor": "3M", "Maturity": "2041-06-20"})) == []


def test_a_trade_word_gives_way_where_the_row_rules_its_attribute_out(derive):
    dated = RATES | {"Level": "ISIN", "Effective Date": "2036-06-20", "Maturity": "2041-06-20", "Index Tenor": "3M"}
    on_one_name = without(CDS, "Contract Specification") | {"Product": "Total_Return_Swap", "Series": 7}
    for row in (dated, on_one_name):
        result = derive(row | {"Tenor": "5Y"})
        assert result.valid and result.columns["Tenor"] == "5Y", result


def test_words_in_brackets_make_a_trade_word_another_heading_and_a_format_does_not(derive):
    assert not derive(without(CDS, "Ccy") | {"Currency (Premium)": "USD"}).valid
    dated = derive(without(CDS, "Maturity") | {"Maturity (DD/MM/YYYY)": "03/04/2041"})
    assert dated.record["Attributes"]["ExpiryDate"] == "2041-04-03"


def test_no_cell_under_a_trade_word_is_lost_in_silence(derive):
    row = FX | {"Level": "UPI", "Pair": "USD/JPY", "Settlement Type": "Cash"}
    assert derive(row | {"Ccy": "JPY"}).findings == []
    assert "has GBP, but another gives NotionalCurrency as USD" in derive(row | {"Ccy": "GBP"}).findings[0].message
    empty, given = derive(*(CDS | {"Delivery Type": each, "Settlement Type": "Cash"} for each in ("", "PHYS")))
    assert [each.record["Attributes"]["DeliveryType"] for each in (empty, given)] == ["CASH", "PHYS"]
    assert '--column "Contract Size=" sets aside' in refusal(derive(CDS | {"Contract Size": "25 MT"})).message


def test_a_column_that_was_set_aside_stays_so_in_the_sheet_of_results(sheet, tmp_path):
    book = sheet(without(CDS, "Ccy") | {"Money": "EUR", "Contract Size": 5_000_000, "Delivery Type": "By post"})
    options = ["--column", "Money=NotionalCurrency", "--column", "Contract Size=", "--column", "Delivery Type="]
    run("match", book, *options, "-o", tmp_path / "out.xlsx", status=1)
    [first] = lines_of(run("match", book, *options, status=1))
    for again in (options, []):
        assert lines_of(run("match", tmp_path / "out.xlsx", *again, status=1))[0]["request"] == first["request"]


def test_headings_spellings_and_constants(derive, graph):
    row = {
        "Kind": "irs",
        "Product": "Vanilla swap",
        "Money": "USD",
        "Idx": "SOFR",
        "Reset": "1Y",
        "How": "",
        "Side": "-",
    }
    result = derive(
        row,
        headings={"kind": ["Instrument Type", "UseCase"], "Product": "", "Money": "NotionalCurrency",
                  "Idx": "ReferenceRate", "Reset": "ReferenceRateTerm", "How": "DeliveryType", "Side": "OptionType"},
        values={"InstrumentType": {"IRS": "Swap"}, "Kind": {"IRS": "Fixed_Float"},
                "ReferenceRate": {"sofr": "USD-SOFR"}},
        constants={"AssetClass": "Rates", "Level": "UPI", "NotionalSchedule": "Constant", "DeliveryType": "PHYS",
                   "NotionalCurrency": "EUR", "PriceMultiplier": 5},
    )  # fmt: skip
    assert (result.record, result.columns) == (graph.derive(RATES_SWAP).record, {"Product": "Vanilla swap"})


@pytest.mark.parametrize("command", ["derive", "validate", "map", "register", "match"])
def test_every_command_on_requests_takes_the_options_and_tells_of_defaults(sheet, tmp_path, command):
    book = sheet(without(CDS, "Ccy", "Level") | {"Money=": "EUR", "Product": "CDS"})
    (tmp_path / "c.toml").write_text('[headings]\n"Money=" = ""\n[constants]\nLevel = "ISIN"')
    options = [
        "--columns",
        tmp_path / "c.toml",
        "--column",
        "Money==NotionalCurrency",
        "--column",
        "Product=",
        "--product",
        "Corporate",
    ]
    done = run(command, book, *options, status=int(command == "match"))
    assert re.search(r"Defaults taken.*\n +1  DeliveryType = OPTL\n +1  PriceMultiplier = 1\n", done.errors)


def test_a_heading_that_resembles_an_attribute_is_proposed_and_not_taken(sheet, tmp_path):
    row = without(CDS, "Maturity") | {
        "Maturty": "2041-06-20",
        "Dlv": "Physical",
        "Price": 99.5,
        "Premium Ccy": "USD",
        "Trade Date": "2026-01-05",
    }
    book = sheet(row)
    done = run("derive", book, status=1)
    assert 'Did you mean ExpiryDate? If so, give --column "Maturty=ExpiryDate".' in done.errors
    drafted = run("columns", book, "-o", tmp_path / "c.toml")
    text = (tmp_path / "c.toml").read_text()
    assert tomllib.loads(text)["headings"] == {"Maturty": "ExpiryDate", "Dlv": "DeliveryType"}
    assert text.count("A GUESS") == 2 and "guesses, so check them: Maturty, Dlv." in drafted.errors
    [result] = lines_of(run("derive", book, "--columns", tmp_path / "c.toml"))
    assert result["record"]["Attributes"]["DeliveryType"] == "PHYS"


def test_a_draft_of_a_sheet_with_no_known_heading_keeps_any_text_as_text(graph, tmp_path):
    odd = 'a "b"\n[c] \\ # \x7f é'
    rows = [
        ["Book of the desk"],
        ["Market", odd, "Money", "How"],
        *[["Rates", 1, "USD", "Cash"]] * 3,
        ["Rates", 2, "EUR", odd],
    ]
    (tmp_path / "book.csv").write_text(as_text(rows))
    text = graph.draft_columns(tmp_path / "book.csv")
    assert tomllib.loads(text)["headings"] == {
        "Market": "AssetClass",
        "Money": "NotionalCurrency",
        "How": "DeliveryType",
    }
    opened = tomllib.loads(re.sub(r'(?m)^# (?=")', "", text))
    assert odd in opened["headings"] and opened["values"] == {"DeliveryType": {odd: ""}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[headings]\nCcy = NotionalCurrency", "not valid TOML.*line 2"),
        (b"[heading]\n", "Did you mean headings?"),
        (b"headings = 1", "headings must be a table"),
        (b"[headings]\nCcy = 1", "the heading Ccy must be"),
        (b'[headings]\nCcy = "NotionalCurency"', "Did you mean NotionalCurrency?"),
        (b'[headings]\nCcy = ""\nCCY = "NotionalCurrency"', "count as the same"),
        (b'[values]\nPhys = "PHYS"', "must be a table of spellings"),
        (b"[constants]\nLevel = [1]", "must be one value"),
        (b'[headings]\n"W\xe4hrung" = ""', "not UTF-8 in line 2"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=range(10),
)
def test_a_broken_file_of_columns_is_named_with_its_fault(graph, sheet, tmp_path, content, message):
    (tmp_path / "c.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"c.toml.*{message}"):
        list(graph.derive_all(sheet(CDS), options=ReadOptions(columns=Columns.load(tmp_path / "c.toml"))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_of_columns_as_windows_saves_it(encoding):
    assert Columns.parse('[headings]\r\n"Währung" = ""\r\n'.encode(encoding), "c").headings == {"Währung": ""}


def test_a_row_with_a_broken_header_keeps_its_trade_words_in_the_sheet_of_results(graph, sheet, tmp_path):
    physical = CDS | {"Settlement Type": "Physical"}
    run("derive", sheet(physical, physical | {"Level": "ISIM"}), "-o", tmp_path / "out.csv", status=1)
    (tmp_path / "out.csv").write_text((tmp_path / "out.csv").read_text().replace("ISIM", "ISIN"))
    first, mended = graph.derive_all(tmp_path / "out.csv")
    assert mended.record == first.record and first.record["Attributes"]["DeliveryType"] == "PHYS"
