import random
import traceback

import pytest

from cluster import stores
from cluster.locations import resolve_location
from cluster.run_folder import RunFolder
from cluster.uris import scrub, well_formed, without_secrets
from env.errors import InputError


@pytest.mark.parametrize(
    "secret", ["a/b+c=", "12/b", "a@b", "a?b", "a%zb", "a#b:c", "a/b@c", "a b"]
)
def test_a_secret_reaches_the_store_as_it_was_typed(s3_location, secret, monkeypatch):
    root = s3_location.replace("://", f"://key:{secret}@") + "?region=us-east-1"
    monkeypatch.setenv("OPTMM_OUTPUT_ROOT", root)
    folder = RunFolder(resolve_location("first", "paper")).within("best")
    assert folder.describe() == f"{s3_location}/first/best"
    _, (options,) = stores.RemoteStore(folder.location).filesystem.__reduce__()
    assert (options["access_key"], options["secret_key"]) == ("key", secret)


@pytest.mark.parametrize(
    "uri",
    ["s3://key:a%2Fb@desk/run", "s3://desk/run@2", "hdfs://node:8020/a@b", "gs://desk?name=a:b@c"],
)
def test_a_well_formed_uri_is_left_alone(uri):
    assert well_formed(uri) == uri


@pytest.mark.parametrize(
    "template",
    [
        "s3://key:{}@desk/run",
        "s3://key:{}@desk/run?misspelt=1",
        "s3://key:{}@desk/bad path%",
        "s3://key:{}/run",
        "s3:/key:{}@desk/run",
        "tape://key:{}@desk/run",
        "tape://desk/run?sig={}",
    ],
)
def test_no_refusal_shows_any_part_of_a_secret(s3_location, template):
    generator = random.Random(0)
    for _ in range(12):
        marks = "/?%:#+" + "@" * (
            "}@" in template
        )  # with no @ of its own, it would be the bucket's
        uri = template.format("HUSH".join(["", *generator.choices(marks, k=2), ""]))
        with pytest.raises(InputError) as refusal:
            RunFolder.open(uri)
        assert "HUSH" not in "".join(traceback.format_exception(refusal.value))
        assert "HUSH" not in scrub(f"No such file: {uri}.")


def test_a_uri_that_could_name_either_of_two_buckets_is_refused():
    with pytest.raises(InputError, match="%40"):
        RunFolder("s3://key:a@b/c@desk/run")
    assert without_secrets(RunFolder("s3://key:a%40b/c@desk/run").location) == "s3://desk/run"


def test_scrubbing_keeps_the_rest_of_a_message():
    assert scrub("Cannot read s3://key:a/b@desk/a?sig=c: no.") == "Cannot read s3://desk/a: no."
    assert scrub("Is 12:30@home in C:/a?b=1 right?") == "Is 12:30@home in C:/a?b=1 right?"
    assert scrub("It was a/b.", "s3://key:a%2Fb@desk") == "It was ***."
