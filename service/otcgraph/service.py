"""What the command line, the web service and the Python API share: one catalogue, one registry, and their pipelines."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from otcgraph.describe import description_of, summary_of
from otcgraph.errors import NotFoundError
from otcgraph.issued.audit import Auditor
from otcgraph.jobs import Jobs
from otcgraph.jsontext import Json, quoted
from otcgraph.model.catalogue import load_catalogue
from otcgraph.model.reference import ReferenceData
from otcgraph.model.terms import SH, triples_in
from otcgraph.pipeline.judge import DEFAULT_RULES, ISSUED_RULES, overlay
from otcgraph.pipeline.request import Row
from otcgraph.pipeline.run import Pipeline
from otcgraph.registry import lists
from otcgraph.registry.opening import open_database
from otcgraph.registry.store import Registry
from otcgraph.registry.underliers import AuditUnderliers
from otcgraph.results import Result
from otcgraph.schemas.documents import Schemas
from otcgraph.settings import Settings

if TYPE_CHECKING:
    from otcgraph.files.readers.draft import Draft
    from otcgraph.files.readers.source import Source
    from otcgraph.sparql.runner import QueryRunner

BATCH_ROWS = 1000
Work = Callable[[Sequence[Row]], Sequence[Result]]


def batches(rows: Iterable[Row], most_chars: int = Settings.max_batch_chars) -> Iterator[list[Row]]:
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += row.size
        if len(batch) == BATCH_ROWS or size >= most_chars:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class Service:
    def __init__(self, settings: Settings | None = None, engine: str = "fast", rules: str = DEFAULT_RULES) -> None:
        self.settings = settings or Settings.from_environment()
        self.engine = engine
        self.rules = rules
        self.catalogue = load_catalogue(self.settings.extensions)
        self.registry = Registry(open_database(self.settings), self.catalogue)
        self._current: tuple[ReferenceData, dict[tuple[str, str, bool], Pipeline]] | None = None

    def pipeline(self, engine: str | None = None, rules: str | None = None, trust_lists: bool = False) -> Pipeline:
        """One over the lists as they are now: a load by any process is seen by the next call."""
        current = self._current
        if current is None or current[0].revision != lists.revision(self.registry.database):
            current = self._current = ReferenceData(self.catalogue, lists.loaded(self.registry.database)), {}
        reference, pipelines = current
        choice = (engine or self.engine, rules or self.rules, trust_lists)
        if choice not in pipelines:
            pipelines[choice] = Pipeline(self.catalogue, reference, self.settings, *choice)
        return pipelines[choice]

    def header_from(self, given: Mapping[str, Any]) -> dict[str, str]:
        """The header fields that options give: `template`, or `asset_class` and the others, named as they display."""
        header = self.catalogue.template(given["template"]).header if given.get("template") else {}
        names = {each.key: each.label.lower().replace(" ", "_") for each in self.catalogue.vocabulary.header}
        return header | {key: given[name] for key, name in names.items() if given.get(name)}

    def jobs(
        self,
        header: dict[str, str] | None = None,
        engine: str | None = None,
        rules: str | None = None,
        wait_for_turn: Callable[[], None] = lambda: None,
    ) -> Jobs:
        return Jobs(self.pipeline(engine, rules), self.registry, header or {}, wait_for_turn)

    @contextmanager
    def auditing(self, rows: Iterable[Row], engine: str | None = None, rules: str | None = None) -> Iterator[Work]:
        """The audit of a batch, given a first pass over all the rows."""
        auditor = Auditor(self.pipeline(engine, rules or ISSUED_RULES, trust_lists=True), self.settings)
        with AuditUnderliers(self.registry, rows) as underliers:
            yield partial(auditor.audit, underliers=underliers)

    def draft(self, source: "Source", header: dict[str, str], guess: bool = True) -> "Draft":
        from otcgraph.files.readers.draft import Drafter

        return Drafter(source, self.catalogue, self.pipeline().reference, header).draft(guess)

    def record(self, identifier: str) -> Json:
        wanted = identifier.strip().upper()
        record = self.registry.get(wanted)
        if record is None:
            level = self.catalogue.vocabulary.level_of(wanted)
            right = level and level.scheme.correction(wanted)
            hint = f" Its check character is wrong: if the rest is right, it should read {right}." if right else ""
            raise NotFoundError(f"There is no record {quoted(identifier)} in the registry.{hint}")
        return record

    def templates(self) -> list[Json]:
        return [summary_of(self.catalogue, template) for template in self.catalogue.templates.values()]

    def template(self, name: str) -> Json:
        template = self.catalogue.template(name)
        return description_of(self.catalogue, template, self.pipeline().reader.values_of)

    def schemas(self, with_lists: bool = True) -> Schemas:
        reference = self.pipeline().reference
        switches = triples_in(overlay(self.catalogue, reference, self.rules))
        switched_off = {shape for shape, name, _ in switches if name == SH.deactivated}
        return Schemas(self.catalogue, reference if with_lists else None, switched_off)

    def schema(self, name: str) -> Json:
        found = self.schemas().by_name.get(name.removesuffix(".json"))
        if found is None:
            raise NotFoundError(f"There is no schema {quoted(name)}. /api/schemas?names lists them.")
        build, template = found
        return build(template)

    def reference_data(self) -> list[Json]:
        """Each list that the rules use: whether it is loaded, since when, and what holds until it is."""
        statuses = {each.name: each for each in lists.statuses(self.registry.database)}
        described = []
        for code_set in self.pipeline().reference.code_sets.values():
            status = statuses.get(code_set.name)
            known = f"checked against {code_set.stand_in}" if code_set.stand_in else "any value is refused"
            if not code_set.stand_in and not status and code_set.entries:
                known = f"only {', '.join(code_set.entries)} is accepted"
            described.append({
                "name": code_set.name,
                "label": code_set.label,
                "loaded": status is not None,
                "size": status.size if status else 0,
                "published": (status.published or None) if status else None,
                "loadedAt": status.loaded_at if status else None,
                "untilLoaded": None if status else "accepted with a warning" if code_set.only_warns else known,
                "command": "otcgraph indices load FILE" if code_set.is_index_list else "otcgraph codesets update",
                "isIndexList": code_set.is_index_list,
            })  # fmt: skip
        return described

    @cached_property
    def graph(self) -> "QueryRunner":
        from otcgraph.sparql.runner import QueryRunner

        return QueryRunner(self.registry)
