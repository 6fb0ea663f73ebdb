"""The whole explanation, as `optmm explain --json` prints it."""

from typing import Any

from env.pricing.essvi import Surface
from optmm.explanation.drivers import control_drivers
from optmm.explanation.effects import control_effects
from optmm.explanation.states import logged_state, sample_days, sampled_days, typical_state
from optmm.explanation.venue_effects import replayed_effects
from optmm.runs.stored_run import StoredRun


def explain(run: StoredRun, day: int | None = None, step: int | None = None) -> dict[str, Any]:
    """The run's latest policy at a typical state, or at a logged one given `day` or `step`.

    state       where it is, its surfaces and its observation; `logged` is None at a typical one
    controls    each control's `value` here, and its `mean` and `sd` over the policy's own days
    effects     see `control_effects`, or on a venue `replayed_effects`
    drivers     see `control_drivers`
    """
    policy, actions, names = run.policy, run.market.actions, run.market.observation_names
    chosen = None if day is None and step is None else logged_state(run, day, step)
    sample = sample_days(run)
    state = chosen or typical_state(sample)
    controls = run.controls_at(state.observation)
    observations = sample.observations.reshape(-1, len(names))
    if run.spec.venue is None:
        surfaces = {"estimate": _listed(state.now.estimate), "fair": _listed(state.fair)}
        effects = control_effects(run.spec, actions, state, controls)
    else:
        surfaces, effects = {}, replayed_effects(run.market, policy, sampled_days(run))
    return {
        "market": run.spec.settings.market.kind,
        "state": {
            "logged": state.logged,
            "step": state.now.step,
            "spot": state.now.spot,
            **surfaces,
            "observation": dict(zip(names, state.observation.tolist(), strict=True)),
        },
        "controls": {
            name: {
                "value": getattr(controls, name),
                "mean": float(sample.records[name].mean()),
                "sd": float(sample.records[name].std()),
            }
            for name in actions.names
        },
        "effects": effects,
        "drivers": control_drivers(policy, actions, names, observations, state.observation),
    }


def _listed(surface: Surface) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in surface._asdict().items()}
