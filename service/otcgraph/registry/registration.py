"""Retrieves or creates the records for a batch of requests."""

from collections.abc import Callable, Sequence

from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.terms import CHECK, text_of
from otcgraph.pipeline.memory import key_of_request, rests_on_records
from otcgraph.pipeline.request import Request, Row
from otcgraph.pipeline.run import Pipeline
from otcgraph.pipeline.writing import record_of, recorded_attributes
from otcgraph.registry import keys
from otcgraph.registry.changes import Expected, Wanted, identified
from otcgraph.registry.relatives import Relatives
from otcgraph.registry.store import Registry
from otcgraph.results import RegisterResult


class Registration:
    def __init__(
        self,
        pipeline: Pipeline,
        registry: Registry,
        read: Callable[[Sequence[Row]], list[Request]],
        wait_for_turn: Callable[[], None],
    ) -> None:
        self._wait_for_turn = wait_for_turn
        self._pipeline = pipeline
        self._registry = registry
        self._read = read
        self._catalogue = pipeline.catalogue
        self._vocabulary = pipeline.catalogue.vocabulary
        self._relatives = Relatives(pipeline, registry)

    def register(self, rows: Sequence[Row], create: bool = True) -> list[RegisterResult]:
        requests = self._read(rows)
        named = {name for request in requests for _, name in request.lacking()}
        at_hand = self._at_hand(named)
        self._relatives.validate(requests, "violation")
        found = self._stored_without_underliers(requests)
        self._pipeline.require_underliers([each for index, each in enumerate(requests) if index not in found])
        wanted = [index for index, each in enumerate(requests) if each.accepted and index not in found]
        mapped = self._pipeline.map([requests[index] for index in wanted], derive=True)
        parents = dict(zip(wanted, mapped, strict=True))
        derived = {index: record_of(self._catalogue, requests[index]) for index in wanted if requests[index].accepted}
        # Most requests are for products that exist, and those need neither a parent nor the writers' lock.
        found |= self._holders(requests, {index: record["Attributes"] for index, record in derived.items()})
        new = [index for index in derived if index not in found]
        wanted_parents = self._judged_parents({index: (requests[index], parents[index]) for index in new})
        new = [index for index in new if requests[index].accepted]
        results = [
            RegisterResult(row=row.number, findings=request.findings, columns=row.columns, record=found.get(index))
            for index, (row, request) in enumerate(zip(rows, requests, strict=True))
        ]
        self._drop_guesses_about_official(requests, found)
        wanted_new = {index: (self._wanted(derived[index]), wanted_parents.get(index)) for index in new}
        if not create:
            for index in new:
                results[index].record = identified(self._catalogue, derived[index], "", "", self._registry.clock())
            self._warn_of_deleted(requests, results, wanted_new)
            return results
        orphans = [index for index, record in found.items() if not records.parent_of(self._vocabulary, record)]
        self._wait_for_turn()
        if self._at_hand(named) != at_hand:  # another process has made one from an earlier row
            return self.register(rows)
        self._create_parents([parent for index in orphans if (parent := parents.get(index))])
        self._create([(results[index], *each) for index, each in wanted_new.items()])
        self._warn_of_deleted(requests, results, wanted_new)
        if waiting := self._waiting_on_earlier_rows(requests, results):
            for index, result in zip(waiting, self.register([rows[index] for index in waiting]), strict=True):
                results[index] = result
        return results

    def _at_hand(self, named: set[str]) -> set[str]:
        """Those of these records, and of their parents, that the registry has."""
        if not named:
            return set()
        found = self._registry.find_current(named)
        parents = {records.parent_of(self._vocabulary, record) for record in found.values()}
        return found.keys() | {row.identifier for row in self._registry.stored(parents)}

    def _wanted(self, derived: Json) -> Wanted:
        return Wanted.of(self._catalogue, derived)

    def _judged_parents(self, pairs: dict[int, tuple[Request, Request | None]]) -> dict[int, Wanted]:
        """Refuses each request whose parent is not valid. Many share one, so the valid ones are remembered."""
        memory = self._pipeline.memory
        memory_keys = {
            index: key_of_request("parent", parent)
            for index, (request, parent) in pairs.items()
            if parent and not (rests_on_records(request) or rests_on_records(parent))
        }
        wanted = {index: known for index, key in memory_keys.items() if (known := memory.get(key))}
        unknown = {index: pair for index, pair in pairs.items() if index not in wanted}
        self._relatives.judge_parents(list(unknown.values()), "violation", True)
        for index, (request, parent) in unknown.items():
            if parent and request.accepted:
                wanted[index] = self._wanted(record_of(self._catalogue, parent))
                if index in memory_keys:
                    memory.put(memory_keys[index], wanted[index])
        return wanted

    def _create(self, new: list[tuple[RegisterResult, Wanted, Wanted | None]]) -> None:
        stored = []
        every = [each for _, wanted, parent in new for each in (wanted, parent) if each]
        expected = Expected({each.identifier for each in every}, {each.key for each in every})
        self._registry.in_turns(
            new, lambda changes, each: stored.append(changes.retrieve_or_create(*each[1:])), expected=expected
        )
        for (result, _, _), (row, created) in zip(new, stored, strict=True):
            result.record, result.created = self._registry.shown(row), created

    def _drop_guesses_about_official(self, requests: list[Request], found: dict[int, Json]) -> None:
        for index, record in found.items():
            if not records.is_local(records.identifier_section(self._vocabulary, record)):
                findings = requests[index].findings
                findings[:] = [each for each in findings if each.rule != text_of(CHECK.guessed)]

    def _warn_of_deleted(
        self, requests: list[Request], results: list[RegisterResult], new: dict[int, tuple[Wanted, Wanted | None]]
    ) -> None:
        """The DSB issues no second record for a product whose record it has deleted: it returns that one.

        `new` gives the products that were not found, each with its parent.
        """
        named = {
            (index, rule): identifier
            for index, result in enumerate(results)
            if result.record and index not in new
            for rule, identifier in (
                (CHECK.productDeleted, records.identifier_of(self._vocabulary, result.record)),
                (CHECK.parentDeleted, records.parent_of(self._vocabulary, result.record)),
            )
            if identifier
        }
        stored_keys = self._registry.keys_of(set(named.values()))
        product_keys = {place: stored_keys[each] for place, each in named.items() if each in stored_keys}
        for index, (product, parent) in new.items():
            product_keys[index, CHECK.productDeleted] = product.key
            product_keys |= {(index, CHECK.parentDeleted): parent.key} if parent else {}
        deleted = self._registry.deleted(list(set(product_keys.values())))
        for (index, rule), key in product_keys.items():
            if key in deleted:
                self._pipeline.findings.add(requests[index], rule, "warning", None, deleted[key])

    def _holders(self, requests: list[Request], attributes: dict[int, Json]) -> dict[int, Json]:
        product_keys = {index: keys.key_of(requests[index].shape, each) for index, each in attributes.items()}
        holders = self._registry.holders(list(set(product_keys.values()))) if product_keys else {}
        return {index: holders[key] for index, key in product_keys.items() if key in holders}

    def _stored_without_underliers(self, requests: list[Request]) -> dict[int, Json]:
        """A stored record is retrieved whatever has become of the records that it names. Only a new one needs those."""
        lacking = {}
        for index, request in enumerate(requests):
            if request.lacking() or (request.linked and not request.accepted):
                lacking[index] = copy = request.copy()
                copy.findings = [each for each in copy.findings if each.rule not in request.shape.rules_on_records]
        self._pipeline.normalise(list(lacking.values()))
        attributes = {index: recorded_attributes(each) for index, each in lacking.items() if each.accepted}
        found = self._holders(requests, attributes)
        for index in found:
            requests[index].findings = lacking[index].findings
        return found

    def _create_parents(self, parents: list[Request]) -> None:
        """For issued records that name none. Those stay as they are, and their parents are found by mapping."""
        self._pipeline.validate(parents, self._registry.find_current)
        self._pipeline.require_underliers(parents)
        self._pipeline.derive(parents)
        derived = {index: record_of(self._catalogue, each) for index, each in enumerate(parents) if each.accepted}
        stored = self._holders(parents, {index: record["Attributes"] for index, record in derived.items()})
        missing = [record for index, record in derived.items() if index not in stored]
        self._registry.in_turns(missing, lambda changes, record: changes.retrieve_or_create(self._wanted(record), None))

    def _waiting_on_earlier_rows(self, requests: list[Request], results: list[RegisterResult]) -> list[int]:
        """The refused requests that name records which this very batch has registered, further up."""
        registered: set[str] = set()
        waiting = []
        for index, (request, result) in enumerate(zip(requests, results, strict=True)):
            if result.record:
                registered.add(records.identifier_of(self._vocabulary, result.record))
                registered.add(records.parent_of(self._vocabulary, result.record))
            elif any(named in registered for _, named in request.lacking()):
                waiting.append(index)
        return waiting
