import signal
import time

import pytest

from cluster.signals import stop_requests
from tests.support.processes import start_python

IGNORES_THE_REQUEST = """
import time
from cluster.signals import stop_requests
with stop_requests() as stop:
    print("ready")
    while stop.requested is None:
        time.sleep(0.01)
    print("asked")
    time.sleep(600)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_first_signal_is_only_noted(number):
    before = signal.getsignal(number)
    with stop_requests() as stop:
        assert stop.requested is None
        signal.raise_signal(number)
        assert stop.requested == number
    assert signal.getsignal(number) == before


def test_the_second_signal_ends_the_process_without_a_traceback():
    process = start_python(IGNORES_THE_REQUEST)
    assert process.stdout.readline() == "ready\n"
    process.send_signal(signal.SIGTERM)
    assert process.stdout.readline() == "asked\n"
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60) == ("", "")
    assert process.returncode == -signal.SIGINT
