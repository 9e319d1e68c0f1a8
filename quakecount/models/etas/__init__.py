"""The epidemic-type aftershock sequence model, ETAS (Ogata 1988, 1998).

Each earthquake is either background, or was triggered by an earlier one, its parent. The rate of
events from magnitude `min_mag` up, per day and square km, at time `t` and place `x` is

    rate(t, x) = mu(t) u(x) + sum over earlier events j of K_j Z_j g_j(t - t_j) f_j(|x - x_j|)

`mu` is the background in events a day, and `u` is its density in space. The other factors depend
on the parent's magnitude `M`, with `m = M - min_mag`, and on its depth in km:

    K    = k exp(alpha m) A D L         productivity: the expected number of direct aftershocks
    A    = 1 for a mainshock, and secondary exp(secondary_growth m) for an aftershock
    D    = deep + (1 - deep) / (1 + (depth / deep_km)^3)
    g(t) ~ (t + c_j)^-p_j               the Omori-Utsu law, scaled to sum to 1 over 2,000 days
    c_j  = c exp(c_growth m)
    p_j  = p + p_growth max(M - 5, 0), plus secondary_p for an aftershock
    f(r) ~ (1 + r^2 / d^2)^-q           the spatial kernel, scaled to sum to 1
    d^2  = location_km^2 + (rupture_km exp(rupture_growth (M - 5)))^2
    Z    ~ Gamma, with mean 1 and shape `shape exp(shape_growth m)`

Four things are not in Ogata's model:

- A rupture is not round. So `f_j` mixes the kernel around the parent with a narrow one around each
  of its children so far. Without that, small events along a rupture take the mainshock's credit.
- An event is a mainshock if it is larger than all its ancestors. Any other lies in a fresh rupture,
  and has a productivity and a decay of its own.
- `L` is the local productivity, since some regions have more aftershocks than others.
- `Z` is each parent's own departure from the law. It is learnt from its aftershocks as they come.

A catalog misses small events just after a large one. The fit leaves out the worst of those hours,
and the growth of `c` with magnitude stands for the rest of the loss. A forecast may start from a
live list, which lacks far more. So for each sequence under way it infers what is missing, and with
that the sequence's own level and decay.

To save work, each law is cut off far from its parent (`triggering.Reach`), and no kernel is
narrower than the rounding of the epicentres.

Times are in days and lengths in km. The files, in reading order:

    events            the catalog, as arrays
    parameters        what each parameter means, and the law that they give each event
    triggering        `g` and `f`, and each event as a parent
    likelihood        the rate at each past event, the log-likelihood and its gradient
    background        `mu` and `u`
    branching         who triggered whom, and from that the background and `L`
    estimation        the fit, and its file
    zone_background   the background of each zone at the moment of a forecast
    detection         which of a sequence's events the catalog lists
    updating          the recent events as sequences, and each one's posterior
    state             all that is known at the start of a forecast
    simulation        the paths from there
    cascades          their kernel, and `cascade_arrays` what it reads and writes
    scoring           the log-likelihood of later events, for backtests

`neighbours` and `zones` only save work.
"""

from .branching import Branching, branching_structure, index_events
from .cascade_arrays import Paths
from .estimation import Estimate, fit_etas
from .events import Events
from .parameters import Parameters
from .simulation import simulate_paths
from .state import InitialState, initial_state

__all__ = [
    "Branching",
    "Estimate",
    "Events",
    "InitialState",
    "Parameters",
    "Paths",
    "branching_structure",
    "fit_etas",
    "index_events",
    "initial_state",
    "simulate_paths",
]
