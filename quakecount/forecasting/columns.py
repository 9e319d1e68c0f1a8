"""The columns of a forecast's tables, in the order in which they are written."""

_COUNTS = ["mean", "median", "q025", "q975", "q995"]
_SHOCK = ["time", "latitude", "longitude", "mag", "series"]

FORECAST = [
    *("series", "model", "issued", "days", "min_mag", *_COUNTS, "p_at_least_one", "b_value"),
    *("p_low", "p_high", "what_if", "p_long_term", "usual_mean"),
]
AFTERSHOCKS = [*_SHOCK, "radius_km", "events_so_far", "days", *_COUNTS, "p_larger", "what_if"]
SEQUENCE = [
    *(*_SHOCK, "is_swarm", "centre_latitude", "centre_longitude", "radius_km", "days", "min_mag"),
    *("events_so_far", *_COUNTS, "p_at_least_one", "p_larger", "paths", "what_if"),
    *("missing_events", "usual_mean", "p_as_large"),
]
SEQUENCE_PLACES = [*SEQUENCE, "place"]
