"""Runs a table of products. Each row is the template's example, with the values that the DSB's formats give it."""

from support import ISIN, changed, id_of


def rows_of(asset_class, text):
    """Each row: instrument type and use case | 2015 and 2021 code | UPI short name | the rest of the full name."""
    rows = [[cell.strip() for cell in line.split("|")] for line in text.strip().splitlines()]
    return [(f"{asset_class}.{name}", *codes.split(), short, full) for name, codes, short, full in rows]


def example(graph, name, **changes):
    return changed(graph.template(name)["example"], **changes)


def registered(graph, name, **changes):
    result = graph.register(example(graph, name, **changes))
    assert result.record, result.findings
    return result.record


def derived(graph, name, **changes):
    result = graph.derive(example(graph, name, **changes))
    assert result.record, result.findings
    return result.record


def isin_and_parent(graph, product, **changes):
    """The codes and names of an example's ISIN, and of the parent that it is given."""
    record = registered(graph, f"{product}.{ISIN}", **changes)
    parent = graph.get(record["ISIN"]["Parents"]["UPI"])
    assert parent["Header"] == record["Header"] | {"Level": "UPI"} and id_of(parent) != id_of(record)
    codes = [[each["Value"] for each in reversed(one["Derived"]["CFI"])] for one in (record, parent)]
    assert codes[0] == codes[1] and codes[0][0] == record["Derived"]["ClassificationType"]
    return codes[0], parent["Derived"]["ShortName"], record["Derived"]["ShortName"], record["Derived"]["FullName"]


def covers(graph, asset_class, rows):
    products = {each["name"].rpartition(".")[0] for each in graph.templates() if each["name"].startswith(asset_class)}
    return {each for each in products if "Non_Standard" not in each} == {row[0] for row in rows}
