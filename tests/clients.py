"""What the tests of the service share."""

from otcgraph import Settings
from otcgraph.service import Service
from otcgraph.web import create_app
from support import LEAD_ISIN, changed

BROKEN = changed(LEAD_ISIN, SubProduct="GROS")


def client_with(exposed=False, **settings):
    return create_app(Service(Settings.from_environment(**settings)), exposed=exposed).test_client()
