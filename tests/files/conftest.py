"""What the tests of files share."""

import pytest

from otcgraph import OtcGraph, ReadOptions


@pytest.fixture
def derive(tmp_path):
    graph = OtcGraph()

    def from_content(content, name="book", header=None, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return list(graph.derive_all(tmp_path / name, header=header, options=ReadOptions(**options)))

    return from_content
