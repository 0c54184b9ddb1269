"""Keeps the graph up with the registry while the service runs, so that no query has to wait for a large import."""

import atexit
import logging
import os
import subprocess
import sys
import time
from contextlib import suppress
from subprocess import DEVNULL, PIPE

from filelock import FileLock

from otcgraph.errors import OtcGraphError
from otcgraph.service import Service
from otcgraph.sparql.projection import Check

_PAUSE_SECONDS = 1.0
_PAUSE_AFTER_FAILURE_SECONDS = 60.0
_LEFT_TO_A_QUERY = 1000  # so few changes take a query a moment
_FEWER_THAN_AN_IMPORT = 200  # changes in one pause. An import that still runs goes first; a trickle of writes does not


def keep_current(service: Service) -> None:
    complaint, seen = "", 0
    while True:
        time.sleep(_PAUSE_SECONDS)
        try:
            if service.settings.sparql_url:  # people query that directly, so it gets every change
                service.graph.sync(check=Check.GLANCE)
            else:
                done, latest = service.graph.progress()
                if latest - done > _LEFT_TO_A_QUERY and latest - seen < _FEWER_THAN_AN_IMPORT:
                    _catch_up_apart(service)
                seen = latest
            complaint = ""
        except OtcGraphError as error:
            if str(error) != complaint and service.settings.sparql_url:
                logging.getLogger("otcgraph").warning("%s The graph will catch up later.", error)
            complaint = str(error)


def _catch_up_apart(service: Service) -> None:
    """In a process of its own, as it takes a core and a gigabyte. One worker starts it, if the folder is writable."""
    with suppress(OSError), FileLock(service.settings.data_folder / "graph-upkeep.lock", timeout=0):
        command = [sys.executable, "-P", "-m", "otcgraph", "graph", "sync"]
        environment = os.environ | service.settings.as_environment()
        child = subprocess.Popen(command, env=environment, stdin=DEVNULL, stdout=DEVNULL, stderr=PIPE, text=True)
        atexit.register(child.terminate)
        _, said = child.communicate()
        atexit.unregister(child.terminate)
        if child.returncode:
            logging.getLogger("otcgraph").warning("The graph will catch up later. %s", said.strip())
            time.sleep(_PAUSE_AFTER_FAILURE_SECONDS)
