"""Shows what a process would have sent beyond this machine."""

import contextlib
import ipaddress
import os
import socketserver
import threading

import psutil

_PROXY_VARIABLES = ("http_proxy", "https_proxy", "all_proxy")


@contextlib.contextmanager
def recording_proxy():
    """Yield a proxy's URL on loopback, and the first line of each request that it turned away."""
    requests = []

    class Refuse(socketserver.StreamRequestHandler):
        def handle(self):
            requests.append(self.rfile.readline().decode(errors="replace").strip())
            self.wfile.write(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Refuse) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}", requests
        finally:
            server.shutdown()


def newcomer_environment(home, proxy):
    """No Ray setting, an empty home, and all web traffic sent to `proxy`."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("RAY_", "XDG_")) and not name.lower().endswith("_proxy")
    }
    proxies = {case(name): proxy for name in _PROXY_VARIABLES for case in (str.lower, str.upper)}
    return {**kept, **proxies, "HOME": str(home)}


def listening_hosts(processes):
    """The addresses on which these processes accept connections."""
    hosts = set()
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            for connection in process.net_connections():
                if connection.status == psutil.CONN_LISTEN:
                    host = ipaddress.ip_address(connection.laddr.ip)
                    hosts.add(str(getattr(host, "ipv4_mapped", None) or host))
    return hosts
