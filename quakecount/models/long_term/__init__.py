"""The long-term rate of earthquakes, by place, depth and magnitude.

The yearly rate of shallow events of magnitude `M` at a place `x` is

    rate(x, M) = N(M) p(x | M)
    p(x | M)   ~ ((1 - w(M)) E(x) + w(M) F(x)) * sum over settings s of share_s(x) G_s(M)
                 * R(x, M)

    N(M)     the world's events a year
    E(x)     past events, smoothed (Kagan and Jackson 2012), and drawn a little towards the faults
    F(x)     the mapped faults, smoothed, by their length and slip rate
    w(M)     how far events follow the faults alone. It grows with magnitude, since a locked fault
             has few small earthquakes.
    share_s  the part of `F` that belongs to a tectonic setting
    G_s(M)   that setting's tapered Gutenberg-Richter law
    R(x, M)  how far the region's own record of large events departs from the rest. It is 1 to M6.

Events below 70 km and below 300 km are two more layers, each with its own `N`, `E` and `R`.

The files, in reading order:

    cells, record    the grid, and the past events
    smoothing        the kernels of `E` and `F`
    faults           `F`
    magnitudes       `N`
    settings         `G`
    regions          `R`
    depths           the spread of depths within each layer
    estimation       puts those together
    rate_map         the result
    clustering       from a rate to the chance of at least one
    uncertainty      the range of a rate
    events           simulated earthquakes at the map's rates
"""
