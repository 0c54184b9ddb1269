"""A wheel, built and unpacked away from the checkout, carries all that it needs."""

import json
import os
import subprocess
import sys
import zipfile

import requests

from support import EXAMPLES, ROOT, serving


def test_the_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    [wheel] = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    where = {"PYTHONPATH": str(tmp_path / "site")}
    script = "from otcgraph.model.files import ROOT; print(ROOT)"
    found = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | where, cwd=tmp_path, capture_output=True, text=True
    )
    assert found.stdout.strip() == str((tmp_path / "site" / "otcgraph" / "rdf").resolve())
    with serving(tmp_path, "--workers", "1", **where) as server:
        reply = requests.post(f"{server.url}/api/derive", json=json.loads((EXAMPLES / "lead-swap.json").read_text()))
        assert reply.json()["record"]["Derived"]["ClassificationType"] == "STKCXC"
        assert [
            requests.get(server.url + path).status_code
            for path in ("/", "/query", "/static/build.js", "/sparql?query=ASK{}")
        ] == [200] * 4
