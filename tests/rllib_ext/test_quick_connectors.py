import inspect

from ray.rllib.connectors.common.numpy_to_tensor import NumpyToTensor

from rllib_ext.quick_connectors import build_connectors_quickly


def test_a_connector_still_knows_its_arguments_and_reads_no_source(monkeypatch):
    build_connectors_quickly()
    with monkeypatch.context() as patch:
        patch.delattr(inspect, "getframeinfo")
        connector = NumpyToTensor(pin_memory=True)
    assert connector.get_ctor_args_and_kwargs()[1]["pin_memory"] is True
