"""Everything that the rule files declare, loaded once."""

from functools import cache, cached_property

from otcgraph.errors import NotFoundError, RulesError
from otcgraph.jsontext import Json, quoted
from otcgraph.model.cfi import CfiTables
from otcgraph.model.files import RuleFiles
from otcgraph.model.spelling import did_you_mean, fold
from otcgraph.model.template import Template, template_at
from otcgraph.model.terms import OTC, SH
from otcgraph.model.vocabulary import Vocabulary


class Catalogue:
    def __init__(self, extensions: str = "") -> None:
        self.files = RuleFiles(extensions)
        self.graph = self.files.prepared_graph()
        self.vocabulary = Vocabulary(self.graph)
        self._header_keys = [each.key for each in self.vocabulary.header]
        self.cfi = CfiTables(self.vocabulary)
        found = (template_at(self.vocabulary, term) for term in self.graph.instances(OTC.Template))
        self.templates = {each.term: each for each in sorted(found, key=lambda each: each.name)}
        self.by_selector: dict[tuple[object, ...], Template] = {}
        for template in self.templates.values():
            if self.by_selector.setdefault(template.selector, template) is not template:
                raise RulesError(f"Two templates are declared for {template.name}.")

    def template(self, name: str) -> Template:
        """The template of this name, in which the level may be written as its label."""
        found = self._by_name.get(fold(name.removeprefix("Request.").removesuffix(".json")))
        if found is None:
            hint = did_you_mean(name, (each.name for each in self.templates.values()))
            raise NotFoundError(f"There is no template {quoted(name)}.{hint} `otcgraph templates` lists them.")
        return found

    def template_of(self, record: Json) -> Template | None:
        """The template that a well-formed header names exactly."""
        return self.by_selector.get(tuple(map(record["Header"].get, self._header_keys)))

    @cached_property
    def group_keys(self) -> set[str]:
        """The keys of the objects in which requests and records nest their attributes."""
        graph = self.graph
        groups = {*graph.instances(SH.PropertyGroup), *(node for node in graph.nodes if OTC.holds in graph.about(node))}
        return {graph.text(group, OTC.key) for group in groups} - {""}

    @cached_property
    def _by_name(self) -> dict[str, Template]:
        return {
            fold("".join(each.selector[:-1]) + level): each
            for each in self.templates.values()
            for level in (each.level.code, each.level.label)
        }


@cache
def load_catalogue(extensions: str = "") -> Catalogue:
    return Catalogue(extensions)
