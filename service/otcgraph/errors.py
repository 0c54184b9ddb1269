"""Why a job could not run. A refused request is not an error: it is a result with findings."""

import errno
import os
import tempfile

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SQLITE_FILES = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN")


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
    """The registry or the triple store is locked or unreachable, or a folder that is needed is full or unwritable."""


class StoreFormatError(UnavailableError):
    """The registry is of a format that this release does not know, so waiting will not help."""


class QueryStoppedError(OtcGraphError):
    """A SPARQL query passed its time, memory or result limit."""


def system_failure(error: BaseException | None, other_place: str = "") -> UnavailableError | None:
    """The cause and the place, when the system failed us. A library may have wrapped that in an error of its own.

    A failed write names no file. Ours are temporary ones, unless the caller gives another place that it writes to.
    """
    while error and not isinstance(error, OSError):
        if getattr(error, "sqlite_errorname", "").startswith(_SQLITE_FILES):
            return _temporary_folder_failure(str(error))
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    if not isinstance(error, OSError):
        return None
    cause = error.strerror or str(error) or type(error).__name__
    if error.filename and not isinstance(error.filename, int):
        path = os.fsdecode(error.filename)
        is_temporary = os.path.dirname(path) == tempfile.tempdir and os.path.basename(path).startswith("tmp")
        if is_temporary or path == tempfile.tempdir:
            return _temporary_folder_failure(cause)
        return UnavailableError(f"{path}: {cause}.")
    if error.errno in _NO_ROOM:
        return _temporary_folder_failure(cause, other_place)
    if "temporary directory" in cause:
        return UnavailableError(f"{cause}: each is full, missing or unwritable. Name another with TMPDIR.")
    return UnavailableError(f"{cause}.")


def _temporary_folder_failure(cause: str, other_place: str = "") -> UnavailableError:
    folder = tempfile.tempdir or os.environ.get("TMPDIR") or "of the system"
    place = f"{other_place} or the temporary folder" if other_place else "The temporary folder"
    return UnavailableError(f"{place} {folder} cannot be written: {cause}. Make room, or name another with TMPDIR.")
