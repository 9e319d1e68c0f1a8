"""An FDSN event service on loopback, with the USGS's documented habits and scripted faults."""

import gzip
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

TEXT_COLUMNS = {
    "id": "#EventID",
    "time": "Time",
    "latitude": "Latitude",
    "longitude": "Longitude",
    "depth": "Depth/km",
    "mag": "Magnitude",
    "type": "EventType",
}


class Service(ThreadingHTTPServer):
    """`faults` maps a request's number to its fault, and `always` applies to all the others."""

    def __init__(self, events):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.events, self.requests, self.faults = events, [], {}
        self.always, self.limit, self.too_many, self.is_usgs = None, 20_000, 400, True
        self.short_share, self.cap, self.longest = 0.5, None, pd.Timedelta.max
        self.hanging, self.released = threading.Event(), threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/fdsnws/event/1/query"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.released.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        pass  # Killed clients are a part of the tests.


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *arguments):
        pass

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body), "Connection": "close"} | headers).items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        service, query = self.server, dict(parse_qsl(urlsplit(self.path).query))
        service.requests.append(query | {"agent": self.headers["User-Agent"]})
        fault = service.faults.get(len(service.requests), service.always)
        bounds = query["starttime"] + query["endtime"]
        if (
            {"limit", "offset"} & query.keys()
            or "Z" in bounds
            or (query["format"] == "csv" and not service.is_usgs)
        ):
            return self.reply(400, b"Bad request")
        start, end = (
            pd.Timestamp(query[key], tz="UTC").floor("s") for key in ("starttime", "endtime")
        )
        mag, least = service.events["mag"], float(query["minmagnitude"])
        found = service.events[
            service.events["time"].between(start, end)
            & (mag >= least if service.is_usgs else mag > least)
        ]
        if len(found) > service.limit:
            return self.reply(
                service.too_many, b"21,000 matching events exceeds search limit of 20000."
            )
        if service.cap:  # Only the newest, and with no sign of that.
            found = found.sort_values("time").tail(service.cap)
        if fault == "empty" or end - start > service.longest:
            found, fault = found[:0], None
        if fault == "short":  # Newest first, and ended cleanly after an error.
            found, fault = found[len(found) - int(len(found) * service.short_share) :], None
        if query["format"] == "csv":
            body = found.to_csv(index=False).encode()
        else:
            body = (
                found[[name for name in TEXT_COLUMNS if name in found]]
                .rename(columns=TEXT_COLUMNS)
                .to_csv(index=False, sep="|")
                .encode()
            )
        if fault:
            return self.misbehave(fault, body)
        if found.empty and not service.is_usgs:
            return self.reply(204)
        if "gzip" in self.headers["Accept-Encoding"]:
            return self.reply(200, gzip.compress(body), Content_Encoding="gzip")
        return self.reply(200, body)

    def misbehave(self, fault, body):
        half = body[: body.rindex(b"\n", 0, len(body) // 2) + 1] if body.count(b"\n") > 3 else b""
        if fault == "hang":
            self.server.hanging.set()
            self.server.released.wait(60)
        elif fault in ("slow headers", "slow body"):
            self.wfile.write(b"HTTP/1.1 200 OK\r\n" + b"\r\n" * (fault == "slow body"))
            while not self.server.released.wait(0.005):
                self.wfile.write(b"x")
        elif fault == "cut":
            self.reply(200, half, Content_Length=len(body))
        elif fault == "cut chunks":
            self.reply(
                200,
                b"%x\r\n%s\r\n" % (len(half), half),
                Content_Length=None,
                Transfer_Encoding="chunked",
            )
        elif fault == "cut gzip":
            self.reply(200, gzip.compress(body)[:-40], Content_Length=None, Content_Encoding="gzip")
        elif fault in ("cut unframed", "unframed"):
            self.reply(200, half if fault == "cut unframed" else body, Content_Length=None)
        elif fault == "error as success":
            self.reply(200, b"Error 400: Bad Request\n\nThe region is too large\n")
        elif fault in ("html", "no bytes"):
            self.reply(200, b"<html><body>Down for maintenance</body></html>" * (fault == "html"))
        else:
            self.reply(fault, b"Something is wrong", Retry_After=7 if fault == 429 else None)
