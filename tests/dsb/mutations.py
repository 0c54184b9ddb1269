"""Valid requests with one thing changed. Most are then invalid, but only a validator can say which."""

import json
import random
from collections import defaultdict
from functools import cache
from typing import Any, NamedTuple

from dsb.places import request_places
from dsb.samples import value_at
from dsb.schemas import TEMPLATES

REMOVED = "(removed)"
_OF_ANY_TYPE = ["ZZZZ", "OTHER", 'a"\\\n<b>', True, 0, -1, 1000, 2.5, {"X": 1}, ["OTHER", "OTHER"]]
_EMPTY = ["", None, [], {}]


class Mutation(NamedTuple):
    request: dict
    kind: str
    path: tuple
    """From Attributes to what was changed. A member of an array has its index."""
    value: Any


def mutations(requests, at_least=1, *, seed=0):
    """Each kind of change once at each place that these requests of one template reach, then more up to `at_least`.

    The kinds are drop, rename, empty, wrong type, out of range, malformed, foreign code, repeat, extra key and
    two branches. The commodity tree counts as one place at each depth.
    """
    template = ".".join(requests[0]["Header"].values())
    chance, chances = random.Random(f"{template} {seed}"), defaultdict(list)
    attributes = request_places(template).inner["Attributes"]
    for request in requests:
        for place, path, value, others in _sites(attributes, ("Attributes",), request["Attributes"]):
            tree = next((path[: at + 1] for at, step in enumerate(path) if str(step).endswith("BaseProduct")), None)
            for kind in _kinds(place, path, others):
                chances[kind, (tree, len(path)) if tree else place].append((request, place, path, value, others))
    more = chance.choices(list(chances), k=max(0, at_least - len(chances)))
    return [_mutated(kind, *chance.choice(chances[kind, where]), template, chance) for kind, where in [*chances, *more]]


def _sites(place, path, value, others=()):
    """Each value with its place, and the other branches of the oneOf that it stands in."""
    if place.kind == "oneOf":
        taken = next(each for each in place.inner.values() if each.fits(value))
        yield from _sites(taken, path, value, [each for each in place.inner.values() if each is not taken])
        return
    yield place, path, value, others
    if place.kind == "object":
        for key, each in value.items():
            yield from _sites(place.inner[key], (*path, key), each)
    elif place.kind == "array":
        yield from _sites(place.inner["items"], (*path, len(value) - 1), value[-1])


def _kinds(place, path, others):
    if len(path) > 1:
        yield from ("wrong type", "empty")
        yield from ("drop", "rename") if isinstance(path[-1], str) else ()
    if place.kind == "object":
        yield "extra key"
        yield from ["two branches"] if any(each.inner.keys() - place.inner.keys() for each in others) else ()
    elif kind := {"enum": "foreign code", "codes": "foreign code", "array": "repeat"}.get(place.kind):
        yield kind
    else:
        yield "out of range" if place.kind in ("integer", "number") else "malformed"


def _mutated(kind, request, place, path, value, others, template, chance):
    request = json.loads(json.dumps(request))
    if kind in ("extra key", "two branches"):
        key, value = _stray(value, others if kind == "two branches" else (), template, chance)
        path = (*path, key)
    elif kind not in ("drop", "rename"):
        value = chance.choice(_replacements(kind, place, value))
    holder = request
    for step in path[:-1]:
        holder = holder[step]
    if kind == "rename":
        holder[chance.choice([name for name in ("GROS", "METL", f"{path[-1]}x") if name not in holder])] = value
    if kind in ("drop", "rename"):
        del holder[path[-1]]
        return Mutation(request, kind, path, REMOVED)
    holder[path[-1]] = json.loads(json.dumps(value))
    return Mutation(request, kind, path, value)


def _replacements(kind, place, value):
    schema = place.schema
    match kind:
        case "empty":
            return [each for each in _EMPTY if each != value]
        case "wrong type":
            unwrapped = value[:1] if isinstance(value, list) else []
            return [each for each in (*_OF_ANY_TYPE, [value], *unwrapped) if type(each) is not type(value)]
        case "repeat":
            return [[*value, value[0]]]
        case "out of range":
            low, high = schema["minimum"], schema.get("maximum", 10**18)
            return [
                low if schema.get("exclusiveMinimum") else low - 1,
                high if schema.get("exclusiveMaximum") else high + 1,
                *schema.get("not", {}).get("enum", ()),
            ]
        case "malformed":
            spoilt = [value[:-1], f"{value}0", f"EZ{value[2:]}", "ZZZZ", "OTHER", 'a"\\\n<b>', "2019-02-30"]
            return [each for each in spoilt if each != value]
    # What this key takes in other templates is the likeliest mistake, and the likeliest to be let through.
    own = set(schema["enum"])
    unknown = ["ZZZZ", "OTHER"] if isinstance(value, str) else [7]
    return [each for each in (*_codes_by_key()[place.key], *unknown) if each not in own]


def _stray(present, branches, template, chance):
    """A key that does not belong, with a value that is valid where it does."""
    if branches:
        keys = {key: inner for each in branches if each.kind == "object" for key, inner in each.inner.items()}
        key = chance.choice([key for key in keys if key not in present])
        return key, value_at(keys[key], template, chance)
    strays = _strays(template.partition(".")[0])
    key = chance.choice([key for key in strays if key not in present])
    return key, strays[key]


@cache
def _codes_by_key():
    codes = defaultdict(dict)
    for template in TEMPLATES:
        for place in request_places(template).walk():
            if place.kind in ("enum", "codes"):
                codes[place.key] |= dict.fromkeys(place.options or place.schema["enum"][:3])
    return codes


@cache
def _strays(asset_class):
    """A valid value for each plain attribute that a template of the asset class has."""
    found, chance = {"Colour": "red"}, random.Random(0)
    for template in (each for each in TEMPLATES if each.startswith(asset_class)):
        for place in request_places(template).inner["Attributes"].walk():
            if place.key not in found and not place.inner and place.kind != "object":
                found[place.key] = value_at(place, template, chance)
    return found
