"""The limits on one request, however it came."""

from collections.abc import Sized

from otcgraph.pipeline.request import Request
from otcgraph.settings import Settings


class Limits:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def too_long(self, text: str, key: str) -> str:
        """Why a text is refused; nothing when it is not."""
        if len(text) <= self._settings.max_text_chars:
            return ""
        return f"{key} is longer than the limit of {self._settings.limit('max_text_chars')}."

    def too_many(self, items: Sized, key: str, request: Request) -> bool:
        """Refuses the request if so."""
        too_many = len(items) > self._settings.max_array_items
        if too_many:
            request.refuse(f"{key} has more entries than the limit of {self._settings.limit('max_array_items')}.", key)
        return too_many
