"""A TCP relay on loopback, which stands for a long or an unreliable link."""

import math
import socket
import threading
import time
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


class Relay(ThreadingTCPServer):
    """Holds what it carries for `delay` seconds each way.

    Each of `cuts` drops one connection, once that many bytes have come back over it.
    """

    daemon_threads = True

    def __init__(self, target_port, delay=0.0, cuts=()):
        super().__init__(("127.0.0.1", 0), _Link)
        self.port, self.target_port = self.server_address[1], target_port
        self.delay, self.cuts = delay, list(cuts)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class _Link(BaseRequestHandler):
    def handle(self):
        most = self.server.cuts.pop(0) if self.server.cuts else math.inf
        with socket.create_connection(("127.0.0.1", self.server.target_port)) as far:
            outward = threading.Thread(target=self._carry, args=(self.request, far, math.inf))
            outward.start()
            self._carry(far, self.request, most)
            outward.join()

    def _carry(self, source, sink, most):
        with suppress(OSError):
            while data := source.recv(2**16):
                time.sleep(self.server.delay)
                sink.sendall(data[: min(len(data), most)])
                if (most := most - len(data)) < 0:
                    break
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
