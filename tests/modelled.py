"""Which of the DSB's templates we model, and what their requests need to find in the registry."""

import dsb
from otcgraph.model.catalogue import load_catalogue
from support import ISIN, changed, id_of

MODELLED = sorted({each.name for each in load_catalogue("").templates.values()} & set(dsb.TEMPLATES))
# No schema says what a request may refer to.
_SWAP_UNDER = {
    "Commodities.Option.Swaption": "Commodities.Swap.Swap",
    "Credit.Option.Single_Name_Swaption": "Credit.Swap.Sovereign",
    "Credit.Option.Index_Swaption": "Credit.Swap.Index",
    "Rates.Option.Swaption": "Rates.Swap.Fixed_Float",
}
_LEGS_OF = {
    f"Foreign_Exchange.Swap.FX_Swap.{ISIN}": f"Foreign_Exchange.Forward.Forward.{ISIN}",
    f"Foreign_Exchange.Swap.Non_Deliverable_FX_Swap.{ISIN}": f"Foreign_Exchange.Forward.NDF.{ISIN}",
}


def register_underliers(graph, count=12):
    """For each template, what its requests may take as `refers_to`."""

    def registered(requests):
        return [id_of(each.record) for each in graph.register_all(requests)]

    found = {template: [] for template in MODELLED}
    for template in MODELLED:
        product, _, level = template.rpartition(".")
        if product in _SWAP_UNDER:
            found[template] = registered(
                dsb.requests(f"{_SWAP_UNDER[product]}.{level}", count, isins_only=True)[:count]
            )
        elif template in _LEGS_OF:
            legs = [changed(each, DeliveryType="CASH") for each in dsb.requests(_LEGS_OF[template], count)[:count]]
            others = [changed(each, ExpiryDate="2060-06-15") for each in legs]
            found[template] = list(zip(registered(legs), registered(others), strict=True))
    return found
