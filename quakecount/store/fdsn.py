"""A client for FDSN event services. It asks for one window, and gets all of it or fails."""

import dataclasses
import re
import threading
import time
from concurrent.futures import Future
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit

import numpy as np
import requests
import urllib3

from quakecount import __version__
from quakecount.catalog.cells import ReadOptions
from quakecount.catalog.formats import read_content
from quakecount.catalog.rows import Reading
from quakecount.reading.content import MAX_UNPACKED, Content, unpack
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.errors import InputError, QuakecountError, UsageError
from quakecount.support.notices import log

from .coverage import USGS, Source, Span, is_usgs_address

_EMPTY = b"time,latitude,longitude,mag\n"
_BELOW_THRESHOLD = 0.05  # Some services take minmagnitude as strict.
_LONGEST_PAUSE = 300
_DEADLINE = 5  # Timeouts, for a whole transfer.
_OVERLOADED = (503, 504)


class WindowTooLargeError(QuakecountError):
    """The service will not answer for so long a window. `certain` unless it may just be down."""

    def __init__(self, cause: str, certain: bool) -> None:
        super().__init__(cause)
        self.certain = certain


class _PassingError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, status: int = 0, pause: float = 0) -> None:
        super().__init__(cause)
        self.status, self.pause = status, pause


class Client:
    def __init__(
        self, url: str, form: str | None, timeout: float, retries: int, skip_bad: bool
    ) -> None:
        try:
            parts = urlsplit(url)
            host = parts.hostname if parts.scheme in ("http", "https") and parts.port != 0 else None
        except ValueError:
            host = None
        if not host:
            raise UsageError(f"--url '{url}' is not an http or https address.")
        path = parts.path.rstrip("/") or "/fdsnws/event/1"
        if path.endswith("/event/1"):
            path += "/query"
        self._url = parts._replace(path=path).geturl()
        # The name goes into the store and reports, so it must not carry a password.
        self.name = urlsplit(self._url)._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._form = form or ("csv" if host.endswith(".usgs.gov") else "text")
        is_mirror = self._form == "csv" and not parts.query
        is_usgs = is_mirror or is_usgs_address(self.name)
        self.source = Source(self.name, USGS if is_usgs else self.name)
        self._timeout, self._retries = timeout, retries
        self.rounds_magnitudes = False  # To 0.1. `fetch` sets it where the store's are so rounded.
        self._options = ReadOptions(skip_bad=skip_bad, notes=False)
        self._session = requests.Session()
        self._session.headers.update(
            {"User-Agent": f"quakecount/{__version__}", "Accept-Encoding": "gzip"}
        )

    def events(self, window: Span, min_mag: float) -> tuple[Reading, int]:
        """The events of a half-open window, and how many rows the service sent.

        Paging could drop some, so it is never used.
        """
        asked_mag = min_mag - _BELOW_THRESHOLD * ((self._form != "csv") + self.rounds_magnitudes)
        query = {
            "format": self._form,
            "starttime": times.iso(window.start - window.start % times.SECOND).removesuffix("Z"),
            "endtime": times.iso(window.end + -window.end % times.SECOND).removesuffix("Z"),
            "minmagnitude": f"{asked_mag:g}",
        }
        overloads = attempt = 0
        while True:
            try:
                reading = self._read(query)
                for fault in reading.bad_rows:
                    log.warning("Skipped, for %s, %s.", window, fault)
                if self.rounds_magnitudes:
                    reading.records["mag"] = np.floor(reading.records["mag"] * 10 + 0.5 + 1e-6) / 10
                return _clip(reading, window, min_mag), reading.rows
            except _PassingError as error:
                overloads += error.status in _OVERLOADED
                if attempt == self._retries and overloads < 2:
                    raise QuakecountError(f"{error} ({attempt + 1} attempts)") from None
                if error.pause > _LONGEST_PAUSE:
                    raise QuakecountError(
                        f"{error}, and asks for {error.pause:.0f} s of rest"
                    ) from None
                time.sleep(max(error.pause, min(0.5 * 2**attempt, 30)))
                if overloads == 2:
                    raise WindowTooLargeError(str(error), certain=False) from None
                attempt += 1

    def _read(self, query: dict[str, str]) -> Reading:
        body, is_framed = self._transfer(query)
        # Where only a closed connection marks the end, a cut looks like one. So ask twice.
        if not is_framed and self._transfer(query)[0] != body:
            raise _PassingError("two transfers of the same window differ")
        try:
            content = unpack(Content("the answer", body))[0]
            # The ISC sends its errors with the status 200.
            if error_text := re.match(rb"\s*Error ([45]\d\d)\b:? *(.*)", content.data):
                reason = error_text[2].decode(errors="replace").strip()
                raise _refusal(int(error_text[1]), reason, content.data[error_text.end() :], "")
            return read_content(content, self._options)
        except InputError as error:
            raise _PassingError(str(error).splitlines()[0].rstrip(".")) from None

    def _transfer(self, query: dict[str, str]) -> tuple[bytes, bool]:
        """Each byte restarts a socket's timeout, so the deadline is kept from another thread."""
        outcome: Future[tuple[bytes, bool]] = Future()
        abandoned, deadline = threading.Event(), _DEADLINE * self._timeout

        def receive() -> None:
            try:
                outcome.set_result(self._receive(query, abandoned))
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=receive, daemon=True).start()
        try:
            return outcome.result(deadline)
        except TimeoutError:
            raise _PassingError(
                f"the transfer took over {deadline:g} s, which is {_DEADLINE} times --timeout"
            ) from None
        finally:
            abandoned.set()

    def _receive(self, query: dict[str, str], abandoned: threading.Event) -> tuple[bytes, bool]:
        try:
            with self._session.get(
                self._url, params=query, timeout=self._timeout, stream=True
            ) as reply:
                if reply.status_code == 204:
                    return _EMPTY, True
                if reply.status_code != 200:
                    opening, pause = (
                        next(reply.iter_content(2000), b""),
                        reply.headers.get("Retry-After", ""),
                    )
                    raise _refusal(reply.status_code, reply.reason, opening, pause)
                # Left packed: the unpacker notices a cut-off gzip stream, and urllib3 does not.
                body = bytearray()
                while not abandoned.is_set() and (chunk := reply.raw.read1(2**16, False)):
                    body += chunk
                    if len(body) > MAX_UNPACKED:
                        raise WindowTooLargeError("the answer is too large", certain=False)
                framing = {"content-length", "transfer-encoding", "content-encoding"}
                return bytes(body), any(header in reply.headers for header in framing)
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            raise _PassingError(f"no answer within {self._timeout:g} s") from None
        except requests.exceptions.SSLError:
            raise QuakecountError("the service's certificate could not be verified") from None
        except requests.RequestException:
            raise _PassingError("the service could not be reached") from None
        except urllib3.exceptions.HTTPError:
            raise _PassingError("the transfer was cut off") from None


def _refusal(status: int, reason: str, body: bytes, retry_after: str) -> Exception:
    text = " ".join(body[:2000].decode(errors="replace").split())
    cause = f"the service answered {status} {reason[:160]}"
    if status == 413 or (status == 400 and "exceeds search limit" in text):
        return WindowTooLargeError(cause, certain=True)
    if status in (408, 429) or status >= 500:
        return _PassingError(cause, status, _retry_after(retry_after))
    return QuakecountError(cause if text[:1] in ("", "<") else f"{cause}: {text[:160]}")


def _retry_after(header: str) -> float:
    if header.strip().isdecimal():
        return float(header)
    try:
        return (times.from_datetime(parsedate_to_datetime(header)) - times.now()) / times.SECOND
    except (ValueError, OverflowError):
        return 0


def _clip(reading: Reading, window: Span, min_mag: float) -> Reading:
    """The events that were wanted. The service includes both bounds, and is asked lower down."""
    records = reading.records
    inside = records["time"].between(*window, inclusive="left")
    keep = inside & ((records["mag"] >= min_mag - MARGIN) | records["withdrawn"])
    return dataclasses.replace(
        reading,
        records=records[keep].reset_index(drop=True),
        rows=reading.rows - int((~keep & ~records["withdrawn"]).sum()),
    )
