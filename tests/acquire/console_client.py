"""Asks a console for things as its page does, with no browser."""

import contextlib
import http.client
import json
from urllib.parse import urlsplit

from websockets.sync.client import connect

from acquire.config.load import load_config
from acquire.console.folder import DataFolder
from acquire.console.server import ConsoleServer
from acquire.console.session import Session


class Client:
    def __init__(self, server):
        url = urlsplit(server.url)
        self.port, self.token, self.session = url.port, url.query.partition("=")[2], server.session
        self.listens_on = url.hostname

    def request(self, method, path, body=None, **headers):
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        ) as link:
            link.request(
                method, path, body, {name.replace("_", "-"): v for name, v in headers.items()}
            )
            response = link.getresponse()
            return response.status, response.read()

    def do(self, action, **arguments):
        status, body = self.request("POST", f"/{self.token}/do/{action}", json.dumps(arguments))
        return status, json.loads(body)

    def ask(self, action, **arguments):
        status, answer = self.do(action, **arguments)
        assert status == 200, answer
        return answer

    def watch(self):
        url = f"ws://127.0.0.1:{self.port}/{self.token}/watch"
        return connect(url, proxy=None, max_size=None)

    def state_when(self, is_so):
        """The first state that the page would be sent of which this holds."""
        with self.watch() as socket:
            while not is_so(state := json.loads(socket.recv(60))["desk"]):
                pass
        return state


@contextlib.contextmanager
def serving(folder, **settings):
    with ConsoleServer(Session(DataFolder(folder), load_config(None, settings))) as server:
        yield Client(server)
