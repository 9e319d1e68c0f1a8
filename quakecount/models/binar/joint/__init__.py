"""The INAR(1) of any number of series, with innovations that are independent across series.

The likelihood is then a product over series, so each row of P is a fit of its own. Given the last
bin's counts x_j of all d series, the sources, one series' count has the generating function

    F(u) prod_j (1 - p_j + p_j u)^x_j,     F(u) = (1 - excess (u - 1))^(-mean / excess)

    p_j      The chance that an event of source j adds one to this series.
    mean     The innovation's mean, in events a bin.
    excess   Its overdispersion: its variance is mean (1 + excess). The innovation is negative
             binomial, or Poisson at an excess of 0.

Kernels take a row as `theta = (p_1, ..., p_d, mean, excess)`. The test of p_j = 0, with the rest of
the row free, is the conditional Granger test. Covariances within a bin are added afterwards, pair
by pair, by composite likelihood.

`estimation.fit_rows` maximises `likelihood`, and `fit.JointFit` presents the result. `scores`
judges one-step forecasts.
"""
