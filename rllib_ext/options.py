"""Every field of RLlib's PPO config: those that our algorithm honours, and advice for the rest.

A field in neither table is refused too once it leaves its default, so a new Ray hides nothing.
"""

STOCK = "use RLlib's own runners and learner, through configure(PPOConfig(), spec)"
_IN_EVALUATION = "for evaluation alone, put it in evaluation_config"

# Our own code reads these. `refusals` checks those that it can honour only for some values.
_BY_US = """
    gamma lambda_ lr grad_clip grad_clip_by num_epochs minibatch_size shuffle_batch_per_epoch
    _train_batch_size_per_learner clip_param entropy_coeff vf_loss_coeff vf_clip_param use_critic
    use_kl_loss kl_coeff kl_target log_gradients seed sample_timeout_s num_env_runners
    num_envs_per_env_runner rollout_fragment_length batch_mode episodes_to_numpy
    env env_config env_runner_cls policies _rl_module_spec _model_config _learner_class
    callbacks_class callbacks_on_episode_created callbacks_on_episode_start
    callbacks_on_episode_step callbacks_on_episode_end callbacks_on_sample_end
"""
# These act in the parts of RLlib that we leave in place.
_BY_RLLIB = """
    algo_class placement_strategy num_cpus_for_main_process custom_resources_for_main_process
    num_cpus_per_env_runner custom_resources_per_env_runner create_env_on_local_worker
    num_learners num_cpus_per_learner num_gpus_per_learner custom_resources_per_learner
    local_gpu_idx learner_config_dict torch_ddp_kwargs torch_compile_learner
    torch_compile_learner_what_to_compile torch_compile_learner_dynamo_backend
    torch_compile_learner_dynamo_mode
    callbacks_on_algorithm_init callbacks_on_train_result callbacks_on_checkpoint_loaded
    callbacks_on_environment_created callbacks_on_env_runners_recreated
    callbacks_on_evaluate_start callbacks_on_evaluate_end
    evaluation_interval evaluation_duration evaluation_duration_unit evaluation_config
    evaluation_num_env_runners evaluation_sample_timeout_s evaluation_parallel_to_training
    evaluation_auto_duration_min_env_steps_per_sample evaluation_unhealthy_workers_timeout_s
    evaluation_auto_duration_max_env_steps_per_sample evaluation_error_after_n_consecutive_skips
    evaluation_force_reset_envs_before_iteration custom_evaluation_function in_evaluation
    restart_failed_env_runners max_num_env_runner_restarts env_runner_health_probe_timeout_s
    env_runner_restore_timeout_s log_level log_sys_usage stats_cls_lookup
    _use_msgpack_checkpoints _validate_config
"""
# RLlib writes these itself.
_BOOKKEEPING = """
    _is_frozen _is_atari _per_module_overrides _prior_exploration_config simple_optimizer
"""
HONOURED = frozenset(f"{_BY_US} {_BY_RLLIB} {_BOOKKEEPING}".split())

_ADVICE = {
    "Our module squashes raw actions itself. For actions in [-1, 1], use configure(PPOConfig(), "
    'spec, action_space="unit")': "normalize_actions clip_actions",
    "Give the market a reward of your own, or bound the critic's targets with the setting "
    "ppo.value_bound": "clip_rewards",
    "The market decides its spaces. Choose it with .market(spec)": """
        observation_space action_space action_mask_key gym_env_vectorize_mode
    """,
    "The market draws nothing. Use the run's report": "render_env",
    f"Days are sampled as arrays, which pass through no connector. Transform them in an RLModule "
    f"of your own, or {STOCK}": """
        _env_to_module_connector _module_to_env_connector _learner_connector
        add_default_connectors_to_env_to_module_pipeline add_default_connectors_to_learner_pipeline
        add_default_connectors_to_module_to_env_pipeline merge_env_runner_states
        broadcast_env_runner_states episode_lookback_horizon observation_filter
        compress_observations use_env_runner_state_server env_runner_state_server_max_concurrency
        _dont_auto_sync_env_runner_states
    """,
    f"PPO learns only by exploring. Lower the setting network.initial_std, or {_IN_EVALUATION}": """
        explore exploration_config
    """,
    "Use lambda_=1.0 for plain discounted returns": "use_gae",
    "Use train_batch_size_per_learner, or the setting rollout.days": "train_batch_size",
    "An iteration is one batch of days. Raise train_batch_size_per_learner": """
        min_time_s_per_iteration min_train_timesteps_per_iteration
        min_sample_timesteps_per_iteration
    """,
    f"A result is of one iteration's days. Smooth results afterwards, or {_IN_EVALUATION}": """
        metrics_num_episodes_for_smoothing metrics_episode_collection_timeout_s
        keep_per_episode_custom_metrics
    """,
    "Give lr or entropy_coeff a schedule: [[step, value], ...]": """
        lr_schedule entropy_coeff_schedule _torch_lr_scheduler_classes
    """,
    "A gradient that is not finite stops training and says where. Lower lr or grad_clip": """
        torch_skip_nan_gradients _torch_grad_scaler_class
    """,
    "Use the settings network.*, or an RLModule of your own in rl_module_spec": """
        model vf_share_layers
    """,
    "Use a Learner of your own, with configure_optimizers_for_module": "optimizer",
    "Runners sample on their CPUs, with compiled kernels. Use num_gpus_per_learner or "
    "torch_compile_learner": """
        num_gpus _fake_gpus num_gpus_per_env_runner torch_compile_worker
        torch_compile_worker_dynamo_backend torch_compile_worker_dynamo_mode
    """,
    "A block of days that fails is played again on another runner. Use sample_timeout_s and "
    "max_num_env_runner_restarts": """
        ignore_env_runner_failures restart_failed_sub_environments
        delay_between_env_runner_restarts_s num_consecutive_env_runner_failures_tolerance
        validate_env_runners_after_construction
    """,
    f"An iteration samples and then learns, with a runner in the driver. Otherwise, {STOCK}": """
        create_local_env_runner max_requests_in_flight_per_env_runner never_skip_update
        max_requests_in_flight_per_learner num_aggregator_actors_per_learner
        max_requests_in_flight_per_aggregator_actor disable_env_checking
    """,
    "Set the variables in the shell, or in Ray's runtime_env": """
        extra_python_environs_for_driver extra_python_environs_for_worker
    """,
    "There is one maker, with one module. Set its options on the config itself": """
        count_steps_by policy_map_capacity policy_mapping_fn policies_to_train observation_fn
        policy_states_are_swappable algorithm_config_overrides_per_module
    """,
    "Use algorithm.log_to(folder), which writes days and steps as Parquet": """
        output output_config output_compress_columns output_max_file_size output_max_rows_per_file
        output_write_remaining_data output_write_method output_write_method_kwargs
        output_filesystem output_filesystem_kwargs output_write_episodes
    """,
    "Training and evaluation play the simulated market. For real days, use "
    "make_spec(prices=...)": """
        _is_online input_ input_config input_read_method input_read_method_kwargs input_read_schema
        input_read_episodes input_read_sample_batches input_read_batch_size input_filesystem
        input_filesystem_kwargs input_compress_columns input_spaces_jsonable offline_data_class
        materialize_data materialize_mapped_data map_batches_kwargs iter_batches_kwargs
        ignore_final_observation prelearner_class prelearner_buffer_class prelearner_buffer_kwargs
        prelearner_module_synch_period prelearner_use_recorded_module_states offline_sampling
        dataset_num_iters_per_learner actions_in_input_normalized postprocess_inputs
        shuffle_buffer_size off_policy_estimation_methods ope_split_batch_by_episode
        offline_evaluation_interval num_offline_eval_runners offline_evaluation_type
        offline_eval_runner_class offline_loss_for_module_fn offline_evaluation_duration
        offline_evaluation_parallel_to_training offline_evaluation_timeout_s
        num_cpus_per_offline_eval_runner num_gpus_per_offline_eval_runner
        custom_resources_per_offline_eval_runner restart_failed_offline_eval_runners
        ignore_offline_eval_runner_failures max_num_offline_eval_runner_restarts
        offline_eval_runner_restore_timeout_s max_requests_in_flight_per_offline_eval_runner
        validate_offline_eval_runners_after_construction offline_eval_runner_health_probe_timeout_s
        offline_eval_rl_module_inference_only broadcast_offline_eval_runner_states
        offline_eval_batch_size_per_runner dataset_num_iters_per_eval_runner
        callbacks_on_offline_eval_runners_recreated callbacks_on_evaluate_offline_start
        callbacks_on_evaluate_offline_end
    """,
    "It belongs to RLlib's old API stack or to TensorFlow. Leave it unset": """
        enable_rl_module_and_learner enable_env_runner_and_connector_v2 framework_str eager_tracing
        eager_max_retraces tf_session_args local_tf_session_args enable_tf1_exec_eagerly
        remote_worker_envs remote_env_batch_wait_ms sample_collector preprocessor_pref
        update_worker_filter_stats use_worker_filter_stats sampler_perf_stats_ema_coef fake_sampler
        sync_filters_on_rollout_workers_timeout_s export_native_model_files
        checkpoint_trainable_policies_only _tf_policy_handles_more_than_one_loss
        _disable_preprocessor_api _disable_action_flattening replay_sequence_length
        _disable_initialize_loss_from_dummy_batch
    """,
    "RLlib has retired it. Leave it unset": """
        env_task_fn enable_connectors monitor evaluation_num_episodes metrics_smoothing_episodes
        timesteps_per_iteration min_iter_time_s collect_metrics_timeout min_time_s_per_reporting
        min_train_timesteps_per_reporting min_sample_timesteps_per_reporting input_evaluation
        policy_map_cache worker_cls synchronize_filters enable_async_evaluation
        custom_async_evaluation_function _enable_rl_module_api auto_wrap_old_gym_envs
        always_attach_evaluation_results buffer_size prioritized_replay learning_starts
        replay_batch_size replay_mode prioritized_replay_alpha prioritized_replay_beta
        prioritized_replay_eps _disable_execution_plan_api sgd_minibatch_size
    """,
}
REFUSED = {name: advice for advice, names in _ADVICE.items() for name in names.split()}
