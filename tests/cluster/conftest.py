import secrets

import pytest

from cluster import retries
from cluster.run_folder import RunFolder
from tests.support.s3 import BUCKET, faulty_proxy, s3_server


@pytest.fixture(scope="session")
def s3_environment():
    with s3_server() as environment:
        yield environment


@pytest.fixture
def s3_location(s3_environment, monkeypatch):
    for name, value in s3_environment.items():
        monkeypatch.setenv(name, value)
    return f"s3://{BUCKET}/{secrets.token_hex(4)}/run"


@pytest.fixture
def proxy(s3_location, s3_environment, monkeypatch):
    """Stands between `s3_location` and its store. Pauses between attempts are made short."""
    monkeypatch.setattr(retries, "FIRST_PAUSE_SECONDS", 0.001)
    monkeypatch.setattr(retries, "LONGEST_PAUSE_SECONDS", 0.01)
    with faulty_proxy(s3_environment["AWS_ENDPOINT_URL"]) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
        yield proxy


@pytest.fixture(params=["disk", "s3"])
def location(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("s3_location")
    return str(tmp_path / "my runs é" / "run")


@pytest.fixture
def folder(location):
    return RunFolder.create(location)
