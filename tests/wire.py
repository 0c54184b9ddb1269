"""A client that speaks HTTP byte by byte, to a server that a test has started on this machine."""

import http.client
import json
import socket
from urllib.parse import urlsplit


def head(path, length=None, method="POST", **headers):
    headers = {"Host": "127.0.0.1"} | headers | ({} if length is None else {"Content_Length": length})
    lines = "".join(f"{name.replace('_', '-')}: {value}\r\n" for name, value in headers.items())
    return f"{method} {path} HTTP/1.1\r\n{lines}\r\n".encode()


def sent(server, data, finished=False):
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)  # so that an unread reply soon backs up
    connection.settimeout(60)
    connection.connect(("127.0.0.1", urlsplit(server.url).port))
    connection.sendall(data)
    if finished:
        connection.shutdown(socket.SHUT_WR)
    return connection


def reply_on(connection):
    with connection:
        reply = http.client.HTTPResponse(connection)
        reply.begin()
        reply.json = json.loads(reply.read())
    return reply


def error_on(connection):
    reply = reply_on(connection)
    assert reply.headers["Content-Type"] == "application/json" and reply.json["responseCode"] == reply.status
    return reply.status, reply.json["message"]
