"""The parts of `optmm bench`, by name. Each is imported only when it is run."""

import pkgutil
from collections.abc import Iterator, Sequence

from env.errors import InputError
from optmm.benchmarks.measuring import Figure

# A title, and a function that takes the number of rounds and returns its figures.
PARTS = {
    "training": ("Whole iterations, on one core", "trainers:measure"),
    "sbx": ("Whole iterations beside SBX, on one core", "trainers:measure_sbx"),
    "release": ("Whole iterations beside the first release's, on one core", "release:measure"),
    "command": ("A whole desk run beside the first release's", "release:measure_command"),
    "limit": ("Training beside the arithmetic limit, on one core", "limit:measure"),
    "cores": ("Two cores beside one", "cores:measure"),
    "score": ("Time to 99% of the optimum, on one core", "time_to_score:measure"),
    "envs": ("The envs alone, on one core", "envs:measure"),
    "venue": ("A venue's step beside a desk's, on one core", "venue_step:measure"),
    "stages": ("Where an iteration's time goes", "trainers:measure_stages"),
    "workers": ("Ray workers", "workers:measure"),
    "learners": ("Data-parallel learners, on two nodes", "learners:measure"),
    "network": ("Summing a gradient between network namespaces", "network:measure"),
    "batches": ("Scores from equal samples, by the size of batch", "batches:measure"),
    "scale": ("A model of many learners, from measured parts", "scale:measure"),
    "memory": ("Peak memory", "processes:measure_memory"),
    "start": ("Start-up", "processes:measure_start"),
    "pathwise": ("Steps to 99% of the optimum", "pathwise:measure"),
    "stock": ("Stock algorithms through configure", "stock:measure"),
    "quoting": ("Quoting a listed board", "quoting:measure"),
    "tapes": ("Fitting and back-testing a long tape", "tapes:measure"),
    "reading": ("Reading and calibrating", "reading:measure"),
    "recovery": ("A venue's values, fitted back from its simulator", "recovery:measure"),
}


def bench(parts: Sequence[str] = (), rounds: int = 5) -> Iterator[tuple[str, list[Figure]]]:
    """Measure these parts, or else all, and give each one's name and figures as it ends."""
    for part in parts:
        if part not in PARTS:
            raise InputError(f"bench has no part {part!r}: choose from {', '.join(PARTS)}.")
    if rounds < 1:
        raise InputError(f"--rounds {rounds}: it should be at least 1.")

    from cluster.connection import prepare_environment

    prepare_environment()
    for part in parts or PARTS:
        yield part, pkgutil.resolve_name(f"optmm.benchmarks.{PARTS[part][1]}")(rounds)
