"""The INAR(P) of any number of series, with innovations that are independent across series.

The likelihood is then a product over series, so each row of P is a fit of its own. Each series is
a source at each lag. Given those earlier counts x_j, one series' count has the generating function

    F(u) prod_j (1 - p_j + p_j u)^x_j,     F(u) = (1 - excess (u - 1))^(-mean / excess)

    p_j      The chance that an event of source j, at its lag, adds one to this series.
    mean     The innovation's mean, in events a bin. Covariates z(t) multiply it by exp(b' z(t)),
             where b are their effects and z begins with 1.
    excess   Its overdispersion: its variance is mean (1 + excess). The innovation is negative
             binomial, or Poisson at an excess of 0.

Kernels take a row as `theta = (p..., b..., mean, excess)`. The test that a source's p are 0 at all
lags, with the rest of the row free, is the conditional Granger test. Covariances within a bin are
added afterwards, pair by pair, by composite likelihood.

`design.Design` lays out the data. `estimation.fit_rows` maximises `likelihood`, and `fit.JointFit`
presents the result. `predictions` and `scores` judge one-step forecasts.
"""
