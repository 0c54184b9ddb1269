"""Plausible values, where a schema asks only for a type, a pattern or a member of a long list."""

import csv
import datetime
from functools import cache

from stdnum import cusip, figi, isin
from stdnum.gb import sedol
from stdnum.iso7064 import mod_37_36, mod_97_10

from dsb.schemas import INDICES

ALPHABET = "0123456789BCDFGHJKLMNPQRSTVWXZ"
# Derived text is not derived here. It has the right form, where there is one.
_STAND_INS = {
    "StatusReason": "",
    "LastUpdateDateTime": "2024-03-04T05:06:07",
    "ClassificationType": "MMSXXX",
    "CommodityDerivativeIndicator": "FALSE",
    "IssuerorOperatoroftheTradingVenueIdentifier": "NA",
    "UnderlierCharacteristic": "Single",
    "Version": "2015",
    "VersionStatus": "Active",
    "Code": "X",
}


@cache
def proprietary_indices(asset_class):
    with INDICES.open() as file:
        return [name for name, kind in csv.reader(file) if kind in (asset_class, "Other")]


def _characters(number, length):
    return "".join(ALPHABET[number // 30**place % 30] for place in reversed(range(length)))


def identifier(prefix, number):
    """A well-formed ISIN or UPI, made up for a test."""
    body = prefix + _characters(number, 9)
    return body + (mod_37_36.calc_check_digit(body, ALPHABET) if prefix == "QZ" else isin.calc_check_digit(body))


def made_up(form, chance):
    """An identifier with the right check digits. EZ is the ISIN of a derivative, and QZ a UPI."""
    number = chance.randrange(30**9)
    if form in ("ISIN", "EZ", "QZ"):
        return identifier("XS" if form == "ISIN" else form, number)
    body, check = {
        "LEI": (f"529900{_characters(number, 12)}", mod_97_10.calc_check_digits),
        "FIGI": (f"BBG{_characters(number, 8)}", figi.calc_check_digit),
        "CUSIP": (_characters(number, 8), cusip.calc_check_digit),
        "SEDOL": (f"B{_characters(number, 5)}", sedol.calc_check_digit),
    }[form]
    return body + check(body)


class Values:
    """Those of one request or record, which agree with one another."""

    def __init__(self, template, chance, refers_to=(), version=None):
        self._template, self._chance, self._version = template, chance, version
        self._expiry = datetime.date(2020, 1, 1) + datetime.timedelta(days=chance.randrange(20_000))
        self._currencies = set()
        referred = chance.choice(refers_to) if refers_to else ()
        self._referred = [referred] if isinstance(referred, str) else list(referred)

    def at(self, place, source=None):
        """`source` is the value of the sibling that names an identifier's source."""
        if place.key == "TemplateVersion":
            return (
                int(self._version) if self._version.isdecimal() and "integer" in place.schema["type"] else self._version
            )
        match place.kind:
            case "codes":
                return self._code(place)
            case "integer":
                anywhere = self._chance.randint(place.schema["minimum"], place.schema["maximum"]) or 1
                return self._chance.choice([1, 3, 7, 12, 14, 24, anywhere, anywhere, anywhere])
            case "number":
                return self._chance.choice([1, 25, 0.5, self._chance.randrange(1, 10**6) / 100])
            case "pattern":
                return self._date(place.key) if place.form == "date" else self.identifier(place.form)
        if source == "PROP" or place.key.endswith("IndexProp"):
            return self._chance.choice(proprietary_indices(place.asset_class(self._template)))
        if form := source or {"ISIN": "EZ", "Parent": "EZ", "UPI": "QZ"}.get(place.key):
            return made_up(form, self._chance)
        return _STAND_INS.get(place.key, f"Some {place.key}")

    def identifier(self, form):
        return self._referred.pop(0) if self._referred and form in ("EZ", "QZ") else made_up(form, self._chance)

    def _code(self, place):
        while (code := self._chance.choice(place.schema["enum"])) in self._currencies:
            pass
        if place.form == "ISOCurrencyCode":
            self._currencies.add(code)
        return code

    def _date(self, key):
        """The expiry, or a day before it."""
        days = 0 if key == "ExpiryDate" else self._chance.choice([1, 91, 365, 3652, self._chance.randrange(1, 18_000)])
        return (self._expiry - datetime.timedelta(days=days)).isoformat()
