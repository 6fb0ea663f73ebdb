"""What a Ray node starts in place of a worker. It and the forked worker end together."""

import contextlib
import os
import sys
from multiprocessing.connection import Client
from pathlib import Path

if __name__ == "__main__":
    server = Client(os.environ["OPTMM_FORKS"], authkey=os.environ["OPTMM_FORKS_KEY"].encode())
    server.send((os.getpid(), sys.argv[1:], dict(os.environ), str(Path.cwd())))
    with contextlib.suppress(EOFError):
        server.recv()
