"""The API keeps to its OpenAPI description."""

import json
import os
import subprocess

import pytest

from support import serving, tool


def test_every_route_is_in_the_description(client):
    described = {
        (path.split("{")[0], method.upper())
        for path, methods in client.get("/openapi.json").json["paths"].items()
        for method in methods
    }
    rules = [
        rule for rule in client.application.url_map.iter_rules() if not rule.endpoint.startswith(("pages.", "static"))
    ]
    assert {
        (rule.rule.split("<")[0], method) for rule in rules for method in rule.methods - {"HEAD", "OPTIONS"}
    } == described


def with_one_product(document):
    """The templates' own schemas have tests of their own, and to fuzz them all would take longer with each one."""
    schemas = document["components"]["schemas"]
    example = document["paths"]["/api/derive"]["post"]["requestBody"]["content"]["application/json"]["example"]
    product = ".".join(["Request", *list(example["Header"].values())[:3], ""])
    dropped = {name for name in schemas if name.startswith("Request.") and not name.startswith(product)}
    for choice in (schemas["Request"], schemas["MapResult"]["properties"]["request"]):
        choice["anyOf"] = [each for each in choice["anyOf"] if each.get("$ref", "").rpartition("/")[2] not in dropped]
    document["components"]["schemas"] = {name: each for name, each in schemas.items() if name not in dropped}
    return document


def test_every_template_is_in_the_description(client):
    schemas = client.get("/openapi.json").json["components"]["schemas"]
    templates = client.get("/api/templates").json

    def named(choice):
        return {each["$ref"].removeprefix("#/components/schemas/") for each in choice["anyOf"] if "$ref" in each}

    assert named(schemas["Request"]) == {f"Request.{each['name']}" for each in templates} <= schemas.keys()
    parents = {f"Request.{each['mapsTo']}" for each in templates if each["mapsTo"]}
    assert named(schemas["MapResult"]["properties"]["request"]) == parents


@pytest.mark.slow
def test_the_api_keeps_to_its_description(client, tmp_path, mirror):
    document = with_one_product(client.get("/openapi.json").json)
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    operations = sum(map(len, document["paths"].values()))
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with serving(tmp_path, OTCGRAPH_CODESETS_URL=mirror) as server:
        command = [
            tool("schemathesis"),
            "run",
            "openapi.json",
            "--url",
            server.url,
            "--checks",
            checks,
            "--seed",
            "1",
            "--max-examples",
            "5",
        ]
        command += [
            "--phases",
            "examples,fuzzing",
            "--generation-database",
            "none",
            "--suppress-health-check",
            "all",
            "--no-color",
        ]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=os.environ | {"NO_COLOR": "1"})
    assert done.returncode == 0 and f"Tested: {operations}" in done.stdout, done.stdout[-6000:]
    assert "Traceback" not in server.log.read_text()
