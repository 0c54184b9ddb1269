"""Public standards that the rules use, taken from a package that keeps them up to date."""

import json
from importlib.util import find_spec
from pathlib import Path

from otcgraph.model.terms import BASE, OTC, Namespace, literal, triple

_PLACE = Namespace(BASE + "codes/Place-")


def countries_file() -> Path:
    # Found without importing pycountry, which would slow every start.
    package = find_spec("pycountry")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "databases" / "iso3166-1.json"


def countries() -> str:
    """ISO 3166 in N-Triples. The queries under expand/ make concepts of them."""
    return "".join(
        triple(_PLACE[each["alpha_2"]], name, literal(each[key]))
        for each in json.loads(countries_file().read_bytes())["3166-1"]
        for name, key in ((OTC.countryCode, "alpha_2"), (OTC.countryName, "name"))
    )
