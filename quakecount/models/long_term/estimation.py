"""Builds the map from the record and the faults.

The constants were chosen by building maps up to 1985 and 1995, and scoring them up to 2004.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from quakecount.support.arrays import Floats, Ints
from quakecount.support.parallel import Workers
from quakecount.support.sphere import to_degrees

from .cells import CELLS, DEGREES, EARTH_KM2, areas, cell_of
from .depths import LAYERS, fit_depths, layer_of
from .faults import Fault, fault_layer
from .magnitudes import LOWEST_MAG, MAGNITUDES, exceedance, step_of, world_rates
from .rate_map import LAYER_OF_KIND, RateMap, from_codes, in_parts, kind_shares, to_codes
from .record import Record, complete_since
from .regions import ANCHOR_WEIGHTS, ANCHORS, regional_factor
from .settings import CORNER_ERROR, SETTINGS, fit_setting_laws
from .smoothing import smooth

# From 1973 the record has events of M5. Before then only those of M5.8 are used, and before 1900
# it has little but the United States.
_EARLIEST, _EARLY, _MODERN, _EARLY_MAG = 1800, 1900, 1973, 5.8
_EARLY_SHARE = 0.4

# A kernel's width is a part of the distance to the nearest other event, within limits in km.
_WIDTH_SHARE, _NARROWEST, _NARROWEST_EARLY, _WIDEST = 0.7, 15, 25, 300
_WEIGHT_GROWTH, _HEAVIEST_MAG = 0.35, 7.5  # A larger event says more: log10 weight a magnitude.
_CLUSTER_KM, _CLUSTER_YEARS = 50, 0.25  # The events within these share one event's weight.

_EVENT_POWER = 1.05  # Gives back to busy places what the weights of clusters took.
_FAULT_POWER = 0.14  # Draws smoothed events towards the faults.
# The log odds that an event of M6 follows the faults alone, and their growth a magnitude.
_FAULT_LOG_ODDS, _FAULT_GROWTH = -2.0, 0.72
_DEEP_ANYWHERE = 0.001  # The share of deeper events that may fall where none has.
_DEEP_CORNER = 8.3
_MIXING_STEPS = 50


def fault_codes(faults: Sequence[Fault], record: Record) -> np.ndarray:
    """Each setting's faults, smoothed. The last setting has none, and is the same everywhere."""
    on_faults = [fault_layer(faults, name, record) for name in SETTINGS if SETTINGS[name].width_km]
    return to_codes(np.array([*on_faults, areas(np.arange(CELLS)) / EARTH_KM2]))


def fit_rate_map(record: Record, faults: np.ndarray, end: float, workers: Workers) -> RateMap:
    """The map from the events before the year `end`. The `faults` are from `fault_codes`."""
    record, cells = record[record.year < end], np.arange(CELLS)
    layer = layer_of(record.depth)
    by_layer = shallow, *deeper = [record[layer == k] for k in range(LAYERS)]
    anywhere = areas(cells) / EARTH_KM2

    def picture(k: int) -> Floats:
        if k:
            return _shares(_smoothed(by_layer[k], _NARROWEST)) + _DEEP_ANYWHERE * anywhere
        return _shallow_events(shallow)

    events, *below = workers.map(picture, range(LAYERS))
    weights = _setting_weights(faults, shallow)
    on_faults = np.concatenate([weights @ from_codes(faults, cells[p]) for p in in_parts(CELLS)])
    events = events**_EVENT_POWER * (on_faults / anywhere) ** _FAULT_POWER
    first, *last = to_codes(np.array([_shares(events), *below]))
    codes = np.array([first, *faults, *last])

    world = np.array(
        [world_rates(shallow, end, False, SETTINGS["subduction"].corner)]
        + [world_rates(own, end, True, _DEEP_CORNER) for own in deeper]
    )
    by_degree = _by_degree(codes, weights)
    usual, larger = _kind_laws(codes, weights, by_degree.sum(axis=1), shallow)
    factors = _regional_factors(by_layer, by_degree, usual * _scale(usual, by_degree.sum(1), world))

    # The sources only share out the world's events at each magnitude.
    masses = (factors[:, LAYER_OF_KIND] * by_degree).sum(axis=2)
    scale = _scale(usual * (masses.T @ ANCHOR_WEIGHTS), np.ones(len(usual)), world)
    laws, laws_if_larger = (
        (ANCHOR_WEIGHTS[:, None] * own * scale).reshape(-1, len(MAGNITUDES))
        for own in (usual, larger)
    )
    return RateMap(
        codes, weights, factors, laws, laws_if_larger, world.sum(axis=0), fit_depths(record), end
    )


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum())


def _cells(record: Record) -> Ints:
    return cell_of(*to_degrees(record.points))


def _smoothed(record: Record, narrowest: float) -> Floats:
    """The events' density in each cell. An aftershock sequence counts as about one event."""
    nearest = np.asarray(KDTree(record.points).query(record.points, 2)[0])[:, 1]
    events = np.column_stack([record.points, record.year * _CLUSTER_KM / _CLUSTER_YEARS])
    around = KDTree(events).query_ball_point(events, _CLUSTER_KM, return_length=True)
    weights = 10 ** (_WEIGHT_GROWTH * (np.minimum(record.mag, _HEAVIEST_MAG) - 5)) / around
    return smooth(record.points, weights, np.clip(_WIDTH_SHARE * nearest, narrowest, _WIDEST))


def _shallow_events(record: Record) -> Floats:
    modern = _smoothed(record[record.year >= _MODERN], _NARROWEST)
    old = record[(record.year < _MODERN) & (step_of(record.mag) >= step_of(np.array(_EARLY_MAG)))]
    early = _smoothed(old[old.year >= _EARLY], _NARROWEST_EARLY)
    earliest = _smoothed(old[old.year < _EARLY], _NARROWEST_EARLY)
    # An incomplete record gives a least rate. So the longer one counts where it gives more.
    early = np.maximum(early / (_MODERN - _EARLY), (early + earliest) / (_MODERN - _EARLIEST))
    return (1 - _EARLY_SHARE) * _shares(modern) + _EARLY_SHARE * _shares(early)


def _setting_weights(faults: np.ndarray, record: Record) -> Floats:
    """The mixture of the settings' faults that best fits the events, found by EM."""
    modern = record[(record.year >= _MODERN) & (record.mag >= LOWEST_MAG)]
    at_events, weights = from_codes(faults, _cells(modern)), np.full(len(faults), 1 / len(faults))
    for _ in range(_MIXING_STEPS):
        weights = weights * (at_events @ (1 / (weights @ at_events))) / at_events.shape[1]
    return weights


def _by_degree(codes: np.ndarray, weights: Floats) -> Floats:
    """Each kind of source's share in each square degree."""
    across = round(1 / DEGREES)
    bands = np.arange(CELLS).reshape(180, -1)
    by_band = [
        kind_shares(codes, weights, band).reshape(-1, across, 360, across).sum(axis=1).sum(axis=2)
        for band in bands
    ]
    return np.concatenate(by_band, axis=1)


def _in_complete_years(record: Record, is_deep: bool) -> Record:
    since = np.array([complete_since(mag, is_deep) for mag in MAGNITUDES])
    record = record[step_of(record.mag) >= 0]
    return record[record.year >= since[step_of(record.mag)]]


def _kind_laws(
    codes: np.ndarray, weights: Floats, masses: Floats, shallow: Record
) -> tuple[Floats, Floats]:
    """Each kind's relative rate by magnitude: as fitted, and with the corners raised."""
    settings, shallow = len(SETTINGS), _in_complete_years(shallow, False)
    on_faults = expit(_FAULT_LOG_ODDS + _FAULT_GROWTH * (MAGNITUDES - 6))
    lean = np.repeat([1 - on_faults, on_faults], settings, axis=0)
    faults = kind_shares(codes, weights, _cells(shallow))[settings : 2 * settings]
    by_setting = (masses[: 2 * settings, None] * lean).reshape(2, settings, -1).sum(axis=0)
    fitted = fit_setting_laws(faults / faults.sum(axis=0), step_of(shallow.mag), by_setting)
    deeper = np.ones((LAYERS - 1, len(MAGNITUDES)))
    usual, larger = (
        np.vstack([lean * np.tile(fitted.by_magnitude(shift), (2, 1)), deeper])
        for shift in (0, CORNER_ERROR)
    )
    return usual, larger


def _scale(laws: Floats, masses: Floats, world: Floats) -> Floats:
    """By kind and magnitude, the factor that makes each layer's sum that of the `world`."""
    totals = (np.arange(LAYERS)[:, None] == LAYER_OF_KIND) * masses @ laws
    return np.asarray((world / totals)[LAYER_OF_KIND])


def _regional_factors(by_layer: list[Record], by_degree: Floats, laws: Floats) -> np.ndarray:
    """`RateMap.factors`. Each anchor's refine those of the one before."""
    factors = np.ones((len(ANCHORS), LAYERS, by_degree.shape[1]))
    for layer, record in enumerate(by_layer):
        own, record = layer == LAYER_OF_KIND, record[record.year >= _EARLY]
        for anchor, mag in enumerate(ANCHORS[1:], 1):
            earlier = factors[anchor - 1, layer]
            rates = exceedance(laws[own], mag) @ by_degree[own] * earlier
            large = record[step_of(record.mag) >= step_of(np.array(mag))]
            factors[anchor, layer] = earlier * regional_factor(large, rates)
    return factors.astype(np.float16).astype(np.float32)  # As the saved map will have them.
