"""What the tests of a request's path share."""

import pytest

from otcgraph import OtcGraph


@pytest.fixture(params=["fast", "reference"])
def either(request):
    return OtcGraph(engine=request.param)
