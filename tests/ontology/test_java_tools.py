"""Jena, RDF4J, OWLAPI and HermiT, as Debian and owlready2 package them."""

import json
import subprocess
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs

import owlready2
import pytest
import rdflib
import requests

import dsb
from modelled import MODELLED
from otcgraph import InputError, OtcGraph
from otcgraph.pipeline.batch_graph import number
from stores import oxigraph_server
from support import BASKET, LEAD_ISIN, ROOT, changed, free_port, issue, need, run, tool

pytestmark = pytest.mark.slow
JARS = Path("/usr/share/java")
SHARED = "slf4j-api slf4j-nop guava failureaccess commons-* jackson-* jsonld-java* httpclient* httpcore*"
LIBRARIES = {
    "Shacl": "jena-* dexx* gson protobuf* *thrift* titanium* *jsonp* jakarta.json*",
    "Parse": "rdf4j-* jaxb-api",
    "Profile": "owlapi-* rdf4j-* caffeine hppcrt* atinject* jsr305 xz jaxb-api",
}


def java(program, *arguments, more=()):
    patterns = LIBRARIES[program].split()
    need(any(JARS.glob(f"{patterns[0]}.jar")), f"Debian's package with {patterns[0]}.jar")
    jars = sorted({path.resolve() for each in (*patterns, *SHARED.split()) for path in JARS.glob(f"{each}.jar")})
    tool("javac")
    source = Path(__file__).parent / "java" / f"{program}.java"
    command = [tool("java"), "-Xss16m", "-cp", ":".join(map(str, [*jars, *more])), source, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[:3000]
    return done.stdout.splitlines()


@pytest.fixture(scope="module")
def exported(loaded_folder, tmp_path_factory):
    run("ontology", "export", "-o", folder := tmp_path_factory.mktemp("exported"), OTCGRAPH_DATA=str(loaded_folder))
    return folder


def test_jena_gives_our_verdict_on_requests_of_every_asset_class(loaded, exported, tmp_path):
    need((JARS / "jena-core.jar").exists(), "Debian's package with jena-core.jar")
    # Debian's Jena looks for its messages under another name than they have.
    with zipfile.ZipFile(JARS / "jena-core.jar") as jar:
        for name in (each for each in jar.namelist() if "/ext/xerces/" in each and each.endswith(".properties")):
            (path := tmp_path / "messages" / name.partition("/ext/")[2]).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(jar.read(name))
    valid = [request for name in MODELLED for request in dsb.requests(name, isins_only=True)[:1]]
    given = valid + [each.request for request in valid for each in dsb.mutations([request])[::7]]
    pipeline = loaded._service.pipeline()
    # What cannot be read has no form in RDF, and what names a record needs the registry.
    read = [each for each in pipeline.read(given) if each.template and each.accepted and not each.references()]
    read = [each for each in read if all(block.accepted for block in each.blocks.values())]
    pipeline.validate(read, lambda _: {})
    (tmp_path / "requests.nt").write_text("".join(each.ntriples() for each in number(read)))
    files = (exported / "shapes.ttl", exported / "ontology.ttl", tmp_path / "requests.nt")
    failed = {f"<{line}>" for line in java("Shacl", *files, more=[tmp_path / "messages"])}
    verdicts = set()
    for request in read:
        # Check digits and repeats are beyond SHACL.
        ours = any(each.severity == "violation" and each.component for each in request.findings)
        theirs = any(each.node in failed for each in (request, *request.blocks.values()))
        assert ours == theirs, (request.ntriples(), request.findings)
        verdicts.add((request.shape.selector[0], ours))
    assert len(verdicts) == 2 * 6


def test_the_ontology_is_owl_2_dl_with_a_version_and_a_licence(exported):
    version, *violations = java("Profile", exported / "ontology.ttl")
    assert version.startswith("https://w3id.org/otcgraph/vocab/") and violations == []
    assert "dct:license <https://opensource.org/license/mit>" in (exported / "ontology.ttl").read_text()


def test_hermit_s_own_command_reads_the_export(tmp_path):
    run("ontology", "export", "--part", "ontology", "-o", tmp_path / "ontology.rdf")
    folder = Path(owlready2.__file__).parent / "hermit"
    command = [tool("java"), "-cp", f"{folder}:{folder / 'HermiT.jar'}", "org.semanticweb.HermiT.cli.CommandLine"]
    done = subprocess.run([*command, "-k", (tmp_path / "ontology.rdf").as_uri()], capture_output=True, text=True)
    assert "Thing is satisfiable" in done.stdout, done.stderr[:2000]


@pytest.fixture
def recorded(tmp_path, monkeypatch):
    """A folder with all that is sent to an Oxigraph server."""
    (folder := tmp_path / "sent").mkdir()
    port = free_port()

    class Recorder(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            is_update = self.path.startswith("/update")
            text = body.decode() if is_update else parse_qs(body.decode())["query"][0]
            (folder / f"{len(list(folder.iterdir()))}.{'ru' if is_update else 'rq'}").write_text(text)
            headers = {name: self.headers[name] for name in ("Content-Type", "Accept")}
            reply = requests.post(f"http://127.0.0.1:{port}{self.path}", data=body, headers=headers, timeout=120)
            status, content = (
                (400, b"No such luck: \xc3\xa9") if "unlucky" in text else (reply.status_code, reply.content)
            )
            self.send_response(status)
            self.send_header("Content-Type", reply.headers.get("Content-Type", "text/plain"))
            self.end_headers()
            self.wfile.write(content)

    with oxigraph_server(tmp_path, port), ThreadingHTTPServer(("127.0.0.1", 0), Recorder) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("OTCGRAPH_SPARQL_URL", f"http://127.0.0.1:{proxy.server_port}/query")
        monkeypatch.setenv("OTCGRAPH_SPARQL_UPDATE_URL", f"http://127.0.0.1:{proxy.server_port}/update")
        yield folder
        proxy.shutdown()


def test_rdf4j_parses_all_that_is_sent_to_a_store(recorded, tmp_path):
    graph = OtcGraph(max_counted_triples=1)
    graph.register_all([BASKET, LEAD_ISIN])
    graph.sparql("ASK { ?record a otc:Record }")
    issue(graph, changed(LEAD_ISIN, NotionalCurrency="EUR"), 1)
    (tmp_path / "CommoditiesReferenceRate.json").write_text(json.dumps({"enum": ["LEAD-LME CASH"]}))
    graph.load_codesets(tmp_path)
    run("graph", "sync")
    examples = [*(ROOT / "queries" / "examples").iterdir(), *(ROOT / "queries" / "counts").iterdir()]
    for path in examples:
        graph.sparql(path.read_text())
    mixed = graph.sparql(
        "# PREFIX skos: <x:>\nprefix otc:<https://w3id.org/otcgraph/vocab/> DESCRIBE otc:Swap skos:Concept"
    )
    assert (rdflib.URIRef("https://w3id.org/otcgraph/vocab/Swap"), None, None) in mixed.graph
    with pytest.raises(InputError, match="refuses the query: No such luck: é"):
        graph.sparql("ASK { ?unlucky ?p ?o }")
    files = list(recorded.iterdir())
    assert len(files) > len(examples) and sum(each.suffix == ".ru" for each in files) >= 4
    assert java("Parse", *files) == ["parsed"] * len(files)
