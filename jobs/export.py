"""Write a run's policy as RUN/policy.onnx."""

if __name__ == "__main__":
    from launch import launch

    launch("export")

from jobs import run_flags as flags


def command(run: flags.RunArgument) -> None:
    """Write a run's policy as RUN/policy.onnx, from raw observations to physical actions."""
    from optmm.runs.onnx_export import export_policy
    from optmm.runs.stored_run import StoredRun

    print(export_policy(StoredRun.open(run)))
