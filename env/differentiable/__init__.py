"""The surface, the quotes and the reward in torch, batched, for gradients.

Every function takes tensors of any leading batch shape, float type and device, and holds no state.
In float64 the values are those of the compiled market.

    actions         `squash`: raw actions to physical controls
    surface         `total_variance`, and `deform` with the caps
    shield          `deform_shielded`
    black_scholes   `call`: price, delta, vega, vanna and volga
    quotes          `make_quotes` and `meet_flow`
    penalties       BF, CAL and shape
    cvar            `smooth_cvar` of a sample; `analytic_cvar` and `sampled_cvar` of a step
    paper_step      `paper_step(spec, estimate, controls, weights, moment)`: a whole step, `.reward`
    sensitivities   the closed-form derivatives against each control, and the table of their signs
"""
