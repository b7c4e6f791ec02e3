"""HTTP downloads that retry when the server is busy and resume after a lost connection."""

import os
import ssl
import time
from collections.abc import Callable
from typing import IO, Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import ssl_

TIMEOUT = 30
"""The number of seconds without data from the server after which a request fails."""
WAITS = (0.5, 2.0, 8.0, 30.0)
"""The delay in seconds before each retry. The sequence restarts whenever a download progresses."""

MAX_WAIT = 120
"""The longest delay, in seconds, that a server can request with a Retry-After header."""
RETRY_STATUSES = (429, 500, 502, 503, 504)
"""The HTTP status codes that indicate a temporary failure."""

ReportBytes = Callable[[int, int | None], None]
"""A callback that receives the number of bytes downloaded and the total size, if known."""


class _NonStrictTlsAdapter(HTTPAdapter):
    """An HTTPS adapter that verifies certificates as Python 3.12 does.

    From Python 3.13, urllib3 rejects old root certificates that have no Subject Key Identifier, and
    the LIBSVM site may use such a root. The certificate chain and the host name are still checked.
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
    """Return the path of the certificate bundle that the requests library uses by default.

    The path must be passed explicitly, because some versions of requests otherwise load no
    certificates into a custom TLS context.
    """
    chosen = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")
    return chosen or requests.utils.DEFAULT_CA_BUNDLE_PATH


def transfer(
    address: str, file: IO[bytes], progress: ReportBytes, before_retry: Callable[[str], None]
) -> None:
    """Download the URL `address` into an open file, retrying after temporary failures.

    `before_retry` is called with a message before each retry. A server that has never responded is
    not retried. If the download fails, the last exception from the requests library is raised.
    """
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
    """The state of one download, which is kept between attempts so that the download can resume."""

    def __init__(
        self, session: requests.Session, address: str, file: IO[bytes], progress: ReportBytes
    ) -> None:
        self._session, self._address, self._file, self._progress = session, address, file, progress
        self.was_answered = False
        self._version: str | None = None
        """The file's ETag or modification date, used to resume only an unchanged file."""
        self._may_resume = False

    def attempt(self) -> None:
        """Request the rest of the file, or the whole file if the download cannot be resumed."""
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
                tag = response.headers.get("ETag", "W/")  # If-Range does not accept a weak ETag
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
    """Return whether a failed request may succeed if it is retried."""
    if isinstance(error, requests.HTTPError):
        return error.response is not None and error.response.status_code in RETRY_STATUSES
    connection_errors = (
        requests.ConnectionError,
        requests.Timeout,
        requests.exceptions.ChunkedEncodingError,
    )
    return isinstance(error, connection_errors)


def _retry_after(error: requests.RequestException) -> int:
    """Return the delay in seconds that the server requested, at most `MAX_WAIT`, or else 0."""
    asked = "" if error.response is None else error.response.headers.get("Retry-After", "")
    return min(int(asked), MAX_WAIT) if asked.isdecimal() else 0


def cause_of(error: Exception) -> str:
    """Return a short explanation of a failed download, for an error message."""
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
        host = (proxy or "").rpartition("@")[2]  # omit any user name and password
        return f"the proxy {host} failed ({root}); it is set by https_proxy or http_proxy"
    if isinstance(error, requests.exceptions.SSLError):
        return f"the server's certificate was rejected, or TLS failed ({root})"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return f"no answer from the server ({root})"
    return str(error)
