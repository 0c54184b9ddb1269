"""Zip archives and folders of daily files."""

import gzip
import json
import os
import resource
import subprocess

import pytest
from click.testing import CliRunner

from otcgraph import InputError, LimitError, OtcGraph
from otcgraph.cli import otcgraph
from otcgraph.jobs import Jobs
from support import OTCGRAPH, RATES_SWAP, as_official, changed, id_of, lines_of, run
from tables import saved, zip_of


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """By the name of its file, one record for each of three days."""
    requests = [changed(RATES_SWAP, ReferenceRateTermValue=term) for term in (2, 3, 4)]
    results = OtcGraph(data=tmp_path_factory.mktemp("issuer")).register_all(requests)
    return {f"Rates-2025100{each.row}.records": json.dumps(as_official(each.record, each.row)) for each in results}


def folder_of(parent, files):
    for name, text in files.items():
        (parent / "daily" / name).parent.mkdir(parents=True, exist_ok=True)
        saved(parent / "daily", text, name)
    return parent / "daily"


def archive_of(parent, files):
    return saved(parent, zip_of(files), "daily.zip")


@pytest.mark.parametrize("pack", [folder_of, archive_of])
def test_every_file_is_read_in_the_order_of_its_name(graph, tmp_path, days, pack):
    first, second, third = days
    files = {f"z/{third}.gz": gzip.compress(days[third].encode()), second: days[second], first: days[first]}
    path = pack(tmp_path, files | {".DS_Store": b"\0\0", "__MACOSX/a": b"\0", "empty.records": ""})
    names = [f"{path}/{name}" for name in (first, second, f"z/{third}.gz")]
    assert [(each.file, each.row, each.outcome) for each in graph.audit(path)] == [(name, 1, "match") for name in names]
    assert [(each.file, each.outcome) for each in graph.import_records(path)] == [(name, "added") for name in names]
    done = run("import" if pack is folder_of else "audit", path, "--all")
    assert [each["file"] for each in lines_of(done)] == names and done.errors.count("empty.records is empty") == 1


@pytest.mark.parametrize("pack", [folder_of, archive_of])
def test_one_unreadable_file_stops_the_import_before_anything_is_stored(graph, tmp_path, days, pack):
    with pytest.raises(InputError, match=r"z\.json: Not valid JSON"):
        graph.import_records(pack(tmp_path, days | {"z.json": "[{}, "}))
    assert list(graph.export()) == []


@pytest.mark.parametrize("pack", [folder_of, archive_of])
def test_the_limit_on_unpacking_holds_for_the_whole_and_for_each_pass(tmp_path, pack):
    path = pack(tmp_path, dict.fromkeys("abc", gzip.compress(b"\n" * 10_000)))
    assert OtcGraph(max_unpacked_bytes=35_000).audit(path) == []
    with pytest.raises(LimitError, match=f"{path.name} unpacks to more"):
        OtcGraph(max_unpacked_bytes=25_000).audit(path)


def test_more_files_than_can_be_open_at_once(tmp_path, days):
    folder = folder_of(tmp_path, dict.fromkeys(map(str, range(60)), next(iter(days.values()))))
    done = subprocess.run(
        [*OTCGRAPH, "audit", folder, *folder.iterdir()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40)),
        capture_output=True,
        text=True,
    )
    assert "120 rows: 120 match." in done.stderr


def test_a_posted_archive_is_imported_and_each_row_names_its_file(client, days):
    reply = client.post("/api/import", data=zip_of(days), content_type="application/zip")
    assert [(each["columns"]["File in archive"], each["identifier"], each["outcome"]) for each in reply.json] == [
        (name, id_of(json.loads(text)), "added") for name, text in days.items()
    ]


def test_what_holds_no_file_or_no_end_says_so(graph, tmp_path):
    (tmp_path / "empty").mkdir()
    os.symlink(tmp_path / "empty", tmp_path / "empty" / "itself")
    nested = b""
    for _ in range(5):
        nested = zip_of({"a": "", "b.zip": nested})
    for path, words in [
        (tmp_path / "empty", "holds no file"),
        (saved(tmp_path, zip_of({}), "empty.zip"), "holds no file"),
        (saved(tmp_path, nested), "inside 3 others"),
    ]:
        with pytest.raises(InputError, match=words):
            graph.audit(path)


def test_results_name_their_file_when_several_are_audited(graph, tmp_path, days):
    first, second, third = days.values()
    results = graph.audit(saved(tmp_path, first, "a"), iter([json.loads(second)]), saved(tmp_path, third, "b"))
    assert [each.file for each in results] == [str(tmp_path / "a"), None, str(tmp_path / "b")]
    assert graph.audit(tmp_path / "a")[0].file is None


def test_replace_reaches_the_importer(graph, tmp_path, days, monkeypatch):
    asked, import_records = [], Jobs.import_records

    def noted(jobs, rows, replace=False):
        asked.append(replace)
        return import_records(jobs, rows, replace)

    monkeypatch.setattr(Jobs, "import_records", noted)
    path = saved(tmp_path, next(iter(days.values())))
    graph.import_records(path)
    graph.import_records(path, replace=True)
    for flags in ([], ["--replace"]):
        CliRunner().invoke(otcgraph, ["import", str(path), *flags], catch_exceptions=False)
    assert asked == [False, True, False, True]
