import gc
import time
from types import SimpleNamespace

import pytest
import ray

from rllib_ext.supervision import on_each_learner


def test_a_second_learners_error_is_not_left_for_ray_to_print(ray_cluster, monkeypatch):
    @ray.remote(num_cpus=0)
    class Learner:
        def apply(self, function):
            raise ValueError("its sum was cut short")

    unread, wait = [], ray.wait

    def wait_while_the_second_fails_too(calls):
        wait(calls[:1])
        ray.get(group._workers[1].__ray_ready__.remote())  # it answers in order
        return calls[:1], calls[1:]

    monkeypatch.setattr(ray._private.worker, "_unhandled_error_handler", unread.append)
    monkeypatch.setattr(ray, "wait", wait_while_the_second_fails_too)
    group = SimpleNamespace(is_local=False, _workers=[Learner.remote(), Learner.remote()])
    with pytest.raises(ValueError, match="cut short"):
        on_each_learner(group, None)
    gc.collect()
    time.sleep(1.0)  # Ray reports from a thread of its own
    assert unread == []
