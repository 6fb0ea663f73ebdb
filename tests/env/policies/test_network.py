import numpy as np

from env.policies.network import Layer, Network


def test_the_compiled_tanh_is_good_to_float32_rounding_and_passes_a_nan_on():
    identity = Layer(np.ones((1, 1), np.float32), np.zeros(1, np.float32))
    inputs = np.r_[np.linspace(-12, 12, 100_001), 1e30, -1e30, 1e-20, np.nan].astype(np.float32)
    outputs = Network([identity, identity]).forward(inputs[:, np.newaxis])[:, 0]
    np.testing.assert_allclose(outputs, np.tanh(inputs.astype(np.float64)), rtol=5e-7)
