"""Requests and records that the DSB's schemas accept. A rule that no schema states may still refuse one."""

import random
from functools import cache

from dsb.places import record_places, request_places
from dsb.schemas import versions
from dsb.values import Values

# A request nests these codes as keys, and a record lists them as plain text.
_NESTED = {"BaseProduct": ("BaseProduct", "SubProduct"), "Category": ("Category", "Group")}


def requests(template, at_least=1, *, seed=0, refers_to=(), isins_only=False):
    """As few as take every option of the schema between them, and then random ones up to `at_least`.

    The options are each branch of a oneOf, each optional key given and left out, arrays of each length up to three,
    each member of an enum (but not of a code set or the countries), OTHER for an identifier, and an integer's bounds.

    A request that names other derivatives takes one item of `refers_to`: an identifier, or a tuple with one for each
    such field, in the schema's order. `isins_only` leaves out the sources FIGI, CUSIP and SEDOL.
    """
    place, chance = request_places(template, isins_only), random.Random(f"{template} {seed}")
    return _Tour(chance, place.goals).all(place, lambda: Values(template, chance, refers_to), at_least)


def generate(template, chance, *, refers_to=(), isins_only=False):
    """One request at random."""
    return _Tour(chance).instance(request_places(template, isins_only), Values(template, chance, refers_to))


def value_at(place, template, chance):
    return _Tour(chance).instance(place, Values(template, chance))


def records(template, version=None, at_least=1, *, seed=0, refers_to=()):
    """As `requests`, for a version of the record: by default the newest. Each has an identifier of its own.

    The derived values are stand-ins, which do not follow from the attributes.
    """
    version = version or versions(template)[-1]
    place, chance = record_places(template, version), random.Random(f"{template} {version} {seed}")
    tour = _RecordTour(chance, place, template)
    return tour.all(place, lambda: Values(template, chance, refers_to, version), at_least)


def leaves_of_tree():
    """Every branch of BaseProduct in the DSB's swap template, as a tuple of codes."""
    return sorted(tuple(each.values()) for each in _flattened("Commodities.Swap.Swap.UPI", "BaseProduct"))


class _Tour:
    """Takes an option that leads to a goal while there is one, and otherwise any."""

    def __init__(self, chance, goals=()):
        self._chance, self._left = chance, set(goals)

    def all(self, place, new_values, at_least=1):
        found, in_vain = [], 0
        while self._left or len(found) < at_least:
            before = len(self._left)
            found.append(self.instance(place, new_values()))
            in_vain += len(self._left) == before > 0
            assert in_vain < 50, f"out of reach: {[(each.path, option) for each, option in self._left]}"
        return found

    def instance(self, place, values, source=None):
        if place.kind == "object":
            return self._object(place, values, self._keys(place))
        if place.kind == "oneOf":
            return self.instance(place.inner[self._take(place, place.options, place.inner.get)], values, source)
        if place.kind == "array":
            item = place.inner["items"]
            length = self._take(place, place.options, lambda length: length and item)
            members = [self.instance(item, values, source) for _ in range(length)]
            return list(dict.fromkeys(members)) if place.schema.get("uniqueItems") else members
        # None stands for an ordinary value, which is more usual than OTHER or a bound.
        usual = [None] * 3 if None in place.options else []
        option = self._take(place, usual + place.options) if place.options else None
        return self._ordinary(place, values, source) if option is None else option

    def _ordinary(self, place, values, source):
        return values.at(place, source)

    def _is_wanted(self, place, option, inner=None):
        return (place, option) in self._left or bool(inner and not self._left.isdisjoint(inner.goals))

    def _take(self, place, options, inner_of=lambda option: None):
        wanted = self._left and [each for each in options if self._is_wanted(place, each, inner_of(each))]
        option = self._chance.choice(wanted or options)
        self._left.discard((place, option))
        return option

    def _keys(self, place):
        given, left_out = set(place.required), set()
        wishes = [(key, True) for key in place.optional if self._is_wanted(place, (key, True), place.inner[key])]
        wishes += [(key, False) for key in place.optional if self._is_wanted(place, (key, False))]
        self._chance.shuffle(wishes)
        for key, is_given in wishes + [(key, self._chance.random() < 0.6) for key in place.optional]:
            if is_given and left_out.isdisjoint(place.needs[key]):
                given |= place.needs[key]
            elif key not in given:
                left_out.add(key)
        if not given and not place.may_be_empty:
            given = place.needs[self._chance.choice(place.optional)]
        self._left -= {(place, (key, key in given)) for key in place.optional}
        return given

    def _object(self, place, values, keys):
        made = {}
        for key in sorted((key for key in place.inner if key in keys), key=lambda key: not key.endswith("Source")):
            made[key] = self.instance(place.inner[key], values, made.get(f"{key}Source"))
        return {key: made[key] for key in place.inner if key in made}


class _RecordTour(_Tour):
    """Where a record's schema is looser than the request's, the request's says what the value can be."""

    def __init__(self, chance, root, template):
        super().__init__(chance, root.goals)
        self._asked, self._branches = {}, {}
        for place in request_places(template).walk():
            self._asked.setdefault(place.key, []).append(place)
        for head in root.inner["Attributes"].walk():
            leg, first = ("Other", head.key[5:]) if head.key.startswith("Other") else ("", head.key)
            if first in _NESTED and head.kind == "string":
                branches = [{leg + key: code for key, code in each.items()} for each in _flattened(template, first)]
                self._branches[head] = branches
                if first == "Category":  # its branches hold the other attributes, and so all their options
                    self._left |= {(head, index) for index in range(len(branches))}

    def _ordinary(self, place, values, source):
        asked = self._asked.get(place.key, ()) if place.path[0] == "Attributes" else ()
        if place.form == "ISIN" and any(each.form == "EZ" for each in asked):
            return values.identifier("EZ")
        codes = [code for each in asked if each.kind == "enum" for code in each.options]
        return self._chance.choice(codes) if place.kind == "string" and codes else values.at(place, source)

    def _object(self, place, values, keys):
        made = super()._object(place, values, keys)
        for head in filter(self._branches.__contains__, place.inner.values()):
            branches = self._branches[head]
            family = {key for each in branches for key in each} & place.inner.keys()
            # One that is still to be taken, or else one that has just the keys which were chosen.
            wanted = [index for index in range(len(branches)) if self._is_wanted(head, index)]
            fitting = [index for index, each in enumerate(branches) if each.keys() == family & keys]
            options = wanted or (family - place.required and fitting) or range(len(branches))
            branch = branches[self._take(head, options)] if head.key in keys else {}
            made = {key: each for key, each in made.items() if key not in family}
            made |= dict.fromkeys(family & place.required, "") | branch
        return {key: made[key] for key in place.inner if key in made}


@cache
def _flattened(template, first):
    """Every branch under a key of the request, as a record lists it."""
    place = next(each for each in request_places(template).walk() if each.key == first)
    chance, branches = random.Random(0), []
    for value in _Tour(chance, place.goals).all(place, lambda: Values(template, chance)):
        branch = {}
        for name in _NESTED[first]:
            if value and isinstance(next(iter(value.values())), dict):
                [(branch[name], value)] = value.items()
        branches.append(branch | value)
    return branches
