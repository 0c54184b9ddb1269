"""Which of the DSB's templates we model, and what their requests need to find in the registry."""

import dsb
from otcgraph.model.catalogue import load_catalogue
from support import id_of

MODELLED = sorted({each.name for each in load_catalogue("").templates.values()} & set(dsb.TEMPLATES))
# No schema says what a request may refer to.
_SWAP_UNDER = {
    "Commodities.Option.Swaption": "Commodities.Swap.Swap",
    "Credit.Option.Single_Name_Swaption": "Credit.Swap.Sovereign",
    "Credit.Option.Index_Swaption": "Credit.Swap.Index",
    "Rates.Option.Swaption": "Rates.Swap.Fixed_Float",
}


def register_underliers(graph, count=12):
    """For each template, what its requests may take as `refers_to`."""
    found = {}
    for template in MODELLED:
        product, _, level = template.rpartition(".")
        swaps = (
            dsb.requests(f"{_SWAP_UNDER[product]}.{level}", count, isins_only=True) if product in _SWAP_UNDER else []
        )
        found[template] = [id_of(each.record) for each in graph.register_all(swaps[:count])]
    return found
