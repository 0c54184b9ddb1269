"""Repeats and several processes change no result."""

import signal
import time

import pytest

from otcgraph import OtcGraph
from support import (
    GOLD,
    LEAD_ISIN,
    LEAD_UPI,
    OTCGRAPH,
    RATES_SWAP,
    as_official,
    changed,
    id_of,
    issue,
    lines_of,
    process_group,
    run,
    swaption_on,
    wait_for,
    write_lines,
)

SMALL_BATCHES = {"OTCGRAPH_MAX_BATCH_CHARS": "900"}


def test_a_repeat_gets_the_result_of_a_first_time_and_a_copy_of_its_own(graph, tmp_path):
    book = [
        LEAD_UPI,
        GOLD,
        changed(LEAD_UPI, DeliveryType="Physical"),
        changed(LEAD_UPI, DeliveryType="POST"),
        LEAD_ISIN,
    ]
    file, forgetful = write_lines(tmp_path / "book.jsonl", book), OtcGraph(max_remembered_requests=1)
    for job in ("derive_all", "validate_all", "map_all"):
        expected = [each.to_dict() for each in getattr(forgetful, job)(book)]
        for given in (book, file, book, file):
            results = list(getattr(graph, job)(given))
            assert [each.to_dict() for each in results] == expected
            for each in results:
                each.findings.clear()
                (getattr(each, "record", None) or {}).clear()
    assert graph.derive(LEAD_UPI, explain=True).explanation


def test_what_turns_on_the_registry_the_lists_or_the_header_is_not_remembered(graph, tmp_path):
    swap = id_of(OtcGraph(data=tmp_path / "other").register(RATES_SWAP).record)
    swaption = swaption_on(swap, "Rates.Option.Swaption", NotionalCurrency="USD")
    file = write_lines(tmp_path / "book.jsonl", [swaption, LEAD_UPI])
    assert [each.valid for each in graph.derive_all(file)] == [False, True]
    graph.register(RATES_SWAP)
    assert [each.valid for each in graph.derive_all(file)] == [True, True]
    (tmp_path / "CommoditiesReferenceRate.json").write_text('{"enum": ["OTHER"]}')
    graph.load_codesets(tmp_path)
    assert [each.valid for each in graph.derive_all(file)] == [True, False]
    bare = write_lines(tmp_path / "bare.jsonl", [{"Attributes": RATES_SWAP["Attributes"]}])
    headers = [RATES_SWAP["Header"] | {"UseCase": each} for each in ("Fixed_Float", "Fixed_Float_OIS")]
    assert [next(graph.derive_all(bare, header=each)).record["Header"] for each in headers] == headers


def test_a_step_that_ran_for_another_request_gives_each_its_own_code(graph):
    """By ISO 10962: K is metals and J energy, C a CFD and T a total return, and C cash and P physical."""
    oil = {"BaseProduct": "NRGY", "SubProduct": "OILP", "AdditionalSubProduct": "BRNT"}
    changes = [{}, {"DeliveryType": "PHYS"}, oil, {"ReturnorPayoutTrigger": "Total Return"}]
    for expiry in ("2041-07-19", "2042-07-19"):
        book = [changed(LEAD_ISIN, ExpiryDate=expiry, PriceMultiplier=n, **each) for n in (1, 2) for each in changes]
        assert graph.derive(book[0]).valid
        codes = [each.record["Derived"]["ClassificationType"] for each in graph.derive_all(book)]
        assert codes == ["STKCXC", "STKCXP", "STJCXC", "STKTXC"] * 2


def test_a_remembered_parent_is_the_one_that_is_stored(registry):
    draft = registry.register(LEAD_ISIN, create=False).record
    assert id_of(draft) == "" and not list(registry.export())
    first, second = (registry.register(changed(LEAD_ISIN, PriceMultiplier=each)).record for each in (1, 2))
    physical = registry.register(changed(LEAD_ISIN, DeliveryType="PHYS")).record
    upi = registry.register(LEAD_UPI)
    assert not upi.created
    assert first["ISIN"]["Parents"] == second["ISIN"]["Parents"] == {"UPI": id_of(upi.record)}
    assert physical["ISIN"]["Parents"] != first["ISIN"]["Parents"]


@pytest.mark.slow
def test_processes_store_in_the_order_of_the_file(registry, tmp_path):
    swaps = [changed(RATES_SWAP, ReferenceRateTermValue=each) for each in range(1, 13)]
    elsewhere = OtcGraph(data=tmp_path / "other", database_url="")
    swaption = swaption_on(id_of(elsewhere.register(swaps[-1]).record), "Rates.Option.Swaption", NotionalCurrency="USD")
    book = write_lines(tmp_path / "book.jsonl", [*swaps, swaption, *swaps])
    results = lines_of(run("register", book, "--jobs", 3, **SMALL_BATCHES))
    assert [each["created"] for each in results] == [True] * 13 + [False] * 12
    assert list(registry.export()) == [each["record"] for each in results[:13]]
    official = [elsewhere.get(issue(elsewhere, each, number)) for number, each in enumerate(swaps)]
    done = run("import", write_lines(tmp_path / "records.jsonl", official * 2), "--jobs", 3, "--all", **SMALL_BATCHES)
    assert [each["outcome"] for each in lines_of(done)] == ["added"] * 12 + ["unchanged"] * 12
    assert list(registry.export())[13:] == official


@pytest.mark.slow
def test_many_files_share_the_processes_and_keep_their_names_and_order(graph, tmp_path):
    records = [
        as_official(graph.register(changed(LEAD_ISIN, PriceMultiplier=n), create=False).record, n) for n in range(1, 13)
    ]
    (folder := tmp_path / "daily").mkdir()
    for number in range(6):
        write_lines(folder / f"{number}.records", records[2 * number : 2 * number + 2])
    results = lines_of(run("import", folder, "--jobs", 2, "--all"))
    assert [(each["file"][-9:], each["row"]) for each in results] == [
        (f"{n}.records", row) for n in range(6) for row in (1, 2)
    ]
    assert list(graph.export()) == records


@pytest.mark.slow
def test_pressing_ctrl_c_twice_ends_a_shared_run(graph, tmp_path):
    book = write_lines(tmp_path / "book.jsonl", (changed(LEAD_ISIN, PriceMultiplier=n) for n in range(1, 20_001)))
    command, log = [*OTCGRAPH, "register", book, "-o", tmp_path / "out.jsonl", "--jobs", "2"], tmp_path / "log"
    with process_group(command, log, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        wait_for(lambda: any(each.stat().st_size for each in tmp_path.glob(".otcgraph-*")), "the first results")
        for _ in range(2):
            process.send_signal(signal.SIGINT)
            time.sleep(0.1)
        assert process.wait(60) in (128 + signal.SIGINT, -signal.SIGINT)
    assert not (tmp_path / "out.jsonl").exists() and len(list(graph.export())) < 20_000
