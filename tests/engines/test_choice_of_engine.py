"""Which engine runs."""

from otcgraph import OtcGraph
from support import LEAD_UPI


def test_the_fast_engine_falls_back_where_shacl_has_no_wheel(monkeypatch):
    monkeypatch.setattr("otcgraph.engines.find_spec", lambda _: None)
    monkeypatch.setitem(__import__("sys").modules, "shacl", None)
    assert OtcGraph().derive(LEAD_UPI).record["Derived"]["ClassificationType"] == "STKCXC"
