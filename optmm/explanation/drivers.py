"""Which observations drive each control."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from env.numerics.arrays import Floats, Floats32
from env.policies.rollout import Policy
from env.settings.actions import ActionMap

_STATES = 512


def control_drivers(
    policy: Policy, actions: ActionMap, names: Sequence[str], sample: Floats32, here: Floats32
) -> dict[str, list[dict[str, Any]]]:
    """For each control, every observation, strongest first. `sample` is [states, observations].

    `effect` is the control's change `here` as the observation rises by one of its standard
    deviations, with the others held. `rms_effect` is the root mean square of that over the sample,
    and `share` its part in the sum of squares over the observations.
    """
    chosen = np.random.default_rng(0).permutation(len(sample))[:_STATES]
    states = np.vstack([here, sample[chosen]])
    half_steps = np.diag(0.5 * sample.std(0, dtype=np.float64)).astype(np.float32)

    def controls_at(offset: Floats32) -> Floats:
        return actions.physical(policy(states + offset))

    effects = np.array([controls_at(half) - controls_at(-half) for half in half_steps])
    power = np.mean(effects[:, 1:] ** 2, axis=1)
    share = power / np.maximum(power.sum(0), np.finfo(np.float64).tiny)
    return {
        control: [
            {
                "observation": names[i],
                "effect": float(effects[i, 0, column]),
                "rms_effect": float(np.sqrt(power[i, column])),
                "share": float(share[i, column]),
            }
            for i in np.argsort(-power[:, column], kind="stable")
        ]
        for column, control in enumerate(actions.names)
    }
