"""The service as a process."""

import json
from concurrent.futures import ThreadPoolExecutor

import requests

from support import LEAD_ISIN, LEAD_UPI, changed, serving


def test_the_real_server(tmp_path):
    with serving(tmp_path, "--workers", "1", OTCGRAPH_API_KEYS="s3cret", OTCGRAPH_MAX_BODY_BYTES="100000") as server:

        def derive(number):
            request = changed(LEAD_ISIN, PriceMultiplier=number)
            reply = requests.post(
                f"{server.url}/api/derive?engine={'reference' if number % 2 else 'fast'}", json=request
            )
            return reply.json()["record"]["Attributes"]["PriceMultiplier"]

        with ThreadPoolExecutor(8) as pool:  # the first use of rdflib's parser, by many threads at once
            assert list(pool.map(derive, range(1, 25))) == list(range(1, 25))
        in_chunks = requests.post(f"{server.url}/api/derive", data=iter([json.dumps(LEAD_UPI).encode() + b"\n"] * 400))
        assert in_chunks.status_code == 413
        statuses = [
            requests.post(f"{server.url}/api/records", json={"record": LEAD_UPI}, auth=("me", key)).status_code
            for key in ("s3cret", "wr0ng")
        ]
        assert statuses == [200, 401]
    assert "s3cret" not in server.log.read_text() and "wr0ng" not in server.log.read_text()
