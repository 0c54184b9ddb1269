"""The Flask application. `create_app()` can be handed to any WSGI server."""

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from otcgraph.errors import (
    InputError,
    LimitError,
    NotFoundError,
    OtcGraphError,
    QueryStoppedError,
    UnavailableError,
)
from otcgraph.service import Service
from otcgraph.web import batch, catalogue, pages, records, sparql
from otcgraph.web.replies import failure

_STATUSES = (
    (LimitError, 413),
    (InputError, 400),
    (NotFoundError, 404),
    (QueryStoppedError, 422),
    (UnavailableError, 503),
)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def create_app(service: Service | None = None, *, exposed: bool = False) -> Flask:
    """`exposed` says that the server listens beyond loopback, so that no write is taken without a key."""
    service = service or Service()
    app = Flask(__name__)
    app.config.update(MAX_CONTENT_LENGTH=service.settings.max_body_bytes, BEYOND_LOOPBACK=exposed)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.url_map.merge_slashes = False
    app.extensions["otcgraph"] = service
    for module in (batch, records, catalogue, sparql, pages):
        app.register_blueprint(module.routes)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(OtcGraphError)
    def explain(error: OtcGraphError) -> Response:
        status = next((status for kind, status in _STATUSES if isinstance(error, kind)), 500)
        return _failed(status, str(error), {"Retry-After": "5"} if status == 503 else {})

    @app.errorhandler(HTTPException)
    def explain_http(error: HTTPException) -> Response:
        message = error.description or error.name
        if isinstance(error, RequestEntityTooLarge):
            message = f"The body is larger than the limit of {service.settings.limit('max_body_bytes')}."
        elif request.url_rule is None and error.code == 404:
            message = "There is nothing at this address. /openapi.json lists the routes."
        headers = {name: value for name, value in error.get_headers() if name != "Content-Type"}
        return _failed(error.code or 500, message, headers)

    return app


def _failed(status: int, message: str, headers: dict[str, str]) -> Response:
    is_page = request.blueprint == pages.routes.name or (
        request.url_rule is None
        and not request.path.startswith(("/api", "/file-download"))
        and "text/html" in request.headers.get("Accept", "")
    )
    response = pages.error_page(status, message) if is_page else failure(status, message)
    response.headers.update(headers)
    return response
