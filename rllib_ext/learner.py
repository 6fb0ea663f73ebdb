"""The learner: RLlib's PPO learner, with a compiled update for columnar batches on a CPU."""

import math
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core import ALL_MODULES, COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.learner import DEFAULT_OPTIMIZER
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import NUM_ENV_STEPS_TRAINED_LIFETIME

from cluster.collectives import sum_over_group
from cluster.patching import replaced
from env.errors import NonFiniteError
from env.markets.kinds import make_market
from env.numerics.arrays import Floats32, Ints
from env.numerics.streams import Days, Use
from env.policies.learned import straight_part
from env.settings.training import PpoSection
from rllib_ext import optimizer_state
from rllib_ext.minibatches import Share, minibatches, paired_minibatches
from rllib_ext.module import MarketMakerModule
from rllib_ext.own_module import is_tanh
from rllib_ext.paces import paces_of, stretched_steps
from rllib_ext.ppo.adam import FlatAdam
from rllib_ext.ppo.loss import LOSS_TERMS, Experience, LossWeights
from rllib_ext.ppo.update import PpoUpdate
from rllib_ext.quick_connectors import build_connectors_quickly
from rllib_ext.registration import spec_of
from rllib_ext.seeding import global_generators_from
from rllib_ext.subclasses import overridden
from rllib_ext.threads import threads_of, use_one_thread

COLUMNS = (
    Columns.OBS,
    Columns.ACTIONS,
    Columns.ACTION_LOGP,
    Columns.ADVANTAGES,
    Columns.VALUE_TARGETS,
)
_KL_COEFF = "kl_coeff"
# The compiled update calls these too, so a subclass may override them and keep it.
_AROUND_AN_UPDATE = {"build", "before_gradient_based_update", "after_gradient_based_update"}


def as_batch(columns: Mapping[str, np.ndarray]) -> MultiAgentBatch:
    """Columns with a row a step, as RLlib's learner group takes them."""
    return MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(columns)}, len(columns[Columns.OBS]))


class LearnerState(NamedTuple):
    """All that a new learner needs to take another's place."""

    module: dict[str, Floats32]
    optimizer: dict[str, np.ndarray]
    timesteps: dict[str, int] | None  # where the schedules stand, once they have moved


class MarketMakingLearner(PPOTorchLearner):
    """Given `shuffle`, `update` takes a columnar batch: all of it, or this learner's `share`.

    The learners draw the same minibatches from that stream, each works on a part of every one, and
    they sum their gradients. So their number does not change the update. Episodes, GPUs, a user's
    module, loss or optimizer, and PPO options that the compiled loss lacks take RLlib's own path,
    through autograd.
    """

    _is_columnar = False  # during an update. A stock algorithm's config may have no market

    def build(self) -> None:
        use_one_thread()
        build_connectors_quickly()
        super().build()
        self._timesteps: dict[str, int] | None = None
        self._as_built = {name: each.clone() for name, each in self._maker.state_dict().items()}

    def is_as_built(self) -> bool:
        """Whether nobody has set or trained the weights yet."""
        state = self._maker.state_dict()
        return all(torch.equal(state[name], each) for name, each in self._as_built.items())

    def update(
        self, *args: Any, shuffle: Days | None = None, share: Share | None = None, **kwargs: Any
    ) -> dict[str, Any]:
        if shuffle is None:
            return super().update(*args, **kwargs)
        batch = kwargs.pop("training_data").batch[DEFAULT_MODULE_ID]
        columns = {name: np.asarray(batch[name]) for name in COLUMNS}
        if not self.can_use_kernels():
            self._timesteps = kwargs["timesteps"]
            with global_generators_from(shuffle), replaced(self, "_is_columnar", True):
                return self._update_with_autograd(columns, kwargs["timesteps"], shuffle)
        self._weights_seq_no += 1
        self.before_gradient_based_update(timesteps=kwargs["timesteps"])
        means = self._update_with_kernels(columns, shuffle, share)
        # Of learners with a share each, only the first reports.
        steps = share.batch_rows if share else len(batch) / self._learners
        self.metrics.log_value(
            (ALL_MODULES, NUM_ENV_STEPS_TRAINED_LIFETIME), steps, reduce="lifetime_sum"
        )
        return self.note_update(means, kwargs["timesteps"])

    def postprocess_gradients(self, gradients_dict: dict[Any, Any]) -> dict[Any, Any]:
        gradients_dict = {key: each for key, each in gradients_dict.items() if each is not None}
        # RLlib would set such a gradient to zero and carry on.
        if not all(each.isfinite().all() for each in gradients_dict.values()):
            raise NonFiniteError(f"The gradient is not finite in update {self._weights_seq_no}.")
        return super().postprocess_gradients(gradients_dict)

    def apply_gradients(self, gradients_dict: dict[Any, Any]) -> None:
        with stretched_steps(self._maker, self._paces if self._is_columnar else {}):
            super().apply_gradients(gradients_dict)

    def module_state(self) -> dict[str, Floats32]:
        """A copy of the weights and the scaling."""
        module = self._maker  # RLlib's own way to the same arrays is slow
        state = module.arrays() if type(module) is MarketMakerModule else module.get_state()
        return {name: np.array(values) for name, values in state.items()}

    def adopt(self, state: Mapping[str, Floats32]) -> None:
        """The inverse of `module_state`."""
        self.set_state({COMPONENT_RL_MODULE: {DEFAULT_MODULE_ID: state}})

    def snapshot(self) -> LearnerState:
        return LearnerState(self.module_state(), self.optimizer_arrays(), self._timesteps)

    def take_over(self, state: LearnerState) -> None:
        """The inverse of `snapshot`."""
        self.adopt(state.module)
        optimizer_state.restore(self._maker, self._optimizers, state.optimizer)
        if state.timesteps is not None:
            self.restore_schedules(state.optimizer, state.timesteps)

    def optimizer_arrays(self) -> dict[str, np.ndarray]:
        """The optimizers' state and the KL penalty's weight, for a checkpoint without pickle."""
        return optimizer_state.to_arrays(self._maker, self._optimizers) | self.penalty_arrays()

    def penalty_arrays(self) -> dict[str, np.ndarray]:
        """The KL penalty's weight, if there is one. It adapts, and RLlib does not save it."""
        if not self.config.use_kl_loss:
            return {}
        return {_KL_COEFF: np.array([self.curr_kl_coeffs_per_module[DEFAULT_MODULE_ID].item()])}

    def restore_optimizer(
        self, arrays: Mapping[str, np.ndarray], timesteps: dict[str, int]
    ) -> None:
        """The inverse of `optimizer_arrays`. It also moves the schedules to `timesteps`."""
        optimizer_state.restore(self._maker, self._optimizers, arrays)
        self.restore_schedules(arrays, timesteps)

    def restore_schedules(
        self, arrays: Mapping[str, np.ndarray], timesteps: dict[str, int]
    ) -> None:
        """The inverse of `penalty_arrays`. It also moves the schedules to `timesteps`."""
        self.note_update({}, timesteps)
        if _KL_COEFF in arrays:
            self.curr_kl_coeffs_per_module[DEFAULT_MODULE_ID].data.fill_(arrays[_KL_COEFF].item())

    def note_update(self, terms: dict[str, float], timesteps: dict[str, int]) -> dict[str, Any]:
        """Move the schedules on to `timesteps`, and return the loss's terms as RLlib's metrics."""
        self.metrics.log_dict(terms, key=DEFAULT_MODULE_ID, window=1)
        self._timesteps = timesteps
        self.after_gradient_based_update(timesteps=timesteps)
        return self.metrics.reduce()

    @property
    def _maker(self) -> Any:
        return self.module[DEFAULT_MODULE_ID].unwrapped()

    @property
    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        ours = f"{DEFAULT_MODULE_ID}_{DEFAULT_OPTIMIZER}"
        return {"" if name == ours else name: each for name, each in self._named_optimizers.items()}

    @property
    def _learners(self) -> int:
        return max(self.config.num_learners, 1)

    @property
    def _rank(self) -> int:
        return torch.distributed.get_rank() if self._learners > 1 else 0

    @cached_property
    def _day_steps(self) -> int:
        return make_market(spec_of(self.config)).steps

    @cached_property
    def _ppo(self) -> PpoSection:
        return spec_of(self.config).settings.ppo

    @cached_property
    def _paces(self) -> dict[str, Floats32]:
        return paces_of(self._maker, self._ppo.critic_rate_factor)

    def can_use_kernels(self) -> bool:
        """Whether the compiled update serves. No other can take a `share`."""
        config = self.config
        clips_by_norm = config.grad_clip is None or config.grad_clip_by == "global_norm"
        is_plain_ppo = config.use_critic and not config.use_kl_loss and clips_by_norm
        # Not type(self): on a remote learner that is Ray's subclass, which wraps every method.
        is_ours = not has_own_update(config.learner_class) and is_tanh(self._maker)
        is_eager_cpu = self._device.type == "cpu" and not config.torch_compile_learner
        return is_plain_ppo and is_ours and is_eager_cpu and FlatAdam.can_replace(self._optimizers)

    def _update_with_kernels(
        self, columns: dict[str, Floats32], shuffle: Days, share: Share | None
    ) -> dict[str, float]:
        config, module = self.config, self._maker
        adam = FlatAdam(dict(module.named_parameters()), self.get_optimizer(), self._paces)
        entropy_weight = self.entropy_coeff_schedulers_per_module[DEFAULT_MODULE_ID]
        weights = LossWeights(
            float(config.clip_param),
            float(config.vf_loss_coeff),
            float(entropy_weight.get_current_value()),
            float(config.vf_clip_param),
            self._ppo.paired_critic,
        )
        experience = Experience(
            *(np.require(columns[name], np.float32, ("C", "W")) for name in COLUMNS)
        )
        if module.shortcut is not None:  # the kernels know only the network's part of an action
            straight = straight_part(module.shortcut.numpy(), experience.observations)
            experience = experience._replace(actions=experience.actions - straight)
        scaling = module.observation_shift.numpy(), module.observation_scale.numpy()
        update = PpoUpdate(adam, module.head, scaling, experience, weights, threads_of(config))
        dealt = list(self._minibatches(len(experience.actions), shuffle, share))
        largest_norm = config.grad_clip or math.inf

        if self._learners == 1:
            terms, norms = update.run([rows for rows, _ in dealt], largest_norm)
        else:
            terms, norms = np.zeros((len(dealt), len(LOSS_TERMS))), np.zeros(len(dealt))
            for i, (rows, size) in enumerate(dealt):
                terms[i] = update.gradient(rows, size)
                self._sum_over_learners(adam.gradient)
                norms[i] = adam.step(largest_norm)
            self._sum_over_learners(terms)
        if not np.isfinite(norms).all():
            count = np.isfinite(norms).argmin() + 1
            so_far = ", ".join(map("{} {:g}".format, LOSS_TERMS, terms[:count].mean(0)))
            raise NonFiniteError(
                f"The loss or its gradient is not finite in minibatch {count} of "
                f"iteration {shuffle.iteration} ({so_far})."
            )
        adam.store()

        policy, value, entropy, _ = means = terms.mean(0).tolist()
        return dict(zip(LOSS_TERMS, means, strict=True)) | {
            self.TOTAL_LOSS_KEY: policy + weights.value * value - weights.entropy * entropy,
            "gradients_default_optimizer_global_norm": float(np.mean(norms)),
        }

    def _minibatches(
        self, rows: int, shuffle: Days, share: Share | None
    ) -> Iterator[tuple[Ints, int]]:
        """This learner's rows of each minibatch, and the size of the whole of it."""
        config, held = self.config, share or Share(range(rows), rows, self._day_steps)
        own = slice(None) if share else slice(self._rank, None, self._learners)
        most_rows = config.minibatch_size or held.batch_rows
        stream = shuffle if config.shuffle_batch_per_epoch else None
        deal = paired_minibatches if self._ppo.paired_critic else minibatches
        for members, size in deal(held, most_rows, config.num_epochs, stream):
            yield members[own].ravel(), size

    def _sum_over_learners(self, values: np.ndarray) -> None:
        if self._learners > 1:
            sum_over_group(values)

    def _update_with_autograd(
        self, columns: dict[str, Floats32], timesteps: dict[str, int], shuffle: Days
    ) -> dict[str, Any]:
        config, count = self.config, len(columns[Columns.OBS])
        (generator,) = shuffle.generators(Use.SHUFFLE)
        # RLlib shuffles only between epochs, and the rows come day by day.
        order = generator.permutation(count) if config.shuffle_batch_per_epoch else np.arange(count)
        own = {name: rows[order[self._rank :: self._learners]] for name, rows in columns.items()}
        with torch.no_grad():
            observations = torch.from_numpy(own[Columns.OBS]).to(self._device)
            outputs = self._maker.forward_exploration({Columns.OBS: observations})
        own[Columns.ACTION_DIST_INPUTS] = outputs[Columns.ACTION_DIST_INPUTS].cpu().numpy()
        return super().update(
            batch=as_batch(own),
            timesteps=timesteps,
            num_epochs=config.num_epochs,
            minibatch_size=math.ceil((config.minibatch_size or count) / self._learners),
            shuffle_batch_per_epoch=config.shuffle_batch_per_epoch,
        )


@cache
def with_our_learner(theirs: type) -> type:
    """A subclass of RLlib's PPO learner, made to take columnar batches too. Any other as it is."""
    if issubclass(theirs, MarketMakingLearner) or not issubclass(theirs, PPOTorchLearner):
        return theirs
    return type(theirs.__name__, (MarketMakingLearner, theirs), {})


@cache
def has_own_update(learner_class: type) -> bool:
    """Whether a Learner has a loss, an optimizer or any other part of an update of its own."""
    changed = overridden(learner_class, MarketMakingLearner) - _AROUND_AN_UPDATE
    if learner_class.update is not MarketMakingLearner.update:  # type: ignore[attr-defined]
        changed.discard("update")  # it wraps ours
    return bool(changed)
