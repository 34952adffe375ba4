"""A real HTTP server on loopback that stands for a message service. It can refuse, and it can hang."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cr3t-t0ken"


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status = 200
        self.answering = threading.Event()
        self.answering.set()
        self.tries = 0
        self.taken = []
        """The JSON of each message that was answered with 200, with its `path`."""

    def url(self, path="hook"):
        return f"json://carer:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}/{path}"

    @property
    def titles(self):
        return [message["title"] for message in self.taken]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.tries += 1
        if not self.server.answering.is_set():
            self.server.answering.wait()
            return
        if (status := self.server.status) == 200:
            self.server.taken.append(message | {"path": self.path})
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()
