"""Forecasts that simulate events by the ETAS model. `forecast.py` takes these steps:

    fit    = fit_events(history, ...)                    fit.py, magnitudes.py
    state  = initial_state(fit, origin, horizon, seed)   state.py
    draws  = draw_unknowns(state, paths, seed)           draws.py
    table  = tally([Simulation(state, draws)], regions)  simulation.py, regions.py, tally.py

A simulated path has events from three sources:

    the long-term map    new clusters: their events from M5.5 up, at the map's rates
    the background       new clusters: their smaller events, at the catalog's recent rate
    the real events      their aftershocks of all sizes, and theirs in turn

The map's rates already include large aftershocks, so ETAS gives new clusters only small ones.
"""
