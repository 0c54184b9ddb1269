"""Reads the DSB's code sets, from a folder or from its repository, and tables of proprietary indices."""

import io
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from otcgraph import jsontext
from otcgraph.errors import InputError, OtcGraphError
from otcgraph.files.cell_text import BLANKS
from otcgraph.files.readers import json_rows, rdf_rows
from otcgraph.files.readers.source import Source
from otcgraph.files.readers.table import Table
from otcgraph.jsontext import quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import fold, listed
from otcgraph.model.terms import OTC, SKOS, text_of
from otcgraph.pipeline.literals import is_clean
from otcgraph.pipeline.request import JsonText, Unreadable
from otcgraph.registry.lists import CodeList
from otcgraph.settings import Settings

_NAME_HEADINGS = {"indexname", "index", "name", "proprietaryindex", "underlyinginstrumentindexprop"}
_CLASS_HEADINGS = {"assetclass", "indexassetclass"}
_UNCHANGED = "Nothing was loaded, and the earlier lists stand."


def code_set_names(catalogue: Catalogue, index_list: bool = False) -> list[str]:
    graph = catalogue.graph
    terms = graph.instances(OTC.CodeSet)
    return [catalogue.vocabulary.codes[term] for term in terms if graph.is_a(term, OTC.IndexList) == index_list]


def read_folder(folder: Path, catalogue: Catalogue, settings: Settings) -> list[CodeList]:
    """The code sets that the rules use. The folder's other files are left alone."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a copy of the DSB's codesets folder.")
    names = code_set_names(catalogue)
    folder = folder / "codesets" if (folder / "codesets").is_dir() else folder
    files = {path.name.lower(): path for path in folder.iterdir()}
    found = []
    for name in names:
        if path := files.get(f"{name}.json".lower()):
            with Source.open(str(path), settings) as source:
                found.append(_code_set(name, source))
    if not found:
        raise InputError(f"{folder} holds none of {listed([f'{name}.json' for name in names])}. {_UNCHANGED}")
    return found


def read_sources(sources: Iterable[Source], catalogue: Catalogue, tell: Callable[[str], None]) -> list[CodeList]:
    """From files and archives, by the names that the DSB gives them."""
    names = {f"{name}.json".lower(): name for name in code_set_names(catalogue)}
    found: dict[str, CodeList] = {}
    others = 0
    for source in (each for given in sources for each in given.files()):
        name = names.get(source.name.rpartition("/")[2].lower())
        if name in found:
            raise InputError(f"{name}.json is there twice. Give only the codesets folder of production. {_UNCHANGED}")
        if name:
            found[name] = _code_set(name, source)
        others += not name
    if not found:
        raise InputError(f"None of the files is {listed([f'{name}.json' for name in names.values()])}. {_UNCHANGED}")
    if others:
        tell(f"{others:,} other file{'s were' if others > 1 else ' was'} passed over, as the rules use no such list.")
    return list(found.values())


def download(
    url: str, catalogue: Catalogue, settings: Settings, tell: Callable[[str], None] = lambda _: None
) -> list[CodeList]:
    """`tell` hears of each wait for a busy server, and of each list that a mirror may lack and does."""
    from otcgraph.loading.remote_folder import AbsentError, RemoteFolder

    optional = {catalogue.vocabulary.codes[each] for each in catalogue.graph.instances(OTC.OptionalCodeSet)}
    folder, found = RemoteFolder(url, settings, tell), []
    for name in code_set_names(catalogue):
        try:
            body = folder.fetch(f"{name}.json")
        except OtcGraphError as error:
            if isinstance(error, AbsentError) and name in optional:
                tell(f"{error} That list stays as it is.")
                continue
            raise type(error)(f"{error} {_UNCHANGED}") from None
        with Source(folder.shown(f"{name}.json"), io.BytesIO(body), settings) as source:
            found.append(_code_set(name, source))
    return found


def read_indices(source: Source, catalogue: Catalogue) -> CodeList:
    """The whole table or nothing: half a list would refuse good requests."""
    attribute = catalogue.vocabulary.attributes[OTC.assetClass]
    concepts = catalogue.vocabulary.concepts(attribute)
    classes = {fold(name): code for code, term in concepts.items() for name in catalogue.vocabulary.spellings(term)}
    entries: dict[str, list[str]] = {}
    problems = []
    for number, name, asset_class in _index_rows(source, catalogue):
        if isinstance(name, Unreadable):
            problems.append(f"row {number}: {name.message.rstrip('.')}")
        elif not (isinstance(name, str) and (name := name.strip(BLANKS)) and is_clean(name)):
            problems.append(f"row {number} has no index name")
        elif not (code := classes.get(fold(str(asset_class).strip(BLANKS)))):
            problems.append(f"row {number}: the asset class {quoted(asset_class)} is not {listed(list(concepts))}")
        elif code not in entries.setdefault(name, []):
            entries[name].append(code)
    if problems or not entries:
        more = f"; and {len(problems) - 10} more" if len(problems) > 10 else ""
        raise InputError(f"{source.name}: {'; '.join(problems[:10]) or 'it lists no index'}{more}. {_UNCHANGED}")
    return CodeList(code_set_names(catalogue, index_list=True)[0], entries)


def _index_rows(source: Source, catalogue: Catalogue) -> Iterator[tuple[int, Any, Any]]:
    if source.format in ("turtle", "jsonld"):
        indices = [each for each in rdf_rows.nodes_of(source).values() if OTC.indexAssetClass in each]
        for number, index in enumerate(indices, 1):
            for term in index[OTC.indexAssetClass]:
                name = text_of(index.get(SKOS.notation, ['""'])[0])
                yield number, name, catalogue.vocabulary.codes.get(term, text_of(term))
    elif source.format in ("json", "jsonl", "empty"):
        for row in (json_rows.document_rows if source.format == "json" else json_rows.line_rows)(source):
            try:
                entry = (
                    jsontext.parse(row.content, source.settings) if isinstance(row.content, JsonText) else row.content
                )
            except InputError as error:
                entry = Unreadable(None, str(error))
            pairs = list(entry.items()) if isinstance(entry, dict) else []
            found, asset_class = _name_and_class(pairs)
            yield row.number, entry if isinstance(entry, Unreadable) else found, asset_class
    else:
        table = Table(
            source, lambda heading: fold(heading) in _NAME_HEADINGS | _CLASS_HEADINGS, "Index Name and Asset Class"
        )
        for number, headings, cells in table.rows():
            if isinstance(cells, Unreadable):
                yield number, cells, None
            else:
                yield number, *_name_and_class(list(zip(headings, map(table.value, cells), strict=True)))


def _name_and_class(pairs: list[tuple[str, Any]]) -> tuple[Any, Any]:
    pairs = sorted(pairs, key=lambda pair: -len(pair[0]))  # "Index Name" before a bare "Name"
    name, asset_class = (
        next((value for key, value in pairs if fold(key) in headings), None)
        for headings in (_NAME_HEADINGS, _CLASS_HEADINGS)
    )
    return name, asset_class


def _is_cut(text: str) -> bool:
    """Whether the text is no more than the beginning of a JSON object."""
    text = text.lstrip("\ufeff").strip()
    try:
        json.loads(text)
    except json.JSONDecodeError as error:
        ran_out = error.msg.startswith("Unterminated") or "}" not in text[error.pos :]
        return text[:1] in ("", "{") and ran_out and not error.msg.startswith("Extra data")
    except (ValueError, RecursionError):
        pass
    return False


def _code_set(name: str, source: Source) -> CodeList:
    try:
        schema = jsontext.parse(source.whole_text(), source.settings)
    except InputError as error:
        if _is_cut(source.text().read()):
            raise InputError(f"{source.name} is cut short: it ends before its JSON does. {_UNCHANGED}") from None
        raise InputError(f"{source.name}: {error} {_UNCHANGED}") from None
    codes = schema.get("enum") if isinstance(schema, dict) else None
    if not (
        isinstance(codes, list) and codes and all(isinstance(code, str) and code and is_clean(code) for code in codes)
    ):
        raise InputError(
            f'{source.name} is not a code set: it needs an "enum" that lists the codes as text. {_UNCHANGED}'
        )
    published = schema.get("LastModifyDateTime")
    return CodeList(
        name, dict.fromkeys(codes, ()), quoted(published) if isinstance(published, str) and published else ""
    )
