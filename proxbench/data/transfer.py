"""Copies one address to a file, through a busy server and cut connections."""

import os
import ssl
import time
from collections.abc import Callable
from typing import IO, Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import ssl_

TIMEOUT = 30  # seconds of silence
WAITS = (0.5, 2.0, 8.0, 30.0)
"""The seconds before each further try. The count starts again when a try gets further."""

MAX_WAIT = 120
RETRY_STATUSES = (429, 500, 502, 503, 504)

ReportBytes = Callable[[int, int | None], None]
"""Is told the bytes so far, and the file's size if the server gives it."""


class _NonStrictTlsAdapter(HTTPAdapter):
    """From Python 3.13, urllib3 refuses an old root that has no Subject Key Identifier.

    The data site may have such a root. The chain and the host name are still checked.
    """

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        super().init_poolmanager(*arguments, **options, ssl_context=_tls_context())

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        return super().proxy_manager_for(proxy, **options, ssl_context=_tls_context())


def _tls_context() -> ssl.SSLContext:
    context = ssl_.create_urllib3_context()
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _trusted_roots() -> str:
    """Those that requests would take. Unless they are named, some versions of it load none into
    a context that is not their own."""
    chosen = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")
    return chosen or requests.utils.DEFAULT_CA_BUNDLE_PATH


def transfer(
    address: str, file: IO[bytes], progress: ReportBytes, before_retry: Callable[[str], None]
) -> None:
    """Raises what requests raised last. A server that has never answered is not tried again."""
    with requests.Session() as session:
        session.mount("https://", _NonStrictTlsAdapter())
        download = _Download(session, address, file, progress)
        failures = furthest = 0
        while True:
            try:
                return download.attempt()
            except requests.RequestException as error:
                if file.tell() > furthest:
                    failures, furthest = 0, file.tell()
                if failures == len(WAITS) or not (download.was_answered and _is_transient(error)):
                    raise
                wait = max(WAITS[failures], _retry_after(error))
                before_retry(f"{cause_of(error)}; trying again in {wait:g} s")
            time.sleep(wait)
            failures += 1


class _Download:
    def __init__(
        self, session: requests.Session, address: str, file: IO[bytes], progress: ReportBytes
    ) -> None:
        self._session, self._address, self._file, self._progress = session, address, file, progress
        self.was_answered = False
        self._version: str | None = None
        """What the server calls the file's content, so that a resumed part belongs to it."""
        self._may_resume = False

    def attempt(self) -> None:
        file, headers = self._file, {"Accept-Encoding": "identity"}
        if self._may_resume and file.tell():
            headers["Range"] = f"bytes={file.tell()}-"
            if self._version:
                headers["If-Range"] = self._version
        with self._session.get(
            self._address, headers=headers, stream=True, timeout=TIMEOUT, verify=_trusted_roots()
        ) as response:
            self.was_answered = True
            is_continuation = response.headers.get("Content-Range", "").startswith(
                f"bytes {file.tell()}-"
            )
            if "Range" in headers and response.status_code in (206, 416) and not is_continuation:
                self._may_resume = False
                return self.attempt()
            response.raise_for_status()
            if response.status_code != 206:
                file.seek(0)
                file.truncate()
                tag = response.headers.get("ETag", "W/")  # a weak tag cannot vouch for a part
                self._version = (
                    response.headers.get("Last-Modified") if tag.startswith("W/") else tag
                )
                self._may_resume = (
                    response.headers.get("Content-Encoding", "identity") == "identity"
                )
            length = response.headers.get("Content-Length", "")
            size = file.tell() + int(length) if length.isdecimal() else None
            for chunk in response.iter_content(2**16):
                file.write(chunk)
                self._progress(file.tell(), size)
        return None


def _is_transient(error: requests.RequestException) -> bool:
    if isinstance(error, requests.HTTPError):
        return error.response is not None and error.response.status_code in RETRY_STATUSES
    connection_errors = (
        requests.ConnectionError,
        requests.Timeout,
        requests.exceptions.ChunkedEncodingError,
    )
    return isinstance(error, connection_errors)


def _retry_after(error: requests.RequestException) -> int:
    asked = "" if error.response is None else error.response.headers.get("Retry-After", "")
    return min(int(asked), MAX_WAIT) if asked.isdecimal() else 0


def cause_of(error: Exception) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"HTTP {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut before the whole file had arrived"
    root: BaseException = error
    while deeper := root.__cause__ or root.__context__:
        root = deeper
    if isinstance(error, requests.exceptions.ProxyError) and error.request is not None:
        address = error.request.url or ""
        proxy = requests.utils.select_proxy(address, requests.utils.get_environ_proxies(address))
        host = (proxy or "").rpartition("@")[2]  # without a password
        return f"the proxy {host} failed ({root}); it is set by https_proxy or http_proxy"
    if isinstance(error, requests.exceptions.SSLError):
        return f"the server's certificate was refused, or TLS failed ({root})"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return f"no answer from the server ({root})"
    return str(error)
