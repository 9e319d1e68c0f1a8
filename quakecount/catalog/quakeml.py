"""Catalogs in QuakeML. Each event gives its preferred origin and magnitude."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, iterparse

from quakecount.reading.content import Content

from .cells import Rows, single_columns

MAX_XML_DEPTH = 64

_FIELDS = (
    "time",
    "latitude",
    "longitude",
    "depth",
    "mag",
    "mag_type",
    "id",
    "updated",
    "type",
    "status",
)


def read_quakeml(content: Content) -> Rows:
    cells: dict[str, list[str]] = {field: [] for field in _FIELDS}
    how = ("QuakeML", *content.steps)
    columns = single_columns(cells, depth="depth (m)", time="time (UTC)")
    rows = Rows(content.name, how, columns, [], unit="event", has_schema=True)
    for number, event in enumerate(_events(content), 1):
        try:
            values = _values(event)
        except ValueError as error:
            rows.faults[number] = str(error)
            continue
        rows.places.append(number)
        rows.is_comcat |= any(key.endswith("}eventsource") for key in event.attrib)
        for field, value in zip(_FIELDS, values, strict=True):
            cells[field].append(value)
    return rows


def _events(content: Content) -> Iterator[Element]:
    """Stream the events, with namespaces dropped from their tags."""
    parser = DefusedXMLParser(target=TreeBuilder(), encoding="utf-8")
    path: list[str] = []
    try:
        for action, element in iterparse(io.BytesIO(content.data), ("start", "end"), parser):
            if action == "start":
                path.append(element.tag.rpartition("}")[2])
                if path[0].lower() != "quakeml":
                    raise content.error(f"this is XML, but not QuakeML: it opens with <{path[0]}>.")
                if len(path) > MAX_XML_DEPTH:
                    raise content.error(f"the XML is nested beyond the limit of {MAX_XML_DEPTH}.")
                continue
            element.tag = path.pop()
            if element.tag == "event" and len(path) <= 2:
                yield element
                element.clear()
    except DefusedXmlException:
        raise content.error("it declares XML entities, which QuakeML never needs.") from None
    except ParseError as error:
        cause = str(error).partition(":")[0]
        raise content.error(
            f"the XML is cut off or damaged ({cause}).", error.position[0]
        ) from None


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _is_rejected(element: Element) -> bool:
    return _text(element, "evaluationStatus") == "rejected"


def _preferred(event: Element, kind: str) -> Element:
    """With no preference stated, the first that is not rejected. An event may have none at all."""
    choices = event.findall(kind)
    wanted = _text(event, f"preferred{kind.title()}ID")
    named = [choice for choice in choices if choice.get("publicID", "").strip() == wanted]
    if wanted and not named and len(choices) > 1:
        raise ValueError(f"its preferred {kind} is not among its {len(choices)} {kind}s")
    accepted = [choice for choice in choices if not _is_rejected(choice)]
    return next(iter(named or accepted or choices), Element(kind))


def _event_id(event: Element) -> str:
    """The id that the same service's CSV or text would give."""
    attributes = {key.rpartition("}")[2]: value for key, value in event.items()}
    if "eventsource" in attributes and "eventid" in attributes:
        return attributes["eventsource"] + attributes["eventid"]
    public = attributes.get("publicID", "")
    found = re.search(r"(?:eventid|evid)=([^&]+)", public, re.IGNORECASE)
    return found[1] if found else public


def _values(event: Element) -> list[str]:
    origin, magnitude = _preferred(event, "origin"), _preferred(event, "magnitude")
    return [
        *(_text(origin, f"{name}/value") for name in ("time", "latitude", "longitude", "depth")),
        "" if _is_rejected(magnitude) else _text(magnitude, "mag/value"),
        _text(magnitude, "type"),
        _event_id(event),
        _text(event, "creationInfo/modificationTime") or _text(event, "creationInfo/creationTime"),
        _text(event, "type"),
        _text(origin, "evaluationStatus"),
    ]
