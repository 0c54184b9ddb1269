"""Every setting and limit. Each field is read from the environment variable OTCGRAPH_<NAME>."""

import math
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from otcgraph.errors import InputError

MEGABYTE = 1024 * 1024
_UNITS = {"chars": "characters", "depth": "levels"}


@dataclass(frozen=True)
class Settings:
    data: str | os.PathLike[str] = ""
    # These can hold passwords, which a traceback or a log must not show.
    database_url: str = field(default="", repr=False)
    sparql_url: str = field(default="", repr=False)
    sparql_update_url: str = field(default="", repr=False)
    api_keys: str = field(default="", repr=False)
    extensions: str = ""
    codesets_url: str = (
        "https://raw.githubusercontent.com/ANNA-DSB/Product-Definitions/master/PROD/OTC-Products/codesets"
    )

    max_body_bytes: int = 128 * MEGABYTE
    max_batch_rows: int = 250_000
    max_unpacked_bytes: int = 1024 * MEGABYTE
    max_row_chars: int = MEGABYTE
    max_depth: int = 32
    max_text_chars: int = 1000
    max_array_items: int = 200
    max_search_terms: int = 200
    max_query_chars: int = 100_000
    max_query_seconds: float = 10.0
    max_query_memory_bytes: int = 1024 * MEGABYTE
    max_result_bytes: int = 256 * MEGABYTE
    max_database_wait_seconds: float = 5.0
    max_graph_wait_seconds: float = 30.0
    max_batch_chars: int = 2 * MEGABYTE
    max_download_seconds: float = 300.0
    max_stall_seconds: float = 30.0
    max_connections: int = 1000
    max_url_bytes: int = 8190
    max_header_bytes: int = 64 * 1024
    max_waiting_queries: int = 16
    max_counted_triples: int = 1_000_000
    sparql_origins: str = ""
    max_remembered_requests: int = 50_000

    @classmethod
    def from_environment(cls, **overrides: Any) -> Self:
        values: dict[str, Any] = {}
        for each in fields(cls):
            text = os.environ.get(variable(each.name), "").strip()
            if text:
                values[each.name] = _positive(each.name, text, each.type) if each.type in (int, float) else text
        return cls(**values | overrides)

    def as_environment(self) -> dict[str, str]:
        return {variable(each.name): str(getattr(self, each.name)) for each in fields(self)}

    @property
    def data_folder(self) -> Path:
        if self.data:
            return Path(self.data).expanduser()
        import platformdirs

        return platformdirs.user_data_path("otcgraph", appauthor=False)

    @property
    def keys(self) -> list[str]:
        return [key.strip() for key in self.api_keys.split(",") if key.strip()]

    def limit(self, name: str) -> str:
        """A limit as messages quote it: its value, and the variable that changes it."""
        value = getattr(self, name)
        amount = f"{value:g}" if isinstance(value, float) else f"{value:,}"
        unit = name.rpartition("_")[2]
        return f"{amount} {_UNITS.get(unit, unit)} ({variable(name)})"


def variable(name: str) -> str:
    return f"OTCGRAPH_{name.upper()}"


def _positive(name: str, text: str, kind: Any) -> float:
    try:
        number: float = kind(text)
    except ValueError:
        number = 0
    if not 0 < number < math.inf:
        raise InputError(f"{variable(name)} must be a {'whole ' * (kind is int)}number above 0, not {text!r}.")
    return number
