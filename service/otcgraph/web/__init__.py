"""The Flask application. `create_app()` can be handed to any WSGI server."""

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException

from otcgraph.errors import (
    InputError,
    LimitError,
    NotFoundError,
    OtcGraphError,
    QueryStoppedError,
    UnavailableError,
    system_failure,
)
from otcgraph.service import Service
from otcgraph.web import batch, body, catalogue, lists, pages, records, sparql
from otcgraph.web.replies import EVERY_REPLY, RETRY_LATER, failure

_STATUSES = (
    (LimitError, 413),
    (InputError, 400),
    (NotFoundError, 404),
    (QueryStoppedError, 422),
    (UnavailableError, 503),
)


def create_app(service: Service | None = None, *, exposed: bool = False) -> Flask:
    """`exposed` says that the server listens beyond loopback, so that no write is taken without a key."""
    service = service or Service()
    app = Flask(__name__)
    app.config.update(MAX_CONTENT_LENGTH=service.settings.max_body_bytes, BEYOND_LOOPBACK=exposed)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.url_map.merge_slashes = False
    app.extensions["otcgraph"] = service
    for module in (batch, records, catalogue, lists, sparql, pages):
        app.register_blueprint(module.routes)
    app.before_request(body.receive)
    app.teardown_request(body.release)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(EVERY_REPLY)
        return response

    @app.errorhandler(OtcGraphError)
    def explain(error: OtcGraphError) -> Response:
        status = next((status for kind, status in _STATUSES if isinstance(error, kind)), 500)
        return _failed(status, str(error), RETRY_LATER if status == 503 else {})

    @app.errorhandler(Exception)
    def explain_system(error: Exception) -> Response:
        if not (unavailable := system_failure(error)):
            raise error
        app.logger.warning("%s", unavailable)
        return explain(unavailable)

    @app.errorhandler(HTTPException)
    def explain_http(error: HTTPException) -> Response:
        message = error.description or error.name
        if request.url_rule is None and error.code == 404:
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
