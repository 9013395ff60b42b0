"""What went wrong in a set-up, in words that say what to do."""

from __future__ import annotations

import re

_PROXY = "Settings > Options > Network"
_WHEELS = "Or ask your IT staff for a folder of wheels, and choose it under Other ways."
ELSEWHERE = "Choose another folder under Other ways"
GET_PYTHON = (
    "Install Python 3.12 (64-bit) from python.org, or on Linux from your package manager, "
    "and try again. If it is not found, choose it under Other ways."
)
NO_NETWORK = (
    "The libraries could not be downloaded. Check that you are online, and try again. "
    f"If your office has a proxy, enter it in {_PROXY}, with the type HttpProxy. {_WHEELS}"
)
FULL_DISK = f"The disk is full. {ELSEWHERE}, or free 2 GB and try again."
LONG_PATH = f"The folder's path is too long for Windows. {ELSEWHERE}, such as C:\\GIS."


class SetupFailed(Exception):
    """Set-up cannot go on until the user does what the message says."""


class Untrusted(SetupFailed):
    """A server's certificate was refused."""


class Unsuitable(SetupFailed):
    """This Python cannot run geosample, but another might."""


class Cancelled(Exception):
    """The user stopped the set-up."""


#: What pip, uv, urllib and the system print. The first match is taken.
_CAUSES: list[tuple[str, type[SetupFailed], str]] = [
    (r"No space left|Errno (28|122)\b|WinError 112\b|os error (28|112)\b", SetupFailed, FULL_DISK),
    (r"Long Path|WinError 206\b|File name too long", SetupFailed, LONG_PATH),
    (
        r"WinError (1260|4551)\b|blocked by group policy",
        SetupFailed,
        "This computer's policy forbids programs in geosample's folder. Ask your IT staff "
        "where they may run, and choose that folder under Other ways.",
    ),
    (
        r"WinError (5|32)\b|Errno (13|30)\b|Permission denied|Read-only file system",
        SetupFailed,
        "geosample's folder is in use, or may not be written. Close all other QGIS windows, "
        f"start QGIS again, and try again. {ELSEWHERE} if that does not help.",
    ),
    (
        r"CERTIFICATE_VERIFY_FAILED|certificate verify failed|invalid peer certificate"
        r"|SSLCertVerificationError",
        Untrusted,
        "The download's certificate is not trusted, as happens where an office inspects secure "
        "connections. Get its root certificate from your IT staff, import it in Settings > "
        f"Options > Authentication > Manage Certificates > Authorities, and try again. {_WHEELS}",
    ),
    (
        r"(failed|Error):? 407|(?i:proxy authentication required|proxy authorization)",
        SetupFailed,
        f"The proxy wants a user name and password. Correct them in {_PROXY}, and try again. "
        f"A proxy that takes only your Windows sign-in cannot be used. {_WHEELS}",
    ),
    (
        r"ProxyError|Tunnel connection failed|tunnel error",
        SetupFailed,
        f"The proxy did not answer, or refused the download. Check its host and port in {_PROXY}, "
        f"and try again. {_WHEELS}",
    ),
    (
        r"(?i)connection broken|Connection(Reset|Refused|Aborted)?Error|timed out|urlopen error"
        r"|HTTP Error|Failed to download|DO NOT MATCH THE HASHES|incomplete-download"
        r"|IncompleteRead|Connection reset|RemoteDisconnected",
        SetupFailed,
        NO_NETWORK,
    ),
]


def known_cause(text: str) -> SetupFailed | None:
    """Return the failure that some output shows, if it is one that the user can mend."""
    for pattern, kind, message in _CAUSES:
        if re.search(pattern, text):
            return kind(message)
    return None


def last_line(text: str) -> str:
    """Return the line of some output that most likely names its error."""
    lines = [line.strip() for line in text.splitlines() if line.strip()] or ["no message"]
    return next((line for line in reversed(lines) if "error" in line.lower()), lines[-1])[:300]
