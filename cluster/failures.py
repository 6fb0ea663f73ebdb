"""Why a Ray call failed, in words for the user."""

LOST = "its process or its node was lost"


def describe_failure(error: Exception) -> str:
    """One line from Ray's pages of advice."""
    import ray

    cause = getattr(error, "cause", None)
    if isinstance(cause, ray.exceptions.RayTaskError):  # a constructor's
        cause = cause.cause
    if cause is not None:
        return f"{type(cause).__name__}: {cause}"
    lines = str(error).strip().splitlines()
    if getattr(error, "actor_init_failed", False):
        return f"it could not start: {lines[-1]}"
    if isinstance(error, ray.exceptions.RayActorError):
        return LOST
    return lines[0]
