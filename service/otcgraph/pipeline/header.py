"""Finds the template that a header selects, or says why there is none."""

from functools import cached_property
from typing import Any

from otcgraph.jsontext import kind_of, quoted, shown
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import did_you_mean, fold, listed, some_of, unambiguous
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, OTC, OWL, SKOS
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.request import Request

_NOT_MODELLED = (
    "otcgraph does not model {what}. Its records can be imported, but not derived; "
    "`otcgraph templates` lists what is covered."
)


class HeaderError(Exception):
    def __init__(self, attribute: Attribute, value: Any, message: str) -> None:
        self.attribute, self.value, self.message = attribute, value, message


class HeaderReader:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._vocabulary = catalogue.vocabulary
        self._graph = catalogue.graph
        self._keys = [each.key for each in self._vocabulary.header]

    def read(self, header: dict[Any, Any], defaults: dict[str, str], request: Request) -> Template | None:
        if len(header) == len(self._keys):
            try:
                return self._catalogue.by_selector[tuple(header[key] for key in self._keys)]
            except (KeyError, TypeError):
                pass
        given: dict[str, Any] = {}
        unknown, repeated = [], {}
        for name, value in header.items():
            attribute = self._vocabulary.named(str(name))
            if attribute not in self._vocabulary.header or attribute is None:
                unknown.append(name)
            elif attribute.key in given:
                repeated[attribute.key] = value
            elif value not in (None, ""):
                given[attribute.key] = value
        for key, value in repeated.items():
            request.refuse(f"The header gives {key} twice. Keep one.", key, shown(value))
        if unknown:
            problem = "are not header fields" if unknown[1:] else "is not a header field"
            message = f"{some_of(unknown)} {problem}. The header has {listed(self._keys, 'and')}."
            request.refuse(
                message + did_you_mean(unknown[0], self._keys), shown(str(unknown[0])), shown(header[unknown[0]])
            )
        try:
            return self._select(defaults | given)
        except HeaderError as error:
            request.refuse(error.message, error.attribute.key, shown(error.value), CHECK.knownTemplate)
            return None

    def _select(self, given: dict[str, Any]) -> Template:
        asset_class, instrument_type, use_case, level = self._vocabulary.header
        missing = [each for each in self._vocabulary.header if each.key not in given]
        if missing:
            options = [f"--{each.label.lower().replace(' ', '-')}" for each in missing]
            message = f"The header lacks {listed([each.key for each in missing], 'and')}."
            raise HeaderError(missing[0], None, f"{message} For a whole file, give {listed(options, 'and')}.")
        market = self._code(asset_class, given)
        name = given[use_case.key]
        self._refuse_unmodelled(market, name)
        instrument = self._code(instrument_type, given)
        siblings = [each for each in self._catalogue.templates.values() if each.selector[:2] == (market, instrument)]
        matching = [each for each in siblings if isinstance(name, str) and fold(name) in self._use_cases[each]]
        if not matching:
            names = sorted({each.selector[2] for each in siblings})
            choices = f"Choose {listed(names)}." if names else "None of its products is modelled."
            message = f"{quoted(name)} is not a product ({use_case.key}) of {market} {instrument}. {choices}"
            raise HeaderError(use_case, name, message + did_you_mean(name, names))
        for template in matching:
            if quoted(given[level.key]) in self._graph.texts(template.term, OTC.levelAlias):
                return template
        code = self._code(level, given)
        for template in matching:
            if template.level.code == code:
                return template
        what = f"{'.'.join(matching[0].selector[:3])} at the level {code}, only at {matching[0].level.code}"
        raise HeaderError(level, given[level.key], _NOT_MODELLED.format(what=what))

    def _refuse_unmodelled(self, market: str, name: Any) -> None:
        asset_class, _, use_case, _ = self._vocabulary.header
        if any(
            each.selector[0] == market and isinstance(name, str) and fold(name) in names
            for each, names in self._use_cases.items()
        ):
            return
        for product in self._graph.subjects(OTC.assetClass, self._vocabulary.concepts(asset_class)[market]):
            if self._graph.is_a(product, OTC.UnmodelledProduct) and not self._graph.flag(product, OWL.deprecated):
                names = self._graph.texts(product, OTC.useCase)
                if not names:
                    raise HeaderError(asset_class, market, _NOT_MODELLED.format(what=f"the DSB's {market} templates"))
                for known in names:
                    if isinstance(name, str) and fold(name) == fold(known):
                        what = f"the DSB's {market} template {known}"
                        raise HeaderError(use_case, name, _NOT_MODELLED.format(what=what))

    def _code(self, attribute: Attribute, given: dict[str, Any]) -> str:
        value = given[attribute.key]
        code = self._spellings[attribute].get(fold(value)) if isinstance(value, str) else None
        if code is None:
            codes = list(self._vocabulary.concepts(attribute))
            wrong = f"is not a valid {attribute.key}" if isinstance(value, str) else f"is {kind_of(value)}, not text"
            message = f"{quoted(value)} {wrong}. Choose {listed(codes)}."
            raise HeaderError(attribute, value, message + did_you_mean(value, codes))
        return code

    @cached_property
    def _use_cases(self) -> dict[Template, set[str]]:
        return {
            each: set(map(fold, self._graph.texts(each.product, OTC.useCase, SKOS.hiddenLabel)))
            for each in self._catalogue.templates.values()
        }

    @cached_property
    def _spellings(self) -> dict[Attribute, dict[str, str]]:
        """Each code alone, and behind its CFI letter as the documents print it: "LETTER - code"."""
        codes = self._vocabulary.codes
        return {
            attribute: unambiguous(
                (fold(letter + name), code)
                for code, term in self._vocabulary.concepts(attribute).items()
                for name in self._vocabulary.spellings(term)
                for letter in ("", *(codes[each] for each in self._graph.subjects(OTC.encodes, term)))
            )
            for attribute in self._vocabulary.header
            if attribute.kind == "code"
        }
