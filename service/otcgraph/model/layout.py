"""Where each value stands in JSON. One walk reads a layout and one writes it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from otcgraph.jsontext import Json
from otcgraph.model.fields import Field
from otcgraph.model.spelling import fold
from otcgraph.model.terms import OTC, SH, Term
from otcgraph.model.vocabulary import Attribute, Vocabulary

Properties = dict[Term, list[Term]]


@dataclass(eq=False)
class Group:
    """A JSON object. It stands under a key, under the value of an attribute, or under the one and then the other."""

    key: str = ""
    keyed_by: Attribute | None = None
    only: Term = ""
    """The one value of `keyed_by` for which the object is there."""
    given: Term = ""
    """An attribute without which it is not there."""
    optional: bool = False
    spelling: Term = ""
    holds: list[Term] = field(default_factory=list)
    inner: list["Group"] = field(default_factory=list)

    @property
    def own(self) -> list[Term]:
        """The attributes that it holds, and the one by which it is keyed."""
        return [*self.holds, self.keyed_by.term] if self.keyed_by else self.holds

    @cached_property
    def within(self) -> set[Term]:
        """Its own attributes and those of the groups inside it. Only for a layout that is complete."""
        return {*self.own, *(name for path in self.paths() for name in path[-1].own)}

    def paths(self) -> Iterator[tuple["Group", ...]]:
        """The way to each group inside it, those further in first."""
        for group in self.inner:
            yield from ((group, *rest) for rest in group.paths())
            yield (group,)

    def is_open(self, values: Properties) -> bool:
        keys = values.get(self.keyed_by.term) if self.keyed_by else [""]
        return bool(keys) and (not self.only or keys == [self.only]) and (not self.given or self.given in values)


Found = tuple[Any, Attribute | None, Any, Group]
"""A value with its name as it was given, the attribute of that name, and the group in which it stands."""
_Meaning = tuple[Attribute | None, Group | None, bool]
"""Of a name in a group: its attribute, the group that an object under it is, and whether it is that group's code."""
_MOST_REMEMBERED, _LONGEST_REMEMBERED = 500, 100


class Layout:
    def __init__(
        self, vocabulary: Vocabulary, fields: dict[Term, Field], declared: Iterable[Term] = (), is_request: bool = False
    ) -> None:
        """In a request, attributes that narrow one another are nested, each under the code of the one before."""
        self._vocabulary = vocabulary
        self.is_request = is_request
        self.fields = fields
        self._by_key = {each.key: each.attribute for each in fields.values()}
        self._meanings: dict[tuple[Group, str], _Meaning] = {}
        self.root = Group(inner=[self._declared(each) for each in declared])
        self._add_groups_of_fields()
        self._keyed = {path[-1].keyed_by: path[-1] for path in self.root.paths() if path[-1].keyed_by}
        for each in fields.values():
            if each.attribute.term in vocabulary.narrower and each.attribute not in self._keyed:
                tree = self._tree(each.attribute)
                if is_request and vocabulary.narrower[each.attribute.term].term in fields:
                    self.root.inner.append(tree)
        self.places: dict[Term, list[tuple[Group, ...]]] = {}
        """For each attribute that is nested, the ways to the groups that may hold it or be keyed by it."""
        for path in self.root.paths():
            for name in path[-1].own:
                self.places.setdefault(name, []).append(path)

    @cached_property
    def keys(self) -> list[str]:
        """The fixed keys of the groups."""
        return sorted({path[-1].key for path in self.root.paths() if not path[-1].keyed_by} - {""})

    def read(self, section: Mapping[Any, Any], group: Group | None = None) -> Iterator[Found]:
        """Each value in a section, however much of the nesting it has."""
        group = group or self.root
        for name, value in section.items():
            attribute, inner, is_code = self._meaning(group, str(name))
            if not (inner and isinstance(value, dict) and (is_code or not inner.keyed_by or _is_branch(value, inner))):
                yield name, attribute, value, group
                continue
            if inner.keyed_by:
                [(name, value)] = [(name, value)] if is_code else value.items()
                yield inner.keyed_by.key, inner.keyed_by, name, group
            yield from self.read(value, inner)

    def write(self, written: Mapping[Term, Any], values: Properties) -> Json:
        """The section that holds these JSON values, in their order. `values` has them as terms."""
        if not self.places and not self.is_request:
            return {self.fields[name].key: value for name, value in written.items()}
        section: Json = {}
        for name, value in written.items():
            each, holder, group = self.fields[name], section, self.root
            for group in self._place(name, values):
                if group.key:
                    holder = holder.setdefault(group.key, {})
                if group.keyed_by:
                    holder = holder.setdefault(self.code_in(group, values[group.keyed_by.term][0]), {})
            if group.keyed_by is not each.attribute and not (each.implied and self.is_request):
                holder[self.key_in(group, each.attribute)] = value
        return section

    def group_of(self, name: Term) -> str:
        """The key of the outermost object around an attribute, unless that is keyed by a value."""
        return next((path[0].key for path in self.places.get(name, ()) if not path[0].keyed_by), "")

    def is_keyed_by(self, attribute: Attribute) -> bool:
        return attribute in self._keyed

    def belongs_in(self, group: Group, name: Term) -> bool:
        return group is self.root or name in group.within

    def code_in(self, group: Group, term: Term) -> str:
        return str(self._vocabulary.spelt(term, group.spelling))

    def key_in(self, group: Group, attribute: Attribute) -> str:
        return (group.keyed_by and attribute.nested_key) or attribute.key

    def _place(self, name: Term, values: Properties) -> tuple[Group, ...]:
        return next((path for path in self.places.get(name, ()) if all(each.is_open(values) for each in path)), ())

    def _meaning(self, group: Group, name: str) -> _Meaning:
        if (meaning := self._meanings.get((group, name))) is None:
            attribute = self._by_key.get(name) or self._named(name)
            attribute = (group.keyed_by and self._by_nested_key(group, name)) or attribute
            meaning = attribute, *self._group_at(group, name, attribute)
            if len(self._meanings) < _MOST_REMEMBERED and len(name) < _LONGEST_REMEMBERED:
                self._meanings[group, name] = meaning
        return meaning

    def _named(self, name: str) -> Attribute | None:
        return self._by_spelling.get(fold(name)) or self._vocabulary.named(name)

    @cached_property
    def _by_spelling(self) -> dict[str, Attribute]:
        return {fold(name): each for each in self._by_key.values() for name in (each.label, each.key)}

    def _by_nested_key(self, group: Group, name: str) -> Attribute | None:
        held = (self._vocabulary.attributes[each] for each in group.holds)
        return next((each for each in held if each.nested_key and fold(each.nested_key) == fold(name)), None)

    def _group_at(self, outer: Group, name: str, attribute: Attribute | None) -> tuple[Group | None, bool]:
        """The group that an object under this name is, and whether the name is the value by which it is keyed."""
        for group in outer.inner:
            if group.key and fold(group.key) == fold(name):
                return group, False
        for group in outer.inner:
            if group.keyed_by and not group.key:
                is_free = attribute is None or attribute.term not in self.fields
                if fold(self.code_in(group, group.only)) == fold(name) if group.only else is_free:
                    return group, True
        return self._keyed.get(attribute) if attribute else None, False

    def _declared(self, term: Term) -> Group:
        graph, attributes = self._vocabulary.graph, self._vocabulary.attributes
        held = graph.objects(term, OTC.holds)
        return Group(
            key=graph.text(term, OTC.key),
            keyed_by=attributes.get(graph.object(term, OTC.keyedBy)),
            only=graph.object(term, OTC.only),
            given=graph.object(term, OTC.given),
            optional=graph.flag(term, OTC.optional),
            spelling=graph.object(term, OTC.speltBy),
            holds=[each for each in self.fields if each in held],
            inner=[self._declared(each) for each in held if each not in attributes],
        )

    def _add_groups_of_fields(self) -> None:
        graph = self._vocabulary.graph
        placed = {name for path in self.root.paths() for name in path[-1].own}
        for name, each in self.fields.items():
            if name not in placed and (key := graph.text(graph.object(each.shape, SH.group), OTC.key)):
                if not any(group.key == key for group in self.root.inner):
                    self.root.inner.append(Group(key))
                next(group for group in self.root.inner if group.key == key).holds.append(name)

    def _tree(self, attribute: Attribute) -> Group:
        tree = self._keyed[attribute] = Group("" if attribute.narrows else attribute.key, attribute)
        narrower = self._vocabulary.narrower.get(attribute.term)
        if narrower and narrower.nested_key:
            tree.holds.append(narrower.term)
        elif narrower:
            tree.inner.append(self._tree(narrower))
        return tree


def _is_branch(value: dict[Any, Any], group: Group) -> bool:
    """A group that is there only for what it holds cannot be empty."""
    inside = next(iter(value.values()), None)
    return len(value) == 1 and isinstance(inside, dict) and bool(inside or not group.given)
