"""What the tests share: requests, and ways to run the command line and the service."""

import copy
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import rdflib

import dsb
from otcgraph import jsontext

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
OTCGRAPH = [sys.executable, "-m", "otcgraph"]
HEADER_KEYS = ("AssetClass", "InstrumentType", "UseCase", "Level")
ISIN = "InstRefDataReporting"


def need(present, what):
    """Skip on a user's machine, and fail in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need_shared():
    need(dsb.PRODUCTS.is_dir(), "the DSB's schemas and records in ../shared")


def tool(name):
    found = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    need(found, name)
    return found


def request_for(template, **attributes):
    return {"Header": dict(zip(HEADER_KEYS, template.split("."), strict=True)), "Attributes": attributes}


def changed(request, **attributes):
    """A copy with other attributes. An ellipsis removes one."""
    result = copy.deepcopy(request)
    result["Attributes"] = {
        key: value for key, value in (result["Attributes"] | attributes).items() if value is not ...
    }
    return result


LEAD_UPI = json.loads((EXAMPLES / "lead-swap.json").read_text())
LEAD_ISIN = request_for(
    f"Commodities.Swap.Swap.{ISIN}",
    NotionalCurrency="USD",
    ExpiryDate="2041-07-19",
    BaseProduct="METL",
    SubProduct="NPRM",
    AdditionalSubProduct="LEAD",
    ReferenceRate="LEAD-LME CASH",
    ReturnorPayoutTrigger="Contract for Difference (CFD)",
    DeliveryType="CASH",
    TransactionType="OTCT",
    FinalPriceType="EXOF",
)
SOVEREIGN = request_for(
    f"Credit.Swap.Sovereign.{ISIN}",
    NotionalCurrency="USD",
    ExpiryDate="2041-06-20",
    Underlying={"InstrumentISIN": "DE0001102580"},
    DebtSeniority="SNDB",
    ContractSpecification="StandardWesternEuropeanSovereign",
)
RATES_SWAP = request_for(
    "Rates.Swap.Fixed_Float.UPI",
    NotionalCurrency="USD",
    UnderlierID="USD-SOFR",
    UnderlierIDSource="FPML",
    ReferenceRateTermValue=1,
    ReferenceRateTermUnit="YEAR",
    NotionalSchedule="Constant",
    DeliveryType="PHYS",
)
BASKET = changed(
    request_for(f"Commodities.Swap.Multi_Exotic_Swap.{ISIN}", **LEAD_ISIN["Attributes"]),
    SubProduct=...,
    AdditionalSubProduct=...,
    ReferenceRate=...,
    Underlying={"ReferenceRate": ["OTHER", "LEAD-LME CASH", "OTHER"]},
)
OPTION_TERMS = {
    "OptionType": "CALL",
    "OptionExerciseStyle": "EURO",
    "ValuationMethodorTrigger": "Vanilla",
    "DeliveryType": "PHYS",
}
UNMODELLED = {
    "TemplateVersion": 1,
    "Header": {"AssetClass": "Rates", "InstrumentType": "Swap", "UseCase": "Rainbow", "Level": "UPI"},
    "Identifier": {
        "UPI": dsb.identifier("QZ", 77),
        "Status": "New",
        "StatusReason": "",
        "LastUpdateDateTime": "2024-01-02T03:04:05",
    },
    "Derived": {
        "ClassificationType": "SRACSP",
        "ShortName": "NA/Swap Flt Flt USD",
        "UnderlyingAssetType": "Basis Swap (Float - Float)",
    },
    "Attributes": {
        "NotionalCurrency": "USD",
        "OtherLegReferenceRate": "=1+1 «é»",
        "OtherLegReferenceRateTermValue": 3,
        "Odd": [{"a": ""}, 2.5],
    },
}
SINGLE_INDEX = changed(
    request_for(f"Commodities.Swap.Single_Index.{ISIN}", **BASKET["Attributes"]),
    Underlying={"UnderlyingInstrumentIndex": "OTHER"},
)
DATED = {"NotionalCurrency": "EUR", "ExpiryDate": "2041-03-01"}
GOLD = changed(LEAD_UPI, SubProduct="PRME", AdditionalSubProduct="GOLD")
OTC = rdflib.Namespace("https://w3id.org/otcgraph/vocab/")
RTS23 = rdflib.Namespace("https://w3id.org/otcgraph/codes/rts23/")


def swaption_on(identifier, product="Credit.Option.Single_Name_Swaption", **more):
    if identifier.startswith("QZ"):
        return request_for(f"{product}.UPI", UnderlierID=identifier, UnderlierIDSource="UPI", **OPTION_TERMS, **more)
    terms = {"NotionalCurrency": "KRW", "ExpiryDate": "2040-05-31"} | OPTION_TERMS
    return request_for(f"{product}.{ISIN}", UnderlyingInstrumentISIN=identifier, **terms, **more)


def section_of(record):
    return record.get("ISIN") or record["Identifier"]


def id_of(record):
    return section_of(record).get("ISIN", section_of(record).get("UPI"))


def as_official(record, number, parent=None, **changes):
    """The same product as the DSB might have issued it."""
    record = copy.deepcopy(record)
    section = section_of(record)
    key, prefix = ("ISIN", "EZ") if "ISIN" in record else ("UPI", "QZ")
    section |= {
        key: dsb.identifier(prefix, number),
        "StatusReason": "",
        "LastUpdateDateTime": "2025-01-02T03:04:05",
    } | changes
    if key == "ISIN":
        section["Parents"] = {"UPI": parent} if parent else {}
    return record


def issue(graph, request, number, parent=None, **changes):
    """Imports the product as the DSB might have issued it, and gives its identifier."""
    record = as_official(graph.register(request, create=False).record, number, parent, **changes)
    assert graph.import_records([record])[0].outcome == "added"
    return id_of(record)


def violations(result):
    return [finding for finding in result.findings if finding.severity == "violation"]


def refusal(result):
    """The one violation of a result."""
    [finding] = violations(result)
    return finding


def write_lines(path, items):
    path.write_bytes(b"".join(jsontext.dumps(item) + b"\n" for item in items))
    return path


def run(*arguments, stdin=None, status=0, **environment):
    """The command line, as a process. Whatever happens, it must not end in a traceback."""
    done = subprocess.run(
        [*OTCGRAPH, *map(str, arguments)], input=stdin, capture_output=True, env=os.environ | environment
    )
    done.errors = done.stderr.decode()
    assert "Traceback" not in done.errors and done.returncode == status, done.errors
    return done


def lines_of(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


@contextmanager
def process_group(command, log, **options):
    """A process that is killed at the end, with all its children."""
    with log.open("ab") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
    process.kill_all = lambda: os.killpg(process.pid, signal.SIGKILL)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill_all()
        process.wait()


@contextmanager
def serving(folder, *arguments, command=OTCGRAPH, **environment):
    """`otcgraph serve` on a free port of this machine."""
    log = folder / f"serve-{time.monotonic_ns()}.log"
    with process_group(
        [*command, "serve", "--port", "0", *arguments], log, env=os.environ | environment, cwd=folder
    ) as server:
        started = wait_for(lambda: re.search(r":(\d+)/ ", log.read_text()) or server.poll() is not None, "the service")
        assert server.poll() is None, log.read_text()
        server.url, server.log = f"http://127.0.0.1:{started[1]}", log
        yield server
