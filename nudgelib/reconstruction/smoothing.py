"""A filter in time that the data choose: Gaussian-process regression, series by series.

Each series is taken to be white noise plus a signal in one band of frequencies. The band and the
share of noise are not known, so the results of many are averaged, each by its likelihood.
"""

import numpy as np

from nudgelib.arrays import Array

BLOCK = 128
"""Long records are filtered in overlapping blocks of this many frames."""
RATIOS = 10.0 ** np.arange(-1.5, 9, 0.5)
"""The ratios of the signal's variance to the noise's that are tried."""
FEWEST = 8
"""Fewer frames cannot tell signal from noise, and stay as they are."""


def smooth(times: Array, series: Array) -> Array:
    """Take the noise out of each column of `series`, which has a row for each of `times`."""
    if len(times) < FEWEST:
        return series
    total, weights = np.zeros(series.shape), np.zeros((len(times), 1))
    spare = max(len(times) - BLOCK, 0)
    for start in np.linspace(0, spare, 1 + int(np.ceil(2 * spare / BLOCK))).astype(int):
        rows = slice(start, start + BLOCK)
        mean, taper = series[rows].mean(axis=0), np.hanning(len(times[rows]) + 2)[1:-1, None]
        total[rows] += taper * (mean + _regress(times[rows], series[rows] - mean))
        weights[rows] += taper
    return total / weights


def _regress(times: Array, series: Array) -> Array:
    lags = np.abs(times - times[:, None]) / np.median(np.diff(times))
    evidence, result = np.full(series.shape[1], -np.inf), np.zeros(series.shape)
    for centre, width in _bands(len(times)):
        reach = width * lags
        matern = (1 + reach + reach**2 / 3) * np.exp(-reach)
        powers, basis = np.linalg.eigh(matern * np.cos(centre * lags))
        parts, variances = basis.T @ series, 1 + np.outer(RATIOS, powers.clip(0))
        noise = 1 / variances @ parts**2 + np.finfo(float).tiny
        likelihood = -(len(times) * np.log(noise) + np.log(variances).sum(axis=1)[:, None]) / 2
        gains, best = 1 - 1 / variances[likelihood.argmax(axis=0)].T, likelihood.max(axis=0)
        evidence = np.logaddexp(evidence, best)
        result += np.exp(best - evidence) * (basis @ (gains * parts) - result)
    return result


def _bands(count: int) -> list[tuple[float, float]]:
    """Centres and widths in radians a frame, from most of what frames resolve down to a line."""
    widths = 1.6 / 1.6 ** np.arange(20)
    return [
        (centre, width)
        for width in widths[widths * count > 2]
        for centre in np.arange(0, min(2 - width / 2, 12 * width), 0.75 * width)
    ]
