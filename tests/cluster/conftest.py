import secrets

import pytest

from cluster.run_folder import RunFolder
from tests.support.s3 import BUCKET, s3_server


@pytest.fixture(scope="session")
def s3_environment():
    with s3_server() as environment:
        yield environment


@pytest.fixture
def s3_location(s3_environment, monkeypatch):
    for name, value in s3_environment.items():
        monkeypatch.setenv(name, value)
    return f"s3://{BUCKET}/{secrets.token_hex(4)}/run"


@pytest.fixture(params=["disk", "s3"])
def location(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("s3_location")
    return str(tmp_path / "my runs é" / "run")


@pytest.fixture
def folder(location):
    return RunFolder.create(location)
