"""What the installed otcgraph offers to programs, as plain data, so that one release can be held to another."""

import dataclasses
import inspect

import click
import rdflib
from rdflib.namespace import RDF, RDFS, SH, SKOS

import otcgraph
from otcgraph.cli import otcgraph as commands
from otcgraph.web import create_app

BASE = "https://w3id.org/otcgraph/"
OTC = rdflib.Namespace(BASE + "vocab/")
# What a query or an extension relies on. Definitions and messages may be reworded.
MEANING = (
    RDF.type, RDFS.subClassOf, RDFS.range, SKOS.notation, SKOS.broader, SKOS.inScheme, SH.path, SH.defaultValue,
    OTC.key, OTC.product, OTC.level, OTC.useCase, OTC.sets, OTC.reads, OTC.encodes, OTC.mapsFrom, OTC.mapsTo,
    OTC.keeps, OTC.drops, OTC.restates, OTC.derives,
)  # fmt: skip


def parameters(function):
    """Those that can be given by position, in order, then the rest. A default follows its name."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        default = "" if each.default is each.empty else f"={each.default!r}"
        listed.append(f"{each.kind.name} {each.name}{default}")
    return listed


def python_names():
    names = {"web.create_app": parameters(create_app)}
    for name in otcgraph.__all__:
        found = getattr(otcgraph, name)
        if not inspect.isclass(found):
            names[name] = parameters(found)
        elif issubclass(found, Exception):
            names |= {f"{name} is {each.__name__}": [] for each in found.__mro__}
        else:
            names[name] = parameters(found)
            for member, value in inspect.getmembers(found):
                if not member.startswith("_"):
                    names[f"{name}.{member}"] = parameters(value) if inspect.isroutine(value) else []
            if dataclasses.is_dataclass(found):
                names |= {f"{name}.{each.name}": [] for each in dataclasses.fields(found)}
    return names


def flags(command=commands, path="otcgraph"):
    yield path
    for option in command.params:
        for name in (*option.opts, *option.secondary_opts) if isinstance(option, click.Option) else ():
            yield f"{path} {name}"
            yield from (f"{path} {name} {choice}" for choice in getattr(option.type, "choices", ()))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def routes():
    app = create_app()
    for rule in app.url_map.iter_rules():
        yield from (f"{method} {rule.rule}" for method in rule.methods - {"HEAD", "OPTIONS"})
    for path, operations in app.test_client().get("/openapi.json").json["paths"].items():
        for method, operation in operations.items():
            yield from (f"{method.upper()} {path} ?{each['name']}" for each in operation["parameters"])


def terms():
    graph = otcgraph.OtcGraph()
    rules = graph.ontology_graph() + graph.shapes_graph(warnings=True)
    for subject in set(rules.subjects()):
        # The members of a list come and go with the list.
        if isinstance(subject, rdflib.URIRef) and subject.startswith(BASE) and not _is_listed(rules, subject):
            said = [
                f"{rules.qname(name)} {value.n3().replace(BASE, '')}"
                for name in MEANING
                for value in rules.objects(subject, name)
                if not isinstance(value, rdflib.BNode)
            ]
            yield subject.removeprefix(BASE), sorted(said)


def _is_listed(rules, subject):
    return any((scheme, RDF.type, OTC.CodeSet) in rules for scheme in rules.objects(subject, SKOS.inScheme))
