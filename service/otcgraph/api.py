"""The Python API."""

import dataclasses
import io
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Union, cast

from otcgraph.errors import InputError
from otcgraph.files.readers.inputs import Inputs
from otcgraph.files.readers.options import ReadOptions
from otcgraph.files.readers.source import Source
from otcgraph.files.writers.output import writer_for
from otcgraph.jsontext import Json
from otcgraph.pipeline.judge import DEFAULT_RULES
from otcgraph.pipeline.request import Row
from otcgraph.registry import lists
from otcgraph.registry.store import LARGEST_PAGE, SearchPage
from otcgraph.results import AuditResult, DeriveResult, ImportResult, MapResult, MatchResult, RegisterResult, Result
from otcgraph.service import Service, Work, batches
from otcgraph.settings import Settings

if TYPE_CHECKING:
    import rdflib
    import rdflib.query

    from otcgraph.ontology.check import Report

One = Union[Json, "rdflib.Graph"]
"""A request as a dict, or a graph that holds exactly one."""
Many = Union[Iterable[Json], "rdflib.Graph", str, os.PathLike[str]]
"""Dicts, a graph, or the path of a file in any format that the command line reads."""
R = TypeVar("R", bound=Result)
_LOG = logging.getLogger("otcgraph")


class OtcGraph:
    """Every job, over one registry. An instance can be shared between threads."""

    def __init__(
        self, settings: Settings | None = None, *, engine: str = "fast", rules: str = DEFAULT_RULES, **overrides: Any
    ) -> None:
        """Settings come from the environment unless given; `OtcGraph(data="folder")` overrides one of them."""
        self._service = Service(settings or Settings.from_environment(**overrides), engine, rules)

    def derive(self, request: One, *, explain: bool = False) -> DeriveResult:
        return _only(self.derive_all(_one(request), explain=explain))

    def validate(self, request: One) -> Result:
        return _only(self.validate_all(_one(request)))

    def map(self, request: One) -> MapResult:
        return _only(self.map_all(_one(request)))

    def register(self, request: One, *, create: bool = True) -> RegisterResult:
        return _only(self.register_all(_one(request), create=create))

    def match(self, request: One) -> MatchResult:
        return _only(self.match_all(_one(request)))

    def derive_all(
        self, requests: Many, *, explain: bool = False, header: Json | None = None, options: ReadOptions | None = None
    ) -> Iterator[DeriveResult]:
        """Results are made as they are asked for. `header` gives the header fields that requests may lack."""
        work = partial(self._service.jobs(header).derive, explained=explain)
        return cast(Iterator[DeriveResult], self._each(work, requests, options))

    def validate_all(
        self, requests: Many, *, header: Json | None = None, options: ReadOptions | None = None
    ) -> Iterator[Result]:
        return self._each(self._service.jobs(header).validate, requests, options)

    def map_all(
        self, requests: Many, *, header: Json | None = None, options: ReadOptions | None = None
    ) -> Iterator[MapResult]:
        return cast(Iterator[MapResult], self._each(self._service.jobs(header).map, requests, options))

    def register_all(
        self, requests: Many, *, create: bool = True, header: Json | None = None, options: ReadOptions | None = None
    ) -> list[RegisterResult]:
        work = partial(self._service.jobs(header).register, create=create)
        return cast(list[RegisterResult], list(self._each(work, requests, options)))

    def match_all(
        self,
        requests: Many,
        *,
        reported: str | None = None,
        header: Json | None = None,
        options: ReadOptions | None = None,
    ) -> Iterator[MatchResult]:
        """`reported` names the column, or the key beside Header and Attributes, that has the identifier to judge."""
        options = options or ReadOptions()
        options = options if reported is None else dataclasses.replace(options, reported=reported)
        work = partial(self._service.jobs(header).match, reported=options.reported)
        return cast(Iterator[MatchResult], self._each(work, requests, options))

    def draft_columns(
        self, file: str | os.PathLike[str], *, header: Json | None = None, options: ReadOptions | None = None
    ) -> str:
        """The TOML that `otcgraph columns` writes."""
        with Source.open(os.fspath(file), self._service.settings, options) as source:
            return self._service.draft(source, header or {}).toml()

    def import_records(
        self, records: Many, *, options: ReadOptions | None = None, replace: bool = False
    ) -> list[ImportResult]:
        """With `replace`, a record that is in conflict with the stored one wins."""
        work = partial(self._service.jobs().import_records, replace=replace)
        return cast(list[ImportResult], list(self._each(work, records, options, True)))

    def audit(self, *files: Many, options: ReadOptions | None = None) -> list[AuditResult]:
        """The records of one argument may be the underliers of another's."""
        with ExitStack() as opened:
            books = [
                opened.enter_context(self._inputs(each, options, True, len(files) == 1, reports=True))
                if _is_file(each)
                else list(_numbered(each))  # as they are gone through twice
                for each in files
            ]
            every_row = (row for book in books for row in (book.rows() if isinstance(book, Inputs) else book))
            work = opened.enter_context(self._service.auditing(every_row))
            return cast(list[AuditResult], [result for book in books for result in self._results(work, book)])

    def get(self, identifier: str) -> Json | None:
        return self._service.registry.get(identifier.strip().upper())

    def search(self, query: str, *, page_size: int = LARGEST_PAGE, page: int = 1) -> SearchPage:
        return self._service.registry.search(query, page_size, page)

    def export(self) -> Iterator[Json]:
        return self._service.registry.export()

    def sparql(self, query: str) -> "rdflib.query.Result":
        import rdflib.query

        from otcgraph.sparql.runner import GRAPH_TYPES, SOLUTION_TYPES

        answer = self._service.graph.run(query, SOLUTION_TYPES["json"], GRAPH_TYPES["ntriples"])
        with answer.body:
            if answer.media_type == SOLUTION_TYPES["json"]:
                return rdflib.query.Result.parse(answer.body, format="json")
            result = rdflib.query.Result("CONSTRUCT")
            result.graph = rdflib.Graph().parse(data=answer.body.read(), format="nt")
            return result

    def cfi(self, code: str) -> Json:
        return self._service.catalogue.cfi.describe(code)

    def templates(self) -> list[Json]:
        return self._service.templates()

    def template(self, name: str) -> Json:
        return self._service.template(name)

    def schema(self, name: str) -> Json:
        return self._service.schema(name)

    def load_codesets(self, folder: str | os.PathLike[str]) -> None:
        from otcgraph.loading.reference_lists import read_folder

        service = self._service
        lists.replace(service.registry.database, read_folder(Path(folder), service.catalogue, service.settings))

    def update_codesets(self, url: str | None = None) -> None:
        from otcgraph.loading.reference_lists import download

        service = self._service
        lists.replace(
            service.registry.database,
            download(url or service.settings.codesets_url, service.catalogue, service.settings),
        )

    def load_indices(self, file: str | os.PathLike[str], *, options: ReadOptions | None = None) -> None:
        from otcgraph.loading.reference_lists import read_indices

        with Source.open(os.fspath(file), self._service.settings, options) as source:
            lists.replace(self._service.registry.database, [read_indices(source, self._service.catalogue)])

    def reference_data(self) -> list[Json]:
        return self._service.reference_data()

    def to_graph(self, results: Iterable[Result]) -> "rdflib.Graph":
        """The records or mapped requests of some results, with their findings as a SHACL report."""
        import rdflib

        writer, stream = writer_for("turtle", self._service.catalogue), io.BytesIO()
        writer.write((writer.render(result, Row(result.row, None)) for result in results), stream)
        return rdflib.Graph().parse(data=stream.getvalue(), format="turtle")

    def ontology_graph(self) -> "rdflib.Graph":
        from otcgraph.ontology.export import ontology_graph

        return ontology_graph(self._service.catalogue, self._service.pipeline().reference)

    def shapes_graph(self, *, warnings: bool = False) -> "rdflib.Graph":
        from otcgraph.ontology.export import shapes_graph

        return shapes_graph(self._service.catalogue, self._service.pipeline().reference, self._service.rules, warnings)

    def owl_ontology(self) -> Any:
        """The ontology as an `owlready2.Ontology`."""
        from otcgraph.ontology.export import owlready_ontology

        return owlready_ontology(self.ontology_graph().serialize(format="nt", encoding="utf-8"))

    def check_ontology(self, records: "rdflib.Graph | None" = None) -> "Report":
        from otcgraph.ontology.check import check

        return check(self._service.pipeline(), records.serialize(format="nt") if records is not None else "")

    def _each(self, work: Work, given: Many, options: ReadOptions | None, records: bool = False) -> Iterator[Result]:
        if _is_file(given):
            with self._inputs(given, options, records) as inputs:
                yield from self._results(work, inputs)
        else:
            yield from self._results(work, _numbered(given))

    def _results(self, work: Work, book: Inputs | Iterable[Row]) -> Iterator[Result]:
        files: Iterable[tuple[str | None, Iterable[Row]]] = (
            ((name if book.are_several else None, file.rows) for name, file in book)
            if isinstance(book, Inputs)
            else [(None, book)]
        )
        for name, rows in files:
            for batch in batches(rows, self._service.settings.max_batch_chars):
                for result in work(batch):
                    result.file = name
                    yield result

    def _inputs(
        self, given: Many, options: ReadOptions | None, records: bool, is_alone: bool = True, reports: bool = False
    ) -> Inputs:
        settings = self._service.settings
        file: str | Source
        if isinstance(given, str | os.PathLike):
            file = os.fspath(given)
        else:
            # Sorted, because a graph has no order of its own and results should.
            lines = sorted(cast("rdflib.Graph", given).serialize(format="nt", encoding="utf-8").splitlines())
            file = Source("The graph", io.BytesIO(b"\n".join(lines)), settings, ReadOptions(input_format="turtle"))
        is_alone = is_alone or isinstance(file, Source)
        return Inputs([file], self._service.catalogue, settings, options, records, _LOG.warning, is_alone, reports)


@cache
def _shared(settings: Settings, engine: str = "fast", rules: str = DEFAULT_RULES) -> OtcGraph:
    return OtcGraph(settings, engine=engine, rules=rules)


def derive(request: One, *, explain: bool = False, engine: str = "fast", rules: str = DEFAULT_RULES) -> DeriveResult:
    return _shared(Settings.from_environment(), engine, rules).derive(request, explain=explain)


def validate(request: One, *, engine: str = "fast", rules: str = DEFAULT_RULES) -> Result:
    return _shared(Settings.from_environment(), engine, rules).validate(request)


def map(request: One, *, engine: str = "fast", rules: str = DEFAULT_RULES) -> MapResult:
    return _shared(Settings.from_environment(), engine, rules).map(request)


def register(request: One, *, create: bool = True, engine: str = "fast", rules: str = DEFAULT_RULES) -> RegisterResult:
    return _shared(Settings.from_environment(), engine, rules).register(request, create=create)


def cfi(code: str) -> Json:
    return _shared(Settings.from_environment()).cfi(code)


def ontology_graph() -> "rdflib.Graph":
    return _shared(Settings.from_environment()).ontology_graph()


def owl_ontology() -> Any:
    return _shared(Settings.from_environment()).owl_ontology()


def _is_graph(value: object) -> bool:
    return any(kind.__module__ == "rdflib.graph" for kind in type(value).__mro__)


def _is_file(given: Many) -> bool:
    return isinstance(given, str | os.PathLike) or _is_graph(given)


def _numbered(given: Any) -> Iterator[Row]:
    return (Row(number, each) for number, each in enumerate([given] if isinstance(given, Mapping) else given, 1))


def _one(request: One) -> Many:
    return cast(Many, request if _is_graph(request) else [request])


def _only(results: Iterable[R]) -> R:
    found = list(results)
    if len(found) != 1:
        raise InputError(f"The graph holds {len(found)} requests. Use the method whose name ends in _all.")
    return found[0]
