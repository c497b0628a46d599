"""Serves the API with uvicorn."""

import gc
import socket
import sys
from types import FrameType

import uvicorn

from app.api.application import create_app
from app.exchange.context import Exchange
from app.exchange.demo import DemoKeys


class _Server(uvicorn.Server):
    def __init__(self, exchange: Exchange, demo: DemoKeys | None) -> None:
        grace_s = round(exchange.settings.shutdown_grace_s) + 5
        options = {"log_config": None, "access_log": False, "server_header": False, "timeout_keep_alive": 75}
        super().__init__(uvicorn.Config(create_app(exchange, demo), timeout_graceful_shutdown=grace_s, **options))  # type: ignore[arg-type]
        self._exchange = exchange

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Releases those who wait for a job. Unlike uvicorn's own, it does not raise the signal again at the end."""
        self._exchange.stopping.set()
        self.force_exit, self.should_exit = self.should_exit, True


def listen(host: str, port: int) -> socket.socket:
    return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048)


def serve(exchange: Exchange, listener: socket.socket, demo: DemoKeys | None = None) -> None:
    """Returns after SIGTERM or SIGINT, once the requests under way are answered."""
    server = _Server(exchange, demo)
    gc.freeze()  # or every full collection stalls all requests while it looks over the imported modules
    sys.setswitchinterval(0.001)  # the thread that holds an auction's lock needs the interpreter after each statement
    server.run([listener])
