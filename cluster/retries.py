"""Waits out an object store's passing errors, and gives up at once on its lasting ones."""

import logging
import random
import re
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

PATIENCE_SECONDS = 300.0
FIRST_PAUSE_SECONDS = 0.2
LONGEST_PAUSE_SECONDS = 10.0
# Where nothing has ever answered, the address is more likely wrong than down.
FIRST_CONTACT_SECONDS = 10.0
_WARN_AFTER_SECONDS = 5.0

# pyarrow gives the cause only as text: S3's, then Google Cloud Storage's, then Azure's.
_PASSING = re.compile(
    r"AWS Error (SLOW_DOWN|THROTTLING|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|REQUEST_TIMEOUT"
    r"|NETWORK_CONNECTION)\b|HTTP status (408|429|500|502|503|504)\b"
    r"|ExceptionName: (InternalError|OperationAborted|ServiceUnavailable|TooManyRequests)"
    r"|Status\((UNAVAILABLE|DEADLINE_EXCEEDED|RESOURCE_EXHAUSTED|INTERNAL|ABORTED)\b"
    r"|Azure Error: \[(ServerBusy|InternalError|OperationTimedOut)\]|Fail to get a new connection"
)
_NOBODY_THERE = re.compile(r"curlCode: (5|6|7|35|60)\b")  # no such host, refused, or bad TLS

logger = logging.getLogger("optmm")


class Retries:
    """The patience of one process with one place, which `place` names in warnings."""

    def __init__(self, place: str) -> None:
        self._place = place
        self._has_answered = False
        self._jitter = random.Random()  # so that writers do not all come back at the same moment

    def run(self, attempt: Callable[[], Result]) -> Result:
        """Call `attempt`, which must be safe to repeat, with pauses that double."""
        started, pause, warned = time.monotonic(), FIRST_PAUSE_SECONDS, False
        while True:
            try:
                result = attempt()
            except OSError as error:
                waited = time.monotonic() - started
                if waited >= (patience := self._patience_with(error)):
                    raise
                if waited >= _WARN_AFTER_SECONDS and not warned:
                    warned = True
                    logger.warning(
                        "%s is not answering. Trying again for up to %.0f s.", self._place, patience
                    )
                time.sleep(pause * self._jitter.uniform(0.5, 1))
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
            else:
                self._has_answered = True
                return result

    def _patience_with(self, error: OSError) -> float:
        if not is_passing(error):
            return 0.0
        never_reached = not self._has_answered and _NOBODY_THERE.search(str(error))
        return FIRST_CONTACT_SECONDS if never_reached else PATIENCE_SECONDS


def is_passing(error: Exception) -> bool:
    """Whether the same request may well succeed later: overload, a reset or a time-out."""
    return isinstance(error, ConnectionError | TimeoutError) or bool(_PASSING.search(str(error)))
