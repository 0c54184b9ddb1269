"""The commands that load and list the DSB's reference data."""

from pathlib import Path
from typing import Any

import click

from otcgraph.cli import options as shared
from otcgraph.cli.options import PLAIN_FORMATS, show, tell
from otcgraph.files.writers.text_output import aligned
from otcgraph.registry import lists
from otcgraph.service import Service


@click.group()
def codesets() -> None:
    """The DSB's lists of currencies, reference rates and indices."""


@codesets.command("load")
@click.argument("folder", type=click.Path(path_type=Path))
def load_codesets(folder: Path) -> None:
    """Load them from a copy of the DSB's codesets folder."""
    from otcgraph.loading.reference_lists import read_folder

    service = Service()
    _replace(service, read_folder(folder, service.catalogue, service.settings))


@codesets.command("update")
@click.option("--url", help="The folder to fetch them from, in place of the DSB's public repository.")
def update_codesets(url: str | None) -> None:
    """Fetch them from the DSB's public repository."""
    from otcgraph.loading.reference_lists import download

    service = Service()
    _replace(service, download(url or service.settings.codesets_url, service.catalogue, service.settings, tell))


@codesets.command("list")
@shared.output_options(PLAIN_FORMATS)
def list_codesets(**options: Any) -> None:
    """Say which are loaded, and since when."""
    found = [each for each in Service().reference_data() if not each["isIndexList"]]
    rows = [
        (each["name"], each["size"], each["published"], each["loadedAt"] or f"not loaded: {each['untilLoaded']}")
        for each in found
    ]
    show(options, found, lambda: aligned([("list", "codes", "published", "loaded (UTC)"), *rows]))


@click.group()
def indices() -> None:
    """The proprietary indices that institutions have registered."""


@indices.command("load")
@click.argument("file")
@shared.file_options
def load_indices(file: str, **options: Any) -> None:
    """Replace the list with a table of Index Name and Asset Class."""
    from otcgraph.loading.reference_lists import read_indices

    service = Service()
    with shared.open_source(file, service, options) as source:
        loaded = read_indices(source, service.catalogue)
        for notice in source.notices:
            tell(notice)
    _replace(service, [loaded])


@indices.command("list")
@shared.output_options(PLAIN_FORMATS)
def list_indices(**options: Any) -> None:
    """List each index with its asset class."""
    code_sets = Service().pipeline().reference.code_sets.values()
    pairs = [
        (name, kind)
        for each in code_sets
        if each.is_index_list
        for name, kinds in each.entries.items()
        for kind in kinds
    ]
    data = [{"IndexName": name, "AssetClass": kind} for name, kind in pairs]
    show(options, data, lambda: aligned([("index name", "asset class"), *pairs]))
    if not pairs:
        tell("No proprietary indices are loaded. `otcgraph indices load FILE` loads them.")


COMMANDS = (codesets, indices)


def _replace(service: Service, loaded: list[lists.CodeList]) -> None:
    lists.replace(service.registry.database, loaded, tell)
    for each in loaded:
        tell(f"Loaded {each.name}: {len(each.entries):,}.")
