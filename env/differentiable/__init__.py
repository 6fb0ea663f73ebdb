"""The surface, the quotes and the reward in torch, batched, for gradients."""
