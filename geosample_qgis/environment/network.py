"""How downloads reach the package index, and the download of pip or uv where there is no pip."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import platform
import re
import runpy
import sys
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urldefrag, urljoin, urlsplit

from .failures import GET_PYTHON, NO_NETWORK, SetupFailed

PIP = r"pip-25\.2-py3-none-any\.whl"
_UV = r"uv-0\.13\.15-py3-none-"
_SECONDS = 30


def index() -> str:
    """Return the address of the package index: the user's, or else that which QGIS's pip knows.

    It is empty if there is neither. One small file of pip is run, so as not to import it in QGIS.
    """
    address = os.environ.get("PIP_INDEX_URL", "")
    if not address and (pip := importlib.util.find_spec("pip")) and pip.origin:
        with suppress(OSError, ImportError, KeyError, AttributeError):
            path = Path(pip.origin).parent / "_internal" / "models" / "index.py"
            address = runpy.run_path(str(path))["PyPI"].simple_url
    return address and address.rstrip("/") + "/"


def uv_wheel() -> str:
    """Return the pattern of the name of uv's wheel for this computer."""
    arm = platform.machine().lower() in ("arm64", "aarch64")
    tags = {
        "win32": "win_amd64",  # which Windows on Arm runs too, as it does QGIS
        "darwin": r"macosx_\w+_arm64" if arm else r"macosx_\w+_x86_64",
        "linux": rf"manylinux\w+_{re.escape(platform.machine())}[\w.]*",
    }
    if sys.platform not in tags:
        raise SetupFailed(f"No suitable Python was found. {GET_PYTHON}")
    return rf"{_UV}{tags[sys.platform]}\.whl"


@dataclass(frozen=True)
class Network:
    """The proxy that QGIS uses, as a URL, and the authorities that it trusts, as PEM text."""

    proxy: str = field(default="", repr=False)
    authorities: str = field(default="", repr=False)

    @classmethod
    def of_qgis(cls) -> Network:
        """Read QGIS's settings. This may ask for its master password, so use the main thread."""
        from qgis.core import QgsApplication

        trusted = QgsApplication.authManager().trustedCaCertsPemText()
        return cls(_qgis_proxy(), bytes(trusted).decode("ascii"))

    def variables(self) -> dict[str, str]:
        """Return the variables that give a child the proxy, whose password no command may show."""
        names = ["HTTP_PROXY", "HTTPS_PROXY"]
        if sys.platform != "win32":
            names += [name.lower() for name in names]
        return dict.fromkeys(names, self.proxy) if self.proxy else {}

    def hidden(self, text: str) -> str:
        """Take the passwords out of some text."""
        text = re.sub(r"://[^/\s]*@", "://****@", text)
        if password := urlsplit(self.proxy).password:
            text = text.replace(password, "****").replace(unquote(password), "****")
        return text

    def fetch(self, project: str, pattern: str, folder: Path, tick: Callable[[], None]) -> Path:
        """Download the wheel whose name has this pattern, and check it against the index's hash."""
        if not index():
            raise SetupFailed(
                f"QGIS's Python has no pip, so {project} cannot be downloaded. On Debian or "
                "Ubuntu, install the system package python3-venv, and try again."
            )
        page, opener = urljoin(index(), f"{project}/"), self._opener()
        with opener.open(page, timeout=_SECONDS) as response:
            links = re.findall(r'href="([^"]+)"', response.read().decode("utf-8", "replace"))
            page = response.geturl()
        for link in links:
            url, digest = urldefrag(urljoin(page, unescape(link)))
            if re.fullmatch(pattern, name := unquote(urlsplit(url).path).rpartition("/")[2]):
                break
        else:
            raise SetupFailed(NO_NETWORK)
        content = bytearray()
        with opener.open(url, timeout=_SECONDS) as response:
            while block := response.read(1 << 16):
                content += block
                tick()
        if digest != f"sha256={hashlib.sha256(content).hexdigest()}":
            raise SetupFailed(f"The download of {project} was damaged. Try again.")
        (folder / name).write_bytes(content)
        return folder / name

    def _opener(self) -> urllib.request.OpenerDirector:
        import ssl

        context = ssl.create_default_context()
        if self.authorities:  # the Python in QGIS for macOS may know of no others
            context.load_verify_locations(cadata=self.authorities)
        proxies = dict.fromkeys(("http", "https"), self.proxy) if self.proxy else None
        return urllib.request.build_opener(
            urllib.request.ProxyHandler(proxies), urllib.request.HTTPSHandler(context=context)
        )


def _qgis_proxy() -> str:
    """Choose the proxy for the index as QGIS would: none, the system's, or the one entered."""
    from qgis.core import QgsNetworkAccessManager
    from qgis.PyQt.QtCore import QUrl
    from qgis.PyQt.QtNetwork import QNetworkProxy, QNetworkProxyFactory, QNetworkProxyQuery

    manager, kinds = QgsNetworkAccessManager.instance(), QNetworkProxy.ProxyType
    if any(start and index().startswith(start.strip()) for start in manager.noProxyList()):
        return ""
    entered = manager.fallbackProxy()
    found: list[Any] = [entered]
    if not entered.hostName() and sys.platform != "linux":  # where pip reads the system's itself
        found = QNetworkProxyFactory.systemProxyForQuery(QNetworkProxyQuery(QUrl(index())))
    for proxy in found:
        if proxy.hostName() and proxy.type() in (kinds.HttpProxy, kinds.HttpCachingProxy):
            return proxy_url(proxy.hostName(), proxy.port(), entered.user(), entered.password())
    return ""


def proxy_url(host: str, port: int, user: str, password: str) -> str:
    """Return the URL of a proxy. People type its host with and without a scheme."""
    host = host.strip().split("://")[-1].rstrip("/")
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    return f"http://{login}{host}:{port}" if port else f"http://{login}{host}"
