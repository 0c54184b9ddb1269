"""The API keeps to its OpenAPI description."""

import os
import subprocess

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


def test_the_api_keeps_to_its_description(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with serving(tmp_path) as server:
        command = [
            tool("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
            "--checks",
            checks,
            "--seed",
            "1",
            "--max-examples",
            "12",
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
    assert done.returncode == 0 and "Tested: 19" in done.stdout, done.stdout[-6000:]
    assert "Traceback" not in server.log.read_text()
