"""Why a job could not run. A refused request is not an error: it is a result with findings."""


class OtcGraphError(Exception):
    """The message names the cause, and is meant for the user."""


class InputError(OtcGraphError):
    """A file, a body or an argument cannot be read."""


class LimitError(InputError):
    """The input is beyond one of the limits in the settings."""


class NotFoundError(OtcGraphError):
    """There is no such template, schema or record."""


class RulesError(OtcGraphError):
    """A Turtle or SPARQL file of the rules is broken."""


class UnavailableError(OtcGraphError):
    """The registry or the triple store is locked or unreachable."""


class StoreFormatError(UnavailableError):
    """The registry is of a format that this release does not know, so waiting will not help."""


class QueryStoppedError(OtcGraphError):
    """A SPARQL query passed its time, memory or result limit."""
