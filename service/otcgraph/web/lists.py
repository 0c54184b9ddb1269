"""The routes that load the DSB's lists."""

from contextlib import ExitStack

from flask import Blueprint, Response

from otcgraph.files.readers.source import Source
from otcgraph.registry import lists
from otcgraph.web.access import require_write_access
from otcgraph.web.body import uploaded_source, uploads
from otcgraph.web.replies import json_reply, service

routes = Blueprint("lists", __name__, url_prefix="/api")


@routes.post("/codesets")
def load_code_sets() -> Response:
    from otcgraph.loading.reference_lists import read_sources

    require_write_access()
    with uploads() as files, ExitStack() as opened:
        sources = [opened.enter_context(Source(name, stream, service().settings)) for name, stream in files]
        notices: list[str] = []
        return _replace(read_sources(sources, service().catalogue, notices.append), notices)


@routes.post("/codesets/update")
def update_code_sets() -> Response:
    """Only from the address in the settings: a client must not choose what the service asks for."""
    from otcgraph.loading.reference_lists import download

    require_write_access()
    settings, notices = service().settings, list[str]()
    return _replace(download(settings.codesets_url, service().catalogue, settings, notices.append), notices)


@routes.post("/indices")
def load_indices() -> Response:
    from otcgraph.loading.reference_lists import read_indices

    require_write_access()
    with uploaded_source() as source:
        return _replace([read_indices(source, service().catalogue)], source.notices)


def _replace(loaded: list[lists.CodeList], notices: list[str]) -> Response:
    lists.replace(service().registry.database, loaded, notices.append)
    return json_reply({"loaded": {each.name: len(each.entries) for each in loaded}, "notices": notices})
