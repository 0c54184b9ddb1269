"""The audit of ESMA's register."""

import gzip
import re
import zipfile
from collections import Counter

import pytest

import dsb
from otcgraph import InputError, OtcGraph
from otcgraph.issued.name_match import Gap, agreement
from support import ROOT, lines_of, need_shared, run

HEAD = '<?xml version="1.0"?><Document xmlns="urn:iso:std:iso:20022:tech:xsd:auth.017.001.02"><Report>'
FORWARD = {
    "full": "Foreign_Exchange Forward GBP SEK 20210115", "short": "NA/Fwd GBP SEK 20210115", "code": "JFTXFP",
    "currency": "SEK", "more": "<AsstClssSpcfcAttrbts><FX><OthrNtnlCcy>GBP</OthrNtnlCcy></FX></AsstClssSpcfcAttrbts>",
}  # fmt: skip
SWAP = {
    "full": "Rates Swap Fixed_Float 5 YEAR ZAR-JIBAR-SAFEX 3 MNTH 20210115", "short": "NA/Swap Fxd Flt ZAR 20210115",
    "code": "SRCCSP", "currency": "ZAR",
}  # fmt: skip
OPTION = {
    "full": "Equity Option Single_Name US0079031078 USD 20210115", "short": "NA/O Sgle Stk Call Amr USD 20210115",
    "code": "HESBVP", "currency": "USD",
    "more": "<UndrlygInstrm><Sngl><ISIN>US0079031078</ISIN></Sngl></UndrlygInstrm>"
    "<OptnTp>CALL</OptnTp><OptnExrcStyle>AMER</OptnExrcStyle>",
}  # fmt: skip


def row(full, short, code, currency, more="", date="2021-01-15", delivery="PHYS", isin="EZ154SGNHZY6"):
    return (
        f"<RefData><FinInstrmGnlAttrbts><Id>{isin}</Id><FullNm>{full}</FullNm><ShrtNm>{short}</ShrtNm>"
        f"<ClssfctnTp>{code}</ClssfctnTp><NtnlCcy>{currency}</NtnlCcy><CmmdtyDerivInd>false</CmmdtyDerivInd>"
        f"</FinInstrmGnlAttrbts><TradgVnRltdAttrbts><Id>XVEN</Id></TradgVnRltdAttrbts><DerivInstrmAttrbts>"
        f"<XpryDt>{date}</XpryDt>{more}<DlvryTp>{delivery}</DlvryTp></DerivInstrmAttrbts></RefData>"
    )


@pytest.fixture
def file_of(tmp_path):
    def written(*rows, head=HEAD, end="</Report></Document>"):
        (tmp_path / "FULINS.xml").write_text(head + "".join(rows) + end)
        return tmp_path / "FULINS.xml"

    return written


def test_the_samples_and_the_counts_in_the_docs():
    need_shared()
    done = run("audit", "--all", dsb.SHARED / "firds", status=1)
    counts = Counter(each["outcome"] for each in lines_of(done))
    assert counts.total() == 1853 and counts["match"] + counts["partial"] > 0.9 * counts.total()
    cells = " | ".join(f"{counts[each]:,}" for each in ("match", "partial", "different", "unchecked"))
    assert f"| {cells} |" in (ROOT / "docs" / "rules.md").read_text()
    assert re.search(r"^  venue +match", done.errors, re.MULTILINE) and "Commonest differences" in done.errors


@pytest.mark.parametrize(
    ("sound", "spoilt"),
    [
        (r"(?<=<NtnlCcy>)\w{3}", lambda _: "ISK"),
        (r"(?<=<XpryDt>)\d{4}", lambda year: str(int(year[0]) + 1)),
        (r"(?<=<ClssfctnTp>\w{5})\w", lambda letter: "C" if letter[0] == "P" else "P"),
        (r"(?<=<ClssfctnTp>\w)\w", lambda letter: "E" if letter[0] == "R" else "R"),
    ],
    ids=["currency", "date", "last letter", "second letter"],
)
def test_each_spoilt_row_of_a_sample_is_found(graph, tmp_path, sound, spoilt):
    need_shared()
    [packed] = (dsb.SHARED / "firds").glob("*.zip")
    with zipfile.ZipFile(packed) as archive:
        text = archive.read(archive.namelist()[0]).decode()
    rows = [each for each in text.split("<FinInstrm>")[1:-1:4] if "<Id>EZ" in each and "<XpryDt>" in each]
    rows = [each for each in rows if "<NtnlCcy>ISK" not in each and "<DlvryTp>OPTL" not in each]
    outcomes = []
    for body in ("<FinInstrm>".join(["", *rows]), re.sub(sound, spoilt, "<FinInstrm>".join(["", *rows]))):
        (tmp_path / "rows.xml").write_text(f"{HEAD}{body}</Report></Document>")
        outcomes.append([each.outcome for each in graph.audit(tmp_path / "rows.xml")])
    found = Counter(after for before, after in zip(*outcomes, strict=True) if before in ("match", "partial"))
    # A name that is cut inside its product needs the code to tell which it is.
    assert found["different"] > 300 and found["unchecked"] < 5 and found.keys() <= {"different", "unchecked"}


def test_what_a_row_does_not_settle_is_neither_checked_nor_made_up(graph, file_of):
    swap, option, wrong = graph.audit(file_of(row(**SWAP), row(**OPTION), row(**SWAP, date="2022-01-15")))
    assert set(swap.unchecked) == {"Derived.FullName", "Derived.ClassificationType, letter 4"}
    assert (option.outcome, list(option.unchecked)) == ("partial", ["Derived.ClassificationType, letter 5"])
    assert [each.derived for each in wrong.differences] == [
        "Rates Swap Fixed_Float … 20220115",
        "NA/Swap Fxd Flt ZAR 20220115",
    ]


def test_the_term_of_a_rate(graph, file_of):
    term = "<Nm><Term><Unit>MNTH</Unit><Val>{}</Val></Term></Nm>"
    term = f"<UndrlygInstrm><Sngl><Indx>{term}</Indx></Sngl></UndrlygInstrm>"
    results = graph.audit(file_of(*(row(**SWAP, more=term.format(each)) for each in (3, 6, "x"))))
    assert [each.outcome for each in results] == ["partial", "different", "different"]


def test_a_pair_is_put_in_order_and_half_a_pair_is_not(graph, file_of):
    whole, half = graph.audit(file_of(row(**FORWARD), row(**FORWARD | {"more": ""})))
    assert (whole.outcome, whole.to_dict()["venue"], half.outcome) == ("match", "XVEN", "partial")


def test_a_cut_name_is_told_from_a_wrong_one(graph, file_of):
    names = ["Foreign_Exchange Forward GBP SEK 202", "Foreign_Exchange Forward GBP NOK 202", "Our own forward"]
    cut, wrong, own = graph.audit(file_of(*(row(**FORWARD | {"full": each}) for each in names)))
    assert [each.outcome for each in (cut, wrong, own)] == ["partial", "different", "unchecked"]
    assert "cut short" in cut.unchecked["Derived.FullName"]
    pieces = ["A", Gap("rate", True), "Z"]
    assert agreement("A rate Y", pieces, {36}) is None and agreement("A rate Y", pieces, {8}).is_cut


def test_a_value_or_a_letter_that_the_product_cannot_have(graph, file_of):
    rows = row(**FORWARD, delivery="OPTL"), row(**FORWARD, date="2021-02-30"), row(**OPTION | {"code": "HESBZP"})
    assert [each.differences[0].field for each in graph.audit(file_of(*rows))] == [
        "Attributes.DeliveryType",
        "Attributes.ExpiryDate",
        "Derived.ClassificationType",
    ]


def test_a_cut_file_keeps_its_rows_and_says_where_it_ends(graph, file_of):
    bond = row(**FORWARD, isin="DE000A1R07V3")
    first, last = graph.audit(file_of(bond, row(**FORWARD), row(**SWAP)[:80], end=""))
    assert (first.row, first.outcome, last.row, last.outcome) == (2, "match", 3, "unreadable")
    assert "line 1, column" in last.findings[0].message


def test_what_is_refused(graph, file_of, client):
    entity = HEAD.replace("?><", '?><!DOCTYPE Document [<!ENTITY a "b">]><')
    with pytest.raises(InputError, match="entities"):
        graph.audit(file_of(row(**FORWARD), head=entity))
    [endless] = OtcGraph(max_row_chars=1000).audit(file_of(row(**FORWARD | {"full": "x" * 900_000})))
    assert "longer than the limit" in endless.findings[0].message
    path = file_of(row(**FORWARD))
    for command in ("import", "derive"):
        assert "`otcgraph audit` checks them" in run(command, path, status=2).errors
    assert client.post("/api/import", data=path.read_bytes()).status_code == 400
    assert b'"match"' in client.post("/api/audit", data=gzip.compress(path.read_bytes())).data


YUAN = {
    "full": "Foreign_Exchange Forward Non_Standard CNY CNY 20210115", "short": "NA/FX Fwd Nstd CNY CNY 20210115",
    "code": "JFTXFP", "currency": "CNY", "more": FORWARD["more"].replace("GBP", "CNY"),
}  # fmt: skip
OTHER = {"full": "Other Swap Non_Standard 20210115", "short": "NA/Swaps Oth Oth 20210115", "code": "SMMXXP"}
CAP = {"full": "Rates Option Call Cap SAR-SRIOR-SUAA 3 MNTH 20210115", "short": "NA/O Call Epn SAR 20210115"}
CAP |= {"currency": "SAR", "more": "<OptnTp>CALL</OptnTp>"}


@pytest.mark.parametrize(
    ("given", "outcome"),
    [
        (row(**YUAN), "partial"),
        (row(**OTHER, currency="USD").replace(">false<", ">true<"), "partial"),
        (row(**CAP, code="HRMAMP"), "partial"),
        (row(**CAP, code="HRGAMP"), "different"),
        (row(**CAP, code="HRMAVP"), "different"),
        (row(**FORWARD, date=""), "partial"),
        (row(**FORWARD | {"short": "NA/Fwd GBP SEK 20330303"}, date=""), "different"),
        (row(**FORWARD | {"short": "N"}), "different"),
    ],
    ids=["offshore yuan", "blocks", "cap", "cap's third letter", "cap's fifth", "no expiry", "two expiries", "a stub"],
)
def test_a_row_is_held_to_all_that_it_settles_and_to_no_more(graph, file_of, given, outcome):
    assert graph.audit(file_of(given))[0].outcome == outcome
