import json
import os
import pty
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pytest
import rdflib
from rdflib.namespace import SH

from support import EXAMPLES, LEAD_ISIN, LEAD_UPI, OTCGRAPH, changed, lines_of, run, wait_for, write_lines


@pytest.fixture(scope="module")
def long_book(tmp_path_factory):
    requests = (changed(LEAD_ISIN, PriceMultiplier=number % 997) for number in range(12_000))
    return write_lines(tmp_path_factory.mktemp("book") / "long.jsonl", requests)


def at_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen([*OTCGRAPH, *map(str, arguments)], stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while block := os.read(ours, 65536):
                shown += block
    os.close(ours)
    return shown.decode()


def test_results_have_the_shapes_of_the_interface():
    given = json.dumps([LEAD_ISIN, changed(LEAD_ISIN, SubProduct="GROS")]).encode()
    for job, key in (("derive", "record"), ("validate", "valid"), ("map", "request")):
        good, bad = lines_of(run(job, "-", stdin=given, status=1))
        assert (
            list(good) == ["row", key, "findings"]
            and good[key]
            and not bad[key]
            and (good["row"], bad["row"]) == (1, 2)
        )
        assert list(bad["findings"][0]) == ["severity", "attribute", "value", "message", "rule"]
    assert list(lines_of(run("derive", EXAMPLES / "lead-swap.json"))[0]["record"]) == [
        "TemplateVersion",
        "Header",
        "Attributes",
        "Derived",
    ]
    assert "no parent UPI" in run("map", EXAMPLES / "lead-swap.json", status=1).stdout.decode()


@pytest.mark.parametrize("output_format", ["jsonl", "csv", "turtle"])
@pytest.mark.slow
def test_the_same_input_gives_the_same_bytes(output_format):
    arguments = ("derive", EXAMPLES / "book.csv", "--explain", "--format", output_format)
    assert (
        run(*arguments, status=1, PYTHONHASHSEED="1").stdout
        == run(*arguments, "--engine", "reference", status=1, PYTHONHASHSEED="2").stdout
    )


def test_validate_as_turtle_is_a_shacl_report():
    report = rdflib.Graph().parse(data=run("validate", EXAMPLES / "book.csv", "--format", "turtle", status=1).stdout)
    [violation] = report.subjects(SH.resultSeverity, SH.Violation)
    assert [each.value for each in report.objects(None, SH.conforms)] == [False]
    assert (str(report.value(violation, SH.focusNode)), str(report.value(violation, SH.value))) == (
        "urn:otcgraph:row:6",
        "GOLD",
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["derive", "missing.json"], "missing.json cannot be opened"),
        (["derive", EXAMPLES], "cannot be opened"),
        (["derive", EXAMPLES / "book.csv", "-o", "/nowhere/out.csv"], "cannot be written"),
        (["derive", EXAMPLES / "book.csv", "--rules", "newest"], "no rule set"),
        (["derive", EXAMPLES / "book.csv", "--encoding", "base64"], "not a text encoding"),
        (["derive", EXAMPLES / "book.csv", "--engine", "quick"], "--engine"),
        (["templates", "Commodities.Swap.Swop.UPI"], "Did you mean Commodities.Swap.Swap.UPI?"),
        (["import", EXAMPLES / "book.csv"], "Header_AssetClass"),
        (["search", "GOLD AND"], "needs a word"),
    ],
)
def test_what_cannot_run_exits_with_2(arguments, words):
    done = run(*arguments, status=2)
    assert words in done.errors and done.stdout == b""


def test_other_statuses():
    assert "no record" in run("get", "QZJRCCVMXGHW", status=1).errors
    assert "third letter" in run("cfi", "STZCXC", status=1).errors
    assert "OTCGRAPH_MAX_DEPTH must be" in run("templates", status=2, OTCGRAPH_MAX_DEPTH="deep").errors
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in run("serve", "--port", taken.getsockname()[1], status=2).errors


def test_two_jobs_give_the_same_output_in_order(long_book):
    one, two = (run("validate", long_book, "--jobs", jobs, status=1) for jobs in (1, 2))
    assert (one.stdout, one.errors) == (
        two.stdout,
        two.errors,
    ) and "12,000 rows: 11,987 accepted, 13 refused" in one.errors


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_the_earlier_file(long_book, tmp_path, sent):
    (tmp_path / "out.jsonl").write_text("earlier")
    command = [*OTCGRAPH, "derive", long_book, "-o", tmp_path / "out.jsonl"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_for(lambda: any(each.stat().st_size for each in tmp_path.glob(".otcgraph-*")), "the first results")
        process.send_signal(sent)
        assert b"Traceback" not in process.stderr.read()
    assert (tmp_path / "out.jsonl").read_text() == "earlier"
    assert sent == signal.SIGKILL or list(tmp_path.glob(".otcgraph-*")) == []


def test_a_closed_pipe_ends_quietly(long_book):
    with subprocess.Popen([*OTCGRAPH, "derive", long_book], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_a_terminal_gets_a_table_and_a_progress_bar(long_book, tmp_path):
    shown = at_a_terminal(
        "derive", write_lines(tmp_path / "in.jsonl", [LEAD_UPI, changed(LEAD_UPI, DeliveryType="\x1b[2J")])
    )
    assert "accepted   STKCXC  NA/Swap METL LEAD" in shown and "refused" in shown and "\x1b" not in shown
    assert "/12000" in at_a_terminal("derive", long_book, "-o", tmp_path / "out.jsonl")


def test_the_fast_path_does_not_load_the_slow_libraries():
    script = "import sys, otcgraph; otcgraph.derive(eval(sys.argv[1])); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script, repr(LEAD_UPI)], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "pyoxigraph" in modules and not {"flask", "openpyxl", "owlready2"} & set(modules)


@pytest.mark.slow
def test_a_closed_pipe_does_not_stop_a_registration_in_silence(long_book):
    command = [*OTCGRAPH, "register", long_book]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"may not be stored" in process.stderr.read() and process.wait() == 2
