"""URIs that may hold credentials: made fit for pyarrow, and fit to be shown."""

import re
from urllib.parse import quote, unquote

from env.errors import InputError

_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]*://"
# A bucket has no port, so a colon after these schemes can only begin a secret.
_BUCKET_SCHEMES = r"(?:s3|gs|gcs)"
_CREDENTIALS = re.compile(
    rf"(?P<scheme>{_BUCKET_SCHEMES}://|{_SCHEME}(?![^/?:]*:\d+(?:[/?]|$)))"
    r"(?P<user>[^/?:]*):(?P<secret>.*)@(?P<place>[^@]*)",
    re.DOTALL | re.IGNORECASE,
)
_SECRET_WITHOUT_BUCKET = re.compile(rf"{_BUCKET_SCHEMES}://[^/?]*:[^@]*", re.IGNORECASE)
_MISTYPED = re.compile(rf"\s*({_BUCKET_SCHEMES}|abfss?|hdfs):/", re.IGNORECASE)
_SECRET_OPTION = re.compile(r"[?&][\w-]*(?:sig|secret|token|password|key)[\w-]*=([^&]+)", re.I)
# One slash too, which is what a URI keeps once it has been taken for a path.
_CREDENTIALS_IN_TEXT = re.compile(r"(?<=\w\w:/)(/?)[^\s/?:]*:\S*@")
_SECRET_ALONE_IN_TEXT = re.compile(rf"\b({_BUCKET_SCHEMES}://)[^\s/?:]*:\S+", re.IGNORECASE)
_OPTIONS_IN_TEXT = re.compile(r"(?<=\w\w:/)([^\s?]*)\?\S*=[^\s'\"]*[^\s'\".,:)]")


def is_uri(location: str) -> bool:
    return re.match(_SCHEME, location) is not None


def well_formed(location: str) -> str:
    """The location with its secret percent-encoded, so that a / or ? in it ends nothing."""
    if not is_uri(location):
        if mistyped := _MISTYPED.match(location):
            raise InputError(f"A URI must begin with {mistyped[1]}://, and be given as text.")
        return location
    parts = _CREDENTIALS.fullmatch(location)
    if _SECRET_WITHOUT_BUCKET.fullmatch(location) or (parts and _is_ambiguous(parts)):
        raise InputError(
            f"Cannot tell where the secret ends in {without_secrets(location)}. Write "
            "KEY:SECRET@BUCKET with any other @ as %40, or give the credentials in the environment."
        )
    if parts is None:
        return location
    user, secret = (quote(_decoded(parts[name]), safe="") for name in ("user", "secret"))
    return f"{parts['scheme']}{user}:{secret}@{parts['place']}"


def without_secrets(location: str) -> str:
    """A location fit for a message: a URI loses its password and its options."""
    if not is_uri(location):
        return location
    parts = _CREDENTIALS.fullmatch(location)
    if _SECRET_WITHOUT_BUCKET.fullmatch(location) or (parts and _is_ambiguous(parts)):
        return f"{location.partition(':')[0]}://..."
    if parts:
        location = parts["scheme"] + parts["place"]
    return location.partition("?")[0].rstrip("/")


def scrub(message: str, location: str = "") -> str:
    """A message without the credentials of any URI in it, or the secrets of `location`."""
    for pattern in (_CREDENTIALS_IN_TEXT, _SECRET_ALONE_IN_TEXT, _OPTIONS_IN_TEXT):
        message = pattern.sub(r"\1", message)
    secrets = _SECRET_OPTION.findall(location)
    if parts := _CREDENTIALS.fullmatch(location):
        secrets.append(parts["secret"])
    for secret in filter(None, secrets):
        message = message.replace(secret, "***").replace(unquote(secret), "***")
    return message


def _is_ambiguous(parts: re.Match[str]) -> bool:
    """In KEY:a@b/c@d, the bucket could be b or d."""
    return re.search(r"@.*[/?]", parts["secret"], re.DOTALL) is not None


def _decoded(text: str) -> str:
    """Text with a stray % was never encoded, and stands for itself."""
    return text if re.search(r"%(?![0-9A-Fa-f]{2})", text) else unquote(text)
