"""A loopback HTTP/1.1 proxy that holds back each request, and counts what passes.

Each connection has its own threads, so delays overlap as they do on a network. Responses go from
socket to socket inside the kernel, which leaves the cores to the program being measured.
"""

import fcntl
import os
import socket
import socketserver
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

LOOPBACK = "127.0.0.1"
PIPE_BYTES = 2**20


class Proxy(socketserver.ThreadingTCPServer):
    """Relays to one loopback port. The counts are final once it is closed."""

    # A full backlog drops connections, and the client's retry would pass for a second's latency.
    request_queue_size = 1024

    def __init__(self, upstream_port: int, delay_seconds: float) -> None:
        super().__init__((LOOPBACK, 0), socketserver.BaseRequestHandler)
        self.port: int = self.socket.getsockname()[1]
        self.requests = 0
        self.response_bytes = 0
        self._upstream_port = upstream_port
        self._delay_seconds = delay_seconds
        self._counting = threading.Lock()

    def finish_request(self, request: object, client_address: object) -> None:
        """Serve one connection until either side closes it."""
        assert isinstance(request, socket.socket)
        with socket.create_connection((LOOPBACK, self._upstream_port)) as server:
            for side in (request, server):
                side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            responses = threading.Thread(target=self._relay_responses, args=(server, request))
            responses.start()
            self._relay_requests(request, server)
            responses.join()

    def _relay_requests(self, client: socket.socket, server: socket.socket) -> None:
        with _hanging_up(server), client.makefile("rb") as stream:
            while message := _read_request(stream):
                with self._counting:
                    self.requests += 1
                time.sleep(self._delay_seconds)
                server.sendall(message)

    def _relay_responses(self, server: socket.socket, client: socket.socket) -> None:
        with _hanging_up(client), _pipe() as (outlet, inlet):
            while pending := os.splice(server.fileno(), inlet, PIPE_BYTES):
                with self._counting:
                    self.response_bytes += pending
                while pending:
                    pending -= os.splice(outlet, client.fileno(), pending)


@contextmanager
def delaying(upstream_port: int, delay_seconds: float) -> Iterator[Proxy]:
    """Run a proxy for the length of a `with` block, whose clients must all have gone by its end."""
    with Proxy(upstream_port, delay_seconds) as proxy:
        accepting = threading.Thread(target=proxy.serve_forever, args=(0.1,))
        accepting.start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
            accepting.join()


def _read_request(stream: BinaryIO) -> bytes:
    """One request's head, and its body if it declares a length. Empty at the end of the stream."""
    lines, body_bytes = [], 0
    for line in stream:
        lines.append(line)
        if line == b"\r\n":
            return b"".join(lines) + stream.read(body_bytes)
        name, _, value = line.partition(b":")
        if name.lower() == b"content-length":
            body_bytes = int(value)
    return b""


@contextmanager
def _hanging_up(peer: socket.socket) -> Iterator[None]:
    """Pass the end of one direction on to `peer`, which ends the other direction too."""
    try:
        with suppress(ConnectionError):
            yield
    finally:
        with suppress(OSError):
            peer.shutdown(socket.SHUT_RDWR)


@contextmanager
def _pipe() -> Iterator[tuple[int, int]]:
    outlet, inlet = os.pipe()
    try:
        # Over the user's quota of pipe memory the default size still works, with more calls.
        with suppress(PermissionError):
            fcntl.fcntl(inlet, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        yield outlet, inlet
    finally:
        os.close(outlet)
        os.close(inlet)
