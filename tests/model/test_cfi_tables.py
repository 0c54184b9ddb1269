"""The CFI tables, against python-stdnum and the standard."""

import pytest
from stdnum import cfi, numdb

from otcgraph import InputError


def test_the_2021_tables_are_those_of_stdnum(graph):
    rows = graph.sparql("""SELECT ?group ?position ?letter {
        ?g a otc:CFIGroup ; skos:inScheme cfi:2021 ; skos:notation ?second ; skos:broader/skos:notation ?first ;
           otc:cfiAttributes ?list .
        { ?list rdf:first ?a BIND (0 AS ?position) } UNION { ?list rdf:rest/rdf:first ?a BIND (1 AS ?position) }
        UNION { ?list rdf:rest/rdf:rest/rdf:first ?a BIND (2 AS ?position) }
        UNION { ?list rdf:rest/rdf:rest/rdf:rest/rdf:first ?a BIND (3 AS ?position) }
        ?value skos:inScheme ?a ; skos:notation ?letter FILTER (?letter != "X")
        BIND (CONCAT(?first, ?second) AS ?group) }""")
    ours = {(str(group), int(position), str(letter)) for group, position, letter in rows}
    theirs = {
        (group, position, letter)
        for group in [*(first + second for first in "SHJ" for second in "TCRFE"), "SM", "HM", "MM"]
        for position in range(4)
        for letter in "ABCDEFGHIJKLMNOPQRSTUVWYZ"
        if "v" in numdb.get("cfi").info(f"{group}{'X' * position}{letter}".ljust(6, "X"))[position + 2][1]
    }
    assert ours == theirs


def test_decoding_a_code(graph):
    both = graph.cfi("stkcxc")["editions"]
    assert [(each["Version"], each["Attributes"][0]["Value"]) for each in both] == [
        ("2021", "Metals"),
        ("2015", "Metals"),
    ]
    assert list(graph.cfi("SRCCSP")["notIn"]) == ["2021"] and list(graph.cfi("SRCCSD")["notIn"]) == ["2015"]
    assert [each["Version"] for each in graph.cfi("JFTXFP")["editions"]] == ["2021", "2015"]
    assert list(graph.cfi("HFTDVP")["notIn"]) == ["2021"] and list(graph.cfi("SFCXXC")["notIn"]) == ["2015"]
    [share] = graph.cfi("ESVUFR")["editions"]
    assert share["Group"]["Value"] == cfi.info("ESVUFR")["group"]
    for wrong, words in (("STZCXC", "third letter, Z"), ("STK", "six letters"), ("ZZZZZZ", "no such code")):
        with pytest.raises(InputError, match=words):
            graph.cfi(wrong)
