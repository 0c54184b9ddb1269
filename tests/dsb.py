"""The DSB's own schemas, as an oracle, and requests generated from them. Nothing here reads our rules."""

import copy
import csv
import datetime
import json
from functools import cache
from pathlib import Path

import jsonschema
from referencing import Registry
from referencing.jsonschema import DRAFT4
from stdnum import isin
from stdnum.iso7064 import mod_37_36, mod_97_10

SHARED = Path(__file__).resolve().parents[2] / "shared"
PRODUCTS = SHARED / "dsb" / "OTC-Products"
CODESETS = PRODUCTS / "codesets"
INDICES = SHARED / "dsb" / "proprietary-indices.csv"
ALPHABET = "0123456789BCDFGHJKLMNPQRSTVWXZ"

_AT_BOTH_LEVELS = [
    *(
        f"Commodities.{kind}.{case}"
        for kind in ("Swap", "Option", "Forward")
        for case in (kind, "Single_Index", f"Multi_Exotic_{kind}")
    ),
    "Commodities.Option.Swaption",
    "Commodities.Swap.Basis_Swap",
    *(
        f"Credit.Swap.{case}"
        for case in (
            "Corporate",
            "Sovereign",
            "Municipal",
            "ABS",
            "Loan",
            "Index",
            "Index_Tranche",
            "Total_Return_Swap",
        )
    ),
    "Credit.Option.Single_Name_Swaption",
    "Credit.Option.Index_Swaption",
]
_RATES = [
    "Swap.Fixed_Float",
    "Swap.Fixed_Float_OIS",
    "Swap.Fixed_Float_Zero_Coupon",
    "Option.Swaption",
    "Option.CapFloor",
]
TEMPLATES = [f"{name}.{level}" for name in _AT_BOTH_LEVELS for level in ("InstRefDataReporting", "UPI")]
TEMPLATES += [f"Rates.{name}.UPI" for name in _RATES]
SWAP_UNDER = {
    "Commodities.Option.Swaption": "Commodities.Swap.Swap",
    "Credit.Option.Single_Name_Swaption": "Credit.Swap.Sovereign",
    "Credit.Option.Index_Swaption": "Credit.Swap.Index",
    "Rates.Option.Swaption": "Rates.Swap.Fixed_Float",
}


def swap_under(template):
    product, _, level = template.rpartition(".")
    return f"{SWAP_UNDER[product]}.{level}" if product in SWAP_UNDER else None


@cache
def _load(path):
    return json.loads(path.read_text("utf-8"))


def request_schema(template):
    return _load(next(PRODUCTS.glob(f"*/*/Request.{template}.json")))


@cache
def newest_record_path(template):
    return max(PRODUCTS.glob(f"*/*/{template}.V*.json"), key=lambda path: path.stem)


@cache
def _references():
    pairs = ((f"../../codesets/{path.name}", DRAFT4.create_resource(_load(path))) for path in CODESETS.iterdir())
    return Registry().with_resources(pairs).crawl()


@cache
def request_validator(template):
    return jsonschema.Draft4Validator(request_schema(template), registry=_references())


@cache
def record_validator(template):
    return jsonschema.Draft4Validator(_load(newest_record_path(template)), registry=_references())


@cache
def proprietary_indices(asset_class):
    with INDICES.open() as file:
        return [name for name, kind in csv.reader(file) if kind in (asset_class, "Other")]


def identifier(prefix, number):
    """A well-formed ISIN or UPI, made up for a test."""
    body = prefix + "".join(ALPHABET[number // 30**place % 30] for place in reversed(range(9)))
    return body + (mod_37_36.calc_check_digit(body, ALPHABET) if prefix == "QZ" else isin.calc_check_digit(body))


def leaves_of_tree():
    """Every branch of BaseProduct in the DSB's swap template, as a tuple of codes."""

    def branches(schema):
        for option in schema.get("oneOf", ()):
            [(code, inner)] = option["properties"].items()
            last = inner.get("properties", {}).get("AdditionalSubProduct", {}).get("enum")
            yield from [(code, *rest) for rest in ([(each,) for each in last] if last else branches(inner))] or [
                (code,)
            ]

    return list(
        branches(request_schema("Commodities.Swap.Swap.UPI")["properties"]["Attributes"]["properties"]["BaseProduct"])
    )


def generate(template, random, swaps=None):
    """A request that the DSB's schema accepts, and that also keeps the rules which no schema can state.

    `swaps` gives, by template, the identifiers of swaps on which a swaption may be written.
    """
    request = _instance(request_schema(template), random, "")
    attributes = request["Attributes"]
    underlying = attributes.get("Underlying", {})
    indices = proprietary_indices(request["Header"]["AssetClass"])
    if swap_under(template):
        at_isin = "UnderlyingInstrumentISIN" in attributes
        known = (swaps or {}).get(swap_under(template)) or [identifier("EZ" if at_isin else "QZ", 1)]
        attributes["UnderlyingInstrumentISIN" if at_isin else "UnderlierID"] = random.choice(known)
    if "Single_Index" in template and attributes["BaseProduct"] == "MCEX":
        attributes["BaseProduct"] = "NRGY"
    if ("OptionType" in attributes) != ("OptionExerciseStyle" in attributes) and "CapFloor" not in template:
        attributes |= {"OptionType": "PUTO", "OptionExerciseStyle": "BERM"}
    if underlying.get("UnderlierIDSource") in ("FIGI", "CUSIP", "SEDOL"):
        underlying["UnderlierIDSource"] = "ISIN"
    for key, value in underlying.items():
        kind = underlying["UnderlierIDSource"] if key == "UnderlierID" else key
        if kind.endswith(("PROP", "Prop")):
            underlying[key] = (
                [random.choice(indices) for _ in value] if isinstance(value, list) else random.choice(indices)
            )
        elif kind.endswith("ISIN"):
            underlying[key] = identifier("XS", random.randrange(10**9))
        elif kind.endswith("LEI"):
            body = f"529900{random.randrange(10**12):012}"
            underlying[key] = random.choice(["OTHER", *[body + mod_97_10.calc_check_digits(body)] * 4])
    if list(underlying) == ["ReferenceRate"] and len(underlying["ReferenceRate"]) == 1:
        underlying["ReferenceRate"] *= 2
    return request


def _instance(schema, random, key):
    if "$ref" in schema:
        schema = _load(CODESETS / schema["$ref"].rpartition("/")[2])
    if "oneOf" in schema:
        return _instance(random.choice(schema["oneOf"]), random, key)
    if "enum" in schema:
        return random.choice(schema["enum"])
    match schema["type"]:
        case "object":
            properties = schema.get("properties", {})
            keys = [name for name in properties if name in schema.get("required", ()) or random.random() < 0.6]
            return {name: _instance(properties[name], random, name) for name in keys or list(properties)[:1]}
        case "array":
            return [_instance(schema["items"], random, key) for _ in range(random.randint(1, 3))]
        case "integer":
            usual = random.choice([1, 3, 7, 12, 14, 24, schema["minimum"], schema["maximum"]])
            return random.choice([usual, random.randint(schema["minimum"], schema["maximum"]) or 1])
        case "number":
            return random.choice([1, 25, 0.5, random.randrange(1, 10**6) / 100])
    if key == "ExpiryDate":
        return (datetime.date(2020, 1, 1) + datetime.timedelta(days=random.randrange(20_000))).isoformat()
    return "to be replaced"


_WRONG = [
    "ZZZZ",
    "",
    None,
    True,
    0,
    -1,
    1000,
    2.5,
    [],
    {},
    {"X": 1},
    ["OTHER", "OTHER"],
    "OTHER",
    "2019-02-30",
    'a"\\\n<b>',
]
_ELSEWHERE = [
    "OPTL",
    "CASH",
    "Total Return",
    "Spreadbets",
    "MCEX",
    "PROP",
    "LEI",
    "FIGI",
    "DAYS",
    "YEAR",
    "AsiaSovereign",
]
_STRAY = {
    "Colour": "red",
    "DebtSeniority": "SNDB",
    "OptionType": "CALL",
    "NotionalCurrency": "USD",
    "InstrumentLEI": "OTHER",
    "UnderlyingInstrumentIndex": "OTHER",
    "UnderlyingCreditIndexSeries": 3,
    "AdditionalSubProduct": "GOLD",
}


def damage(request, random):
    """A copy with one thing changed, which may or may not make it invalid, and the path and new value of that thing."""
    request = copy.deepcopy(request)
    places = [(("Attributes",), request["Attributes"])]
    for path, holder in places:
        places += [((*path, key), value) for key, value in holder.items() if isinstance(value, dict)]
    path, holder = random.choice(places + places[:1])
    how = random.choice(["remove", "wrong", "wrong", "elsewhere", "add", "rename"]) if holder else "add"
    key = random.choice(list(_STRAY if how == "add" else holder))
    if how == "remove":
        del holder[key]
    elif how == "rename":
        holder[random.choice(["GROS", "METL", f"{key}x"])] = holder.pop(key)
    else:
        holder[key] = (
            _STRAY[key] if how == "add" else copy.deepcopy(random.choice(_WRONG if how == "wrong" else _ELSEWHERE))
        )
    return request, (*path, key), holder.get(key, "(removed)")
