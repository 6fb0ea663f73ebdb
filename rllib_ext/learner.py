"""The learner: RLlib's PPO learner, with a compiled update for columnar batches on a CPU."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core import ALL_MODULES, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import NUM_ENV_STEPS_TRAINED_LIFETIME

from env.errors import NonFiniteError
from env.numerics.arrays import Floats32, Ints
from env.numerics.streams import Days, Use
from rllib_ext.module import MarketMakerModule
from rllib_ext.ppo.adam import FlatAdam
from rllib_ext.ppo.loss import LOSS_TERMS, Experience, LossWeights, PpoLoss
from rllib_ext.threads import use_one_thread

COLUMNS = (
    Columns.OBS,
    Columns.ACTIONS,
    Columns.ACTION_LOGP,
    Columns.ADVANTAGES,
    Columns.VALUE_TARGETS,
)
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")


def as_batch(columns: Mapping[str, np.ndarray]) -> MultiAgentBatch:
    """Columns with a row a step, as RLlib's learner group takes them."""
    return MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(columns)}, len(columns[Columns.OBS]))


class MarketMakingLearner(PPOTorchLearner):
    """Given `shuffle`, `update` takes a whole columnar batch, which every learner receives.

    The learners draw the same minibatches from that stream, each works on a part of every one, and
    they sum their gradients. So their number does not change the update. Episodes, GPUs and PPO
    options that the compiled loss lacks take RLlib's own path, through autograd.
    """

    def build(self) -> None:
        use_one_thread()
        super().build()

    def update(self, *args: Any, shuffle: Days | None = None, **kwargs: Any) -> dict[str, Any]:
        if shuffle is None:
            return super().update(*args, **kwargs)
        batch = kwargs.pop("training_data").batch[DEFAULT_MODULE_ID]
        columns = {name: np.asarray(batch[name]) for name in COLUMNS}
        if not self._can_use_kernels():
            return self._update_with_autograd(columns, kwargs["timesteps"])
        self._weights_seq_no += 1
        self.before_gradient_based_update(timesteps=kwargs["timesteps"])
        means = self._update_with_kernels(columns, shuffle)
        steps = len(batch) / self._learners
        self.metrics.log_value(
            (ALL_MODULES, NUM_ENV_STEPS_TRAINED_LIFETIME), steps, reduce="lifetime_sum"
        )
        return self.note_update(means, kwargs["timesteps"])

    def postprocess_gradients(self, gradients_dict: dict[Any, Any]) -> dict[Any, Any]:
        # RLlib would set such a gradient to zero and carry on.
        if not all(each is None or each.isfinite().all() for each in gradients_dict.values()):
            raise NonFiniteError(f"The gradient is not finite in update {self._weights_seq_no}.")
        return super().postprocess_gradients(gradients_dict)

    def optimizer_arrays(self) -> dict[str, np.ndarray]:
        """Adam's moments, by name, for a checkpoint without pickle."""
        state = self.get_optimizer().state
        return {
            f"{moment}/{name}": state[parameter][moment].cpu().numpy().copy()
            for name, parameter in self._maker.named_parameters()
            for moment in (_MOMENTS if parameter in state else ())
        }

    def restore_optimizer(
        self, arrays: Mapping[str, np.ndarray], timesteps: dict[str, int]
    ) -> None:
        """The inverse of `optimizer_arrays`. It also moves the schedules to `timesteps`."""
        optimizer = self.get_optimizer()
        names = [name for name, _ in self._maker.named_parameters()]
        state = {
            index: {moment: torch.tensor(arrays[f"{moment}/{name}"]) for moment in _MOMENTS}
            for index, name in enumerate(names if arrays else ())
        }
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
        self.note_update({}, timesteps)

    def note_update(self, terms: dict[str, float], timesteps: dict[str, int]) -> dict[str, Any]:
        """Move the schedules on to `timesteps`, and return the loss's terms as RLlib's metrics."""
        self.metrics.log_dict(terms, key=DEFAULT_MODULE_ID, window=1)
        self.after_gradient_based_update(timesteps=timesteps)
        return self.metrics.reduce()

    @property
    def _maker(self) -> MarketMakerModule:
        return self.module[DEFAULT_MODULE_ID].unwrapped()

    @property
    def _learners(self) -> int:
        return max(self.config.num_learners, 1)

    @property
    def _rank(self) -> int:
        return torch.distributed.get_rank() if self._learners > 1 else 0

    def _can_use_kernels(self) -> bool:
        config = self.config
        clips_by_norm = config.grad_clip is None or config.grad_clip_by == "global_norm"
        is_plain_ppo = config.use_critic and not config.use_kl_loss and clips_by_norm
        return is_plain_ppo and self._device.type == "cpu"

    def _update_with_kernels(self, columns: dict[str, Floats32], shuffle: Days) -> dict[str, float]:
        config, module = self.config, self._maker
        adam = FlatAdam(dict(module.named_parameters()), self.get_optimizer())
        loss = PpoLoss(adam.by_name(adam.vector), adam.by_name(adam.gradient), module.head)
        entropy_weight = self.entropy_coeff_schedulers_per_module[DEFAULT_MODULE_ID]
        weights = LossWeights(
            float(config.clip_param),
            float(config.vf_loss_coeff),
            float(entropy_weight.get_current_value()),
            float(config.vf_clip_param),
        )
        observations, *others = (
            np.require(columns[name], np.float32, ("C", "W")) for name in COLUMNS
        )
        experience = Experience(module.scaled(torch.from_numpy(observations)).numpy(), *others)

        totals, norms = np.zeros(len(LOSS_TERMS)), []
        for rows in self._minibatches(len(observations), shuffle):
            own_rows = np.ascontiguousarray(rows[self._rank :: self._learners])
            totals += loss(experience, own_rows, len(rows), weights)
            self._sum_over_learners(adam.gradient)
            norms.append(adam.step(config.grad_clip or math.inf))
            if not math.isfinite(norms[-1]):
                terms = ", ".join(map("{} {:g}".format, LOSS_TERMS, totals / len(norms)))
                raise NonFiniteError(
                    f"The loss or its gradient is not finite in minibatch {len(norms)} of "
                    f"iteration {shuffle.iteration} ({terms})."
                )
        adam.store()

        self._sum_over_learners(totals)
        policy, value, entropy, _ = means = (totals / len(norms)).tolist()
        return dict(zip(LOSS_TERMS, means, strict=True)) | {
            self.TOTAL_LOSS_KEY: policy + weights.value * value - weights.entropy * entropy,
            "gradients_default_optimizer_global_norm": float(np.mean(norms)),
        }

    def _minibatches(self, rows: int, shuffle: Days) -> Iterator[Ints]:
        (generator,) = shuffle.generators(Use.SHUFFLE)
        count = math.ceil(rows / (self.config.minibatch_size or rows))
        for _ in range(self.config.num_epochs):
            is_shuffled = self.config.shuffle_batch_per_epoch
            order = generator.permutation(rows) if is_shuffled else np.arange(rows)
            yield from np.array_split(order, count)

    def _sum_over_learners(self, values: np.ndarray) -> None:
        if self._learners > 1:
            torch.distributed.all_reduce(torch.from_numpy(values))

    def _update_with_autograd(
        self, columns: dict[str, Floats32], timesteps: dict[str, int]
    ) -> dict[str, Any]:
        own = {name: rows[self._rank :: self._learners].copy() for name, rows in columns.items()}
        with torch.no_grad():
            gaussian = self._maker.gaussian(torch.from_numpy(own[Columns.OBS]).to(self._device))
        own[Columns.ACTION_DIST_INPUTS] = torch.cat(gaussian, dim=-1).cpu().numpy()
        return super().update(
            batch=as_batch(own),
            timesteps=timesteps,
            num_epochs=self.config.num_epochs,
            minibatch_size=math.ceil(self.config.minibatch_size / self._learners),
            shuffle_batch_per_epoch=self.config.shuffle_batch_per_epoch,
        )
