"""HTTP on a bare socket, for clients that behave as no library would."""

import http.client
import json
import socket

from tests.service.books import call_option


def connect(server, receive_buffer=None):
    link = socket.socket()
    if receive_buffer:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    link.settimeout(60)
    link.connect(("127.0.0.1", server.client.base_url.port))
    return link


def head(path, *headers, method="POST"):
    return "\r\n".join([f"{method} {path} HTTP/1.1", "Host: pricer", *headers, "", ""]).encode()


def post(path, document, *headers):
    body = json.dumps(document).encode()
    return head(path, f"Content-Length: {len(body)}", *headers) + body


def response_on(link):
    response = http.client.HTTPResponse(link)
    response.begin()
    return response


def answer_on(link):
    with response_on(link) as response:
        return response.status, json.load(response)


def until_closed(link):
    received = b""
    while data := link.recv(2**16):
        received += data
    return received


def start_upload(link, path, length=10**6):
    """Returns once the service is waiting for the body."""
    link.sendall(head(path, f"Content-Length: {length}", "Expect: 100-continue"))
    assert link.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"


def ask_for_megabytes(link):
    """Sends a book whose answer is more than the sockets between the two ends can hold."""
    link.sendall(post("/v1/batch", {"requests": [call_option(id="x" * 256)] * 4000}))
    assert link.recv(12, socket.MSG_PEEK) == b"HTTP/1.1 200"
