"""Runs the application in processes that Gunicorn keeps."""

import os
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from typing import Any

from otcgraph.errors import InputError, StoreFormatError, UnavailableError
from otcgraph.service import Service
from otcgraph.web import create_app
from otcgraph.web.access import is_loopback
from otcgraph.web.upkeep import keep_current


def run(service: Service, host: str, port: int, workers: int, open_browser: bool, tell: Callable[[str], None]) -> None:
    if sys.platform == "win32":
        raise InputError(
            "Gunicorn does not run on Windows. Use WSL, or give otcgraph.web:create_app to another WSGI server."
        )
    from gunicorn.app.base import BaseApplication

    try:
        service.pipeline()  # a store of a newer format or a wrong rule set is reported now, not at the first request
    except StoreFormatError:
        raise
    except UnavailableError as error:
        tell(f"{error} Until it is back, requests that need it get 503.")
    service.registry.database.close()
    tempfile.gettempdir()  # no worker can start without one
    listener = _listen(host, port)
    address, port = listener.getsockname()[:2]
    exposed = not is_loopback(address)
    app = create_app(service, exposed=exposed)
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    options = {
        "bind": f"fd://{listener.detach()}",
        "workers": workers,
        "worker_class": "otcgraph.web.worker.Worker",
        "graceful_timeout": 10,
        "loglevel": "warning",
        "control_socket_disable": True,
        "post_worker_init": lambda _: threading.Thread(target=keep_current, args=(service,), daemon=True).start(),
    }

    class Application(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name, value in options.items():
                if name in self.cfg.settings:
                    self.cfg.set(name, value)

        def load(self) -> Any:
            return app

    tell(f"otcgraph is at {url} (Ctrl+C stops it).")
    if exposed and not service.settings.keys:
        tell("It listens beyond loopback and OTCGRAPH_API_KEYS is not set, so every write will be refused.")
    if open_browser and (sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        webbrowser.open(url)
    Application().run()


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(
            f"Cannot listen on {host}, port {port}: {cause}. Choose another with --host or --port."
        ) from None
    return listener
