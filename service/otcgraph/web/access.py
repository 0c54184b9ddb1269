"""Who may write."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from flask import current_app, request
from werkzeug.datastructures import Authorization, WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from otcgraph.web.replies import service

_PROXY_HEADERS = ("Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP")


def is_loopback(host: str | None) -> bool:
    try:
        address = ipaddress.ip_address(host or "")
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def require_write_access() -> None:
    if _from_another_origin():
        raise Forbidden("A web page on another origin cannot write to this service.")
    if keys := service().settings.keys:
        offered = [each.encode(errors="replace") for each in _offered_keys()]
        if not any(hmac.compare_digest(each, key.encode(errors="replace")) for each in offered for key in keys):
            # A browser answers a Basic challenge with a dialogue of its own, and the workbench has a field for the key.
            scheme = "Bearer" if "Sec-Fetch-Site" in request.headers else "Basic"
            challenge = WWWAuthenticate(scheme, {"realm": "otcgraph"})
            raise Unauthorized(
                "Writing needs a key: as a Bearer token, or as the password of Basic authentication.",
                www_authenticate=challenge,
            )
    elif not _is_local():
        raise Forbidden("Beyond loopback, writing needs a key, and none is configured. Set OTCGRAPH_API_KEYS.")


def _is_local() -> bool:
    # The Host header too: a page whose name was made to resolve to this machine is its own origin.
    return (
        not current_app.config["BEYOND_LOOPBACK"]
        and is_loopback(request.remote_addr)
        and is_loopback(_part(f"//{request.host}", "hostname"))
        and not any(name in request.headers for name in _PROXY_HEADERS)
    )


def _from_another_origin() -> bool:
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        # Only a browser sets this, and it knows best: behind a proxy, Host need not be the name that the page has.
        return site not in ("same-origin", "none")
    return origin is not None and (_part(origin, "netloc") or "?").lower() != request.host.lower()


def _offered_keys() -> list[str]:
    given, header = request.authorization, request.headers.get("Authorization", "").strip()
    if header and " " not in header:  # the DSB's guide shows Basic credentials without their scheme
        given = Authorization.from_header(f"Basic {header}")
    if given is None:
        return []
    if given.type == "basic":
        return [given.password or "", f"{given.username}:{given.password}"]
    return [header.partition(" ")[2].strip()] if given.type == "bearer" else []


def _part(url: str, name: str) -> str | None:
    try:
        found: str | None = getattr(urlsplit(url), name)
    except ValueError:
        return None
    return found
