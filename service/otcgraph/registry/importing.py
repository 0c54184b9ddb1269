"""Keeps a batch of issued records in the registry."""

from collections.abc import Callable, Sequence

from otcgraph import jsontext
from otcgraph.issued.reading import RecordError, check_identity, read_record
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.terms import CHECK, text_of
from otcgraph.pipeline.request import Row
from otcgraph.registry.changes import Changes, Expected
from otcgraph.registry.damage import Examined, Examiner
from otcgraph.registry.rows import Stored, named_in
from otcgraph.registry.search import words_of_product
from otcgraph.registry.store import Registry
from otcgraph.registry.versions import Verdict, Versions
from otcgraph.results import Finding, ImportResult


class Import:
    def __init__(self, registry: Registry, replace: bool, wait_for_turn: Callable[[], None]) -> None:
        self._wait_for_turn = wait_for_turn
        self._registry = registry
        self._catalogue = registry.catalogue
        self._settings = registry.database.settings
        self._examiner = Examiner(registry.keyer, registry.find, self._settings)
        self._versions = Versions(registry.catalogue, registry.clock().date(), replace)
        self._rivals: dict[str, Examined] = {}
        """By its body, each stored record that the batch disagrees with."""

    def run(self, rows: Sequence[Row]) -> list[ImportResult]:
        results = [ImportResult(row=row.number, findings=list(row.findings), columns=row.columns) for row in rows]
        readable: list[tuple[ImportResult, Json]] = []
        for row, result in zip(rows, results, strict=True):
            try:
                record = read_record(self._catalogue, row.content, self._settings)
                check_identity(self._catalogue, record, self._settings)
            except RecordError as error:
                result.findings.append(error.finding)
            else:
                result.identifier = records.identifier_of(self._catalogue.vocabulary, record)
                if result.valid:
                    readable.append((result, record))
        if not readable:
            return results
        self._registry.bring_keys_up_to_date()
        examined = self._examiner.examine([record for _, record in readable])
        batch = [(result, each) for (result, _), each in zip(readable, examined, strict=True)]
        for each in examined:
            each.product = each.product._replace(words=words_of_product(self._catalogue.vocabulary, each.record))
        expected = Expected(
            {name for each in examined for name in named_in(self._catalogue, each.record)}
            | {result.identifier or "" for result, _ in batch},
            {each.product.key for each in examined},
        )
        self._wait_for_turn()
        self._examine_collisions(batch)
        self._registry.in_turns(batch, lambda changes, each: self._keep(changes, *each), True, expected)
        return results

    def _examine_collisions(self, batch: list[tuple[ImportResult, Examined]]) -> None:
        """In one go, and before the writers' lock is taken."""
        stored = {row.identifier: row for row in self._registry.stored({each.identifier or "" for each, _ in batch})}
        suspects = []
        rivals: dict[str, Json] = {}
        for result, each in batch:
            row = stored.get(result.identifier or "")
            if (
                row
                and not _is_exactly(row, each.record)
                and self._versions.differ_in_substance(record := row.as_stored, each.record)
            ):
                rivals[row.body] = record
                suspects.append(each)
            elif each is batch[-1][1]:  # a file that was cut short ends in its damage
                suspects.append(each)
        self._rivals = dict(zip(rivals, self._examiner.examine(list(rivals.values())), strict=True))
        self._examiner.look_closer([*suspects, *self._rivals.values()])

    def _keep(self, changes: Changes, result: ImportResult, new: Examined) -> None:
        def replaces(old: Stored, record: Json) -> bool:
            verdict = Verdict("unchanged")
            if not _is_exactly(old, record):
                verdict = self._versions.decide(old.as_stored, record, lambda: self._both(old, new))
            result.outcome = verdict.outcome
            result.findings += [verdict.finding] if verdict.finding else []
            return verdict.outcome == "replaced"

        result.outcome = "added"
        try:
            moved_to = changes.import_record(
                new.record, new.product, replaces, lambda old: bool(self._rival(old).damaged)
            )
        except RecordError as error:
            result.outcome, moved_to = "refused", ""
            result.findings.append(error.finding)
        if moved_to:
            message = f"{result.identifier} was the local identifier of another product, which is now {moved_to}."
            result.findings.append(Finding("warning", None, result.identifier, message, text_of(CHECK.importable)))
        result.findings += new.flaws.values()

    def _both(self, old: Stored, new: Examined) -> tuple[Examined, Examined]:
        rival = self._rival(old)
        self._examiner.look_closer([rival, new])
        return rival, new

    def _rival(self, old: Stored) -> Examined:
        if old.body not in self._rivals:
            [self._rivals[old.body]] = self._examiner.examine([old.as_stored])
        return self._rivals[old.body]


def _is_exactly(row: Stored, record: Json) -> bool:
    """As most are when a file is imported again, and quicker to tell than any difference."""
    return jsontext.dumps(record).decode() == row.body
