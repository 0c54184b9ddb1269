"""`ontology check`: the hygiene shapes through the SHACL engine, and HermiT through owlready2."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from otcgraph.engines import Engine
from otcgraph.model import files, records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.graph import Graph
from otcgraph.model.terms import OTC, OWL, RDF, RDFS, SKOS, Namespace, Term, is_blank, local_name, text_of, triple
from otcgraph.ontology.export import owlready_ontology
from otcgraph.pipeline.run import Pipeline
from otcgraph.pipeline.writing import example_of, record_of

_EXAMPLE = Namespace("urn:otcgraph:example:")
_LOGICAL = {RDFS.subClassOf, RDFS.domain, RDFS.range, RDF.type, RDF.first, RDF.rest}


@dataclass
class Report:
    problems: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    classes: dict[str, list[str]] = field(default_factory=dict)
    """The records that the reasoner put into each defined class."""


def check(pipeline: Pipeline, own_records: str = "") -> Report:
    """The reasoner is given the record of each template's example, and any records in the N-Triples `own_records`."""
    catalogue = pipeline.catalogue
    report = Report(problems=hygiene_problems(catalogue, pipeline.engine))
    examples = _example_records(pipeline, report)
    _reason(catalogue, Graph(examples + own_records), report)
    return report


def hygiene_problems(catalogue: Catalogue, engine: Engine) -> list[str]:
    rules = Graph(catalogue.files.expanded)
    holders = {value: node for node, said in rules.nodes.items() for values in said.values() for value in values}
    problems = set()
    for result in engine.compile_shapes(files.dump(files.load(catalogue.files.hygiene)))(catalogue.files.expanded):
        named, seen = result.focus, set()
        while is_blank(named) and named in holders and named not in seen:
            seen.add(named)
            named = holders[named]
        place = "a nameless node in " * is_blank(result.focus) + ("the rules" if is_blank(named) else text_of(named))
        is_other = result.value not in ("", result.focus) and not is_blank(result.value)
        message = result.message or f"It fails the style guide's constraint {result.component}."
        problems.add(f"{place}: {message}" + (f" See {text_of(result.value)}." if is_other else ""))
    return sorted(problems)


def _example_records(pipeline: Pipeline, report: Report) -> str:
    templates = list(pipeline.catalogue.templates.values())
    requests = pipeline.read(map(example_of, templates))
    pipeline.validate(requests, lambda _: {})
    pipeline.derive(requests)
    text = ""
    for template, request in zip(templates, requests, strict=True):
        if request.accepted:
            text += records.ntriples(
                pipeline.catalogue, record_of(pipeline.catalogue, request), _EXAMPLE[template.name]
            )
        wanting = {text_of(shape) for shape, each in template.checks.items() if each.wants_underlier or each.code_set}
        faults = [each for each in request.findings if each.severity == "violation" and each.rule not in wanting]
        report.problems += [f"{text_of(template.term)}: its example is refused. {each.message}" for each in faults]
    return text


def _reason(catalogue: Catalogue, data: Graph, report: Report) -> None:
    import owlready2

    if shutil.which(owlready2.JAVA_EXE) is None:
        report.not_checked.append(
            "Java was not found, so HermiT did not run: consistency, unsatisfiable classes and the classification "
            "of records were not checked."
        )
        return
    subjects = sorted(data.instances(OTC.Record))
    try:
        ontology = _classified(catalogue, data, subjects)
        if ontology is None:
            report.problems.append(_culprit(catalogue, data, subjects))
            return
    except owlready2.OwlReadyJavaError as error:
        report.not_checked.append(
            f"HermiT could not run, so nothing was reasoned: {' '.join(str(error).split())[:300]}"
        )
        return
    world = ontology.world
    unsatisfiable = sorted(each.iri for each in world.inconsistent_classes() if each is not owlready2.Nothing)
    report.problems += [f"{iri}: nothing can be an instance of this class." for iri in unsatisfiable]
    for kind in catalogue.graph.defined_classes():
        members = {each.iri.removeprefix(_EXAMPLE.base) for each in world[text_of(kind)].instances()}
        report.classes[local_name(kind)] = sorted(members)


def _classified(catalogue: Catalogue, data: Graph, subjects: Sequence[Term]) -> Any:
    """The ontology after reasoning, or None when it is inconsistent."""
    import owlready2

    ontology = owlready_ontology(_axioms(catalogue, data, subjects).encode())
    try:
        with ontology:
            owlready2.sync_reasoner_hermit(ontology.world, debug=0)
    except owlready2.OwlReadyInconsistentOntologyError:
        return None
    return ontology


def _culprit(catalogue: Catalogue, data: Graph, subjects: list[Term]) -> str:
    """Halve the records until the one is found with which the contradiction comes in."""
    if _classified(catalogue, data, []) is None:
        return "The ontology is inconsistent: its own axioms contradict each other."
    # The user's own records are the likely ones, and each round of the reasoner takes seconds.
    own = [each for each in subjects if not text_of(each).startswith(_EXAMPLE.base)]
    if own and _classified(catalogue, data, own) is None:
        subjects = own
    consistent, inconsistent = 0, len(subjects)
    while inconsistent - consistent > 1:
        middle = (consistent + inconsistent) // 2
        if _classified(catalogue, data, subjects[:middle]) is None:
            inconsistent = middle
        else:
            consistent = middle
    return f"{text_of(subjects[inconsistent - 1])}: this record contradicts the ontology."


def _axioms(catalogue: Catalogue, data: Graph, subjects: Sequence[Term]) -> str:
    """The part of the graph that is OWL DL: classes, object properties, concepts and records."""
    graph = catalogue.graph
    classes = {*graph.instances(OWL.Class), SKOS.Concept, SKOS.ConceptScheme}
    properties = set(graph.instances(OWL.ObjectProperty))
    lines = {triple(each, RDF.type, OWL.Class) for each in classes}
    for subject, name, value in graph.closure([*classes, *properties, *graph.instances(OWL.AllDisjointClasses)]):
        if (name in _LOGICAL or text_of(name).startswith(OWL.base)) and (name, value) != (RDF.type, OTC.Attribute):
            lines.add(triple(subject, name, value))
    named = {value for subject in subjects for name in properties for value in data.objects(subject, name)}
    # A concept of one class that nothing names can contradict nothing, and each costs the reasoner time.
    in_axioms = {line.rsplit(" ", 2)[1] for line in lines}
    concepts = [
        each
        for each in graph.instances(SKOS.Concept)
        if each in named or each in in_axioms or len(classes.intersection(graph.objects(each, RDF.type))) > 2
    ]
    for source, individuals in ((graph, concepts), (data, subjects)):
        for each in individuals:
            lines.add(triple(each, RDF.type, OWL.NamedIndividual))
            lines |= {triple(each, RDF.type, kind) for kind in source.objects(each, RDF.type) if kind in classes}
            lines |= {
                triple(each, name, value)
                for name in properties
                for value in source.objects(each, name)
                if value[0] == "<"
            }
    # OWL does not assume that two names are two things, and without that a record could have two delivery types.
    distinct = [each for each in concepts if each in named]
    lines |= (
        {triple("_:distinct", RDF.type, OWL.AllDifferent), triple("_:distinct", OWL.distinctMembers, "_:d0")}
        if distinct
        else set()
    )
    for index, concept in enumerate(distinct, 1):
        rest = f"_:d{index}" if index < len(distinct) else RDF.nil
        lines |= {triple(f"_:d{index - 1}", RDF.first, concept), triple(f"_:d{index - 1}", RDF.rest, rest)}
    return triple(f"<{OTC.base}>", RDF.type, OWL.Ontology) + "".join(sorted(lines))
