"""A stand-in for S3: moto's server on loopback."""

import contextlib
import http.client
import http.server
import threading

from pyarrow import fs

from tests.support.processes import start_python

BUCKET = "desk"
# In a process of its own, since pyarrow can hold the GIL while it waits for an answer.
_SERVER = """
import logging
from moto.server import ThreadedMotoServer
logging.disable()
server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
server.start()
print("http://{}:{}".format(*server.get_host_and_port()))
input()
"""


@contextlib.contextmanager
def s3_server():
    """Yield the environment variables that point `s3://desk/...` at a fresh server."""
    server = start_python(_SERVER)
    try:
        endpoint = server.stdout.readline().strip()
        assert endpoint, server.stderr.read()
        fs.S3FileSystem(
            access_key="test",
            secret_key="test",
            region="us-east-1",
            endpoint_override=endpoint,
            allow_bucket_creation=True,
        ).create_dir(BUCKET)
        yield {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
    finally:
        server.kill()
        server.communicate()


@contextlib.contextmanager
def faulty_proxy(endpoint):
    """Yield a `Proxy` on loopback that passes requests to `endpoint` until it is given a fault."""
    with Proxy(endpoint) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()


class Proxy(http.server.ThreadingHTTPServer):
    """`fault(method, path)` gives None, an HTTP status, "reset", "cut" or "stall"."""

    def __init__(self, endpoint):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.upstream = endpoint.removeprefix("http://")
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.fault = lambda method, path: None


class _Relay(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        body = self._read_body()
        fault = self.server.fault(self.command, self.path)
        if fault in ("reset", "stall"):
            if fault == "stall":
                self.rfile.read()  # until the client gives up
            self.close_connection = True
        elif isinstance(fault, int):
            code = {403: "AccessDenied", 500: "InternalError", 503: "SlowDown"}.get(fault)
            answer = f"<Error><Code>{code}</Code></Error>".encode() if code else b""
            self._answer(fault, {"Content-Length": len(answer)}, answer)
        else:
            with contextlib.closing(http.client.HTTPConnection(self.server.upstream)) as upstream:
                upstream.request(self.command, self.path, body, dict(self.headers))
                reply = upstream.getresponse()
                answer = reply.read()
            self._answer(reply.status, reply.headers, answer[:-1] if fault == "cut" else answer)
            self.close_connection = True

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def _read_body(self):
        if "chunked" not in self.headers.get("Transfer-Encoding", ""):
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        del self.headers["Transfer-Encoding"]
        chunks = []
        while not chunks or chunks[-1]:
            chunks.append(self.rfile.read(int(self.rfile.readline(), 16) + 2)[:-2])
        return b"".join(chunks)

    def _answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
