"""Made-up records of templates that the first release did not model, each with today's request for its product."""

import dsb

ISIN = "InstRefDataReporting"
SHARE, EXPIRY = "US0378331005", "2041-07-19"
_CALL = {"OptionType": "CALL", "OptionExerciseStyle": "EURO", "ValuationMethodorTrigger": "Vanilla"}
_ONE = {"DeliveryType": "PHYS", "PriceMultiplier": 1}


def _pair(number, template, version, attributes, code, name, asked=None):
    header = dict(zip(("AssetClass", "InstrumentType", "UseCase", "Level"), template.split("."), strict=True))
    section, key, prefix = ("Identifier", "UPI", "QZ") if header["Level"] == "UPI" else ("ISIN", "ISIN", "EZ")
    identity = {key: dsb.identifier(prefix, number), "Status": "New", "StatusReason": ""}
    record = {
        "TemplateVersion": version,
        "Header": header,
        section: identity | {"LastUpdateDateTime": "2024-03-04T05:06:07"},
        "Attributes": attributes,
        "Derived": {"ClassificationType": code, "ShortName": name},
    }
    return record, {"Header": header, "Attributes": asked or attributes}


def _forward(number, expiry):
    attributes = {"NotionalCurrency": "EUR", "ExpiryDate": expiry, "OtherNotionalCurrency": "USD", **_ONE}
    name = f"NA/Fwd EUR USD {expiry.replace('-', '')}"
    return _pair(number, f"Foreign_Exchange.Forward.Forward.{ISIN}", "1M1", attributes, "JFTXFP", name)


_DATED = {"NotionalCurrency": "USD", "ExpiryDate": EXPIRY}
_STRIKE = {"StrikePriceType": {"StrikePriceType": "Monetary Value", "StrikePrice": 150}}
_SWAP = {"TermofContractValue": 15, "TermofContractUnit": "YEAR", "NotionalSchedule": "Constant", **_DATED, **_ONE}
_SWAP |= {"ReferenceRate": "USD-SOFR", "ReferenceRateTermValue": 3, "ReferenceRateTermUnit": "MNTH"}
_SWAPTION = {"UnderlyingInstrumentISIN": dsb.identifier("EZ", 106), **_DATED, **_CALL, **_ONE}
_CURRENCIES = {
    "UnderlierID": "USD",
    "UnderlierIDSource": "CCY",
    "OtherUnderlierID": "EUR",
    "OtherUnderlierIDSource": "CCY",
}
_BET = {"UnderlyingAssetType": "Spot", "ReturnorPayoutTrigger": "Spreadbets", "DeliveryType": "CASH"}
_LEGS = {"InstrumentISINNearLeg": dsb.identifier("EZ", 101), "InstrumentISINFarLeg": dsb.identifier("EZ", 102), **_ONE}

UNMODELLED = [
    _forward(101, "2041-01-18"),
    _forward(102, EXPIRY),
    _pair(103, f"Foreign_Exchange.Swap.FX_Swap.{ISIN}", "1M1", _LEGS, "SFCXXP", "NA/Swaps EUR USD 20410719"),
    _pair(
        104, "Foreign_Exchange.Forward.Forward.UPI", 1,
        {"NotionalCurrency": "EUR", "OtherNotionalCurrency": "USD", "DeliveryType": "PHYS"},
        "JFTXFP", "NA/Fwd EUR USD", asked=_CURRENCIES | {"DeliveryType": "PHYS"},
    ),
    # This version holds the one underlier in an array.
    _pair(
        105, f"Equity.Option.Single_Name.{ISIN}", 2,
        {"UnderlyingInstrumentISIN": [SHARE], **_DATED, **_CALL, **_STRIKE, **_ONE},
        "HESAVP", "NA/O Sgle Stk Call Epn USD 20410719",
        asked={"UnderlyingInstrumentISIN": SHARE, **_DATED, **_CALL, **_STRIKE, **_ONE},
    ),
    _pair(106, f"Rates.Swap.Fixed_Float.{ISIN}", 2, _SWAP, "SRCCSP", "NA/Swap Fxd Flt USD 20410719"),
    # This one holds as an attribute what is derived today.
    _pair(
        107, f"Rates.Option.Swaption.{ISIN}", 1, _SWAPTION | {"UnderlyingAssetType": "Fixed - Floating"},
        "HRCAVP", "NA/O Call Epn Fxd Flt USD 20410719", asked=_SWAPTION,
    ),
    _pair(
        108, "Foreign_Exchange.Forward.Non_Standard.UPI", 1,
        {"NotionalCurrency": "EUR", "OtherNotionalCurrency": "USD", **_BET},
        "JFTXSC", "NA/FX Fwd Nstd EUR USD", asked=_CURRENCIES | _BET,
    ),
]  # fmt: skip
