"""The option market. Imports no Ray, and no torch outside `env.differentiable`."""
