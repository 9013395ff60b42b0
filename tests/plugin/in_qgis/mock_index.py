"""A package index on this computer, which can also play a proxy, and tiny wheels for it."""

import base64
import hashlib
import io
import ssl
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


def wheel(name, files, metadata=""):
    """Return the bytes of a wheel of version 1.0."""
    info, content = f"{name}-1.0.dist-info", io.BytesIO()
    files = files | {
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n{metadata}",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{info}/RECORD"])
    with zipfile.ZipFile(content, "w") as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    return content.getvalue()


class Index(ThreadingHTTPServer):
    """Serves `files`. With a `login`, it answers only as a proxy, to those who give that."""

    def __init__(self, *, login=None, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.asked, self.login = {}, [], login
        self.status, self.damaged = 200, False
        self.open = threading.Event()
        self.open.set()
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        host = "https://localhost" if certificate else "http://127.0.0.1"
        self.url = f"{host}:{self.server_port}/simple"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def add(self, name):
        self.files[f"{name}-1.0-py3-none-any.whl"] = wheel(name, {f"{name}.py": ""})

    def close(self):
        self.open.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A cancelled client hangs up."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        index, name = self.server, urlsplit(self.path).path.strip("/").rpartition("/")[2]
        index.asked.append(name)
        index.open.wait()
        given = self.headers.get("Proxy-Authorization", "").removeprefix("Basic ")
        if index.login and base64.b64decode(given).decode() != index.login:
            return self.send_error(407)
        if index.status != 200:
            return self.send_error(index.status)
        links = [
            f'<a href="/files/{file}#sha256={hashlib.sha256(content).hexdigest()}">{file}</a>'
            for file, content in index.files.items()
            if file.startswith(f"{name}-")
        ]
        body = index.files[name] + b"!" * index.damaged if name in index.files else None
        body = body or f"<!DOCTYPE html><html><body>{''.join(links)}</body></html>".encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/zip" if name in index.files else "text/html")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body)

    def do_CONNECT(self):
        self.send_error(407 if self.server.login else 403)

    def log_message(self, *_):
        pass
