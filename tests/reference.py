"""The tests written from their definitions in plain NumPy and SciPy: slow, and easy to check."""

import numpy as np
from scipy import linalg, optimize, special, stats

DELTA = 1.345
MAD_FACTOR = 1.4826


def with_intercept(n, *blocks):
    return np.column_stack([np.ones(n), *(block for block in blocks if block is not None)])


def ols_residuals(y, design, weights=None):
    root = np.ones(len(y)) if weights is None else np.sqrt(weights)
    coefficients = np.linalg.lstsq(design * root[:, None], (y.T * root).T, rcond=1e-11)[0]
    return y - design @ coefficients


def huber(y, design, scale=None, mad_factor=MAD_FACTOR):
    """Algorithm A1, or A2 when the scale is given."""
    design = linalg.orth(design, rcond=1e-11)
    residuals = ols_residuals(y, design)
    for _ in range(20_000):
        s = scale or mad_factor * np.median(np.abs(residuals))
        weights = np.minimum(1, DELTA * s / np.maximum(np.abs(residuals), 1e-300))
        previous, residuals = residuals, ols_residuals(residuals, design, weights)
        if np.linalg.norm(residuals - previous) < 1e-11 * s:
            break
    return residuals, s


def huber_loss(t):
    return np.where(np.abs(t) <= DELTA, t**2 / 2, DELTA * np.abs(t) - DELTA**2 / 2).sum()


LOSSES = {"l1": lambda t: np.abs(t).sum(), "l2": lambda t: (t**2).sum(), "huber": huber_loss}


def check_loss(residuals, tau):
    return (residuals * (tau - (residuals < 0))).sum()


def quantile_residuals(y, design, tau):
    n, k = design.shape
    solution = optimize.linprog(
        np.r_[np.zeros(k), np.full(n, tau), np.full(n, 1 - tau)],
        A_eq=np.c_[design, np.eye(n), -np.eye(n)],
        b_eq=y,
        bounds=[(None, None)] * k + [(0, None)] * (2 * n),
    )
    assert solution.success
    return y - design @ solution.x[:k]


def p_value(pairs):
    original, permuted = np.array(pairs).T
    return (1 + np.sum(original >= permuted - 1e-9 * np.abs(permuted))) / (1 + len(pairs))


def location_pairs(y, x, z, permutations, fit, loss):
    pairs = []
    for row in permutations:
        controls = with_intercept(len(y), z, z[row])
        designs = [np.c_[side, controls] for side in (x, x[row])]
        if fit == "huber":
            scale = huber(y, controls)[1]
            fits = [huber(y, design, scale)[0] for design in designs]
        else:
            scale = MAD_FACTOR * np.abs(ols_residuals(y, controls)).mean()
            fits = [ols_residuals(y, design) for design in designs]
        pairs.append([LOSSES[loss](residuals / scale) for residuals in fits])
    return np.array(pairs)


def location_p(y, x, z, permutations, fit="huber", loss="huber"):
    return p_value(location_pairs(y, x, z, permutations, fit, loss))


def widths(y, design):
    return np.abs(quantile_residuals(y, design, 0.9) - quantile_residuals(y, design, 0.1))


def range_loss(width, x):
    return -abs(np.log(width[x == 1].mean() / width[x == 0].mean()))


def dispersion_p(y, x, z, permutations):
    """Algorithm 2."""
    return p_value(
        [
            [range_loss(widths(y, with_intercept(len(y), g, z, z[row])), g) for g in (x, x[row])]
            for row in permutations
        ]
    )


def rescaled(y, x, z, ratio):
    return y / ratio**x, with_intercept(len(y), z, x) / (ratio**x)[:, None]


def dispersion_ratio_p(y, x, z, permutations, ratio):
    y, w = rescaled(y, x, z, ratio)
    fitted = [widths(y, np.c_[w, w[row]]) for row in permutations]
    return p_value(
        [
            [range_loss(width, x), range_loss(width, x[row])]
            for width, row in zip(fitted, permutations, strict=True)
        ]
    )


def spread_p(y, x, z, permutations, ratio=1.0):
    y, w = rescaled(y, x, z, ratio)
    centred, pairs = x - x.mean(), []
    for row in permutations:
        residuals, scale = huber(y, np.c_[w, w[row]])
        scores = np.minimum(np.abs(residuals) / scale, 2)
        pairs.append([-abs(scores @ centred), -abs(scores @ centred[row])])
    return p_value(pairs)


def indicators(strata):
    return (strata[:, None] == np.unique(strata)).astype(float)


def studentised_pairs(y, x, z, permutations, strata=None):
    """-T with x and with x_pi."""
    x = x.reshape(len(y), -1)
    if strata is not None:
        y, x, z = (ols_residuals(part, indicators(strata)) for part in (y, x, z))
    pairs = []
    for row in permutations:
        controls = with_intercept(len(y), z, z[row])
        residuals, scale = huber(y, controls)
        a = np.clip(residuals / scale, -DELTA, DELTA)
        w = (np.abs(residuals) < DELTA * scale).astype(float)
        pair = []
        for v in (x, x[row]):
            e = np.column_stack([ols_residuals(column, controls, w) for column in v.T])
            g, variance = a @ e, (a[:, None] ** 2 * e).T @ e
            pair.append(-g @ np.linalg.solve(variance, g))
        pairs.append(pair)
    return np.array(pairs)


def adjusted_spread_p(y, x, z, permutations, ratio=1.0):
    unscaled = with_intercept(len(y), z)
    y, w = rescaled(y, x, z, ratio)
    pairs = []
    for row in permutations:
        residuals, scale = huber(y, np.c_[w, w[row]])
        u, pair = np.minimum(np.abs(residuals) / scale, 2), []
        for v, controls in ((x, unscaled), (x[row], unscaled[row])):
            e, d = ols_residuals(v, controls), ols_residuals(u, controls)
            pair.append(-((u @ e) ** 2) / np.sum((d * e) ** 2))
        pairs.append(pair)
    return p_value(pairs)


# The moderated test, one response at a time, as docs/method.md gives its steps.

TILTS = np.linspace(-4, 4, 41)


def moderated_scores(y, controls):
    n, rank = len(y), np.linalg.matrix_rank(controls)
    hat = controls @ np.linalg.pinv(controls)
    fit = hat @ y
    for _ in range(100_000):
        r = y - fit
        scale = max(1.4826 * np.median(abs(r)), 0.3 * r.std()) * np.sqrt(n / (n - rank))
        a = np.clip(r, -1.345 * scale, 1.345 * scale)
        fit = fit + hat @ a
        if abs(hat @ a).max() < 1e-12 * scale:
            break
    return a


def moderated_evidence(y, x, controls):
    """c'a, S(g), W(g) and d."""
    n, a = len(y), moderated_scores(y, controls)
    model = np.c_[x, controls]
    maker = np.eye(n) - model @ np.linalg.pinv(model)
    c, r, m = np.linalg.pinv(model)[0], maker @ a, np.diag(maker)
    h = (x - m @ x / m.sum()) / (np.ptp(x) if len(set(x)) == 2 else 2 * x.std())
    return c @ a, np.exp(-np.outer(TILTS, h)) @ r**2, np.exp(np.outer(TILTS, h)) @ c**2, m.sum()


def moderated_weights(d0, s0, b, mu, tau, level, squares, d):
    tilts, v = stats.norm.pdf(TILTS, mu, tau), d0 * s0 * np.exp(b * level)
    gammas = np.exp(special.gammaln((d0 + d) / 2) - special.gammaln(d0 / 2))
    return tilts / tilts.sum() * gammas * v ** (d0 / 2) * (v + squares) ** (-(d0 + d) / 2), v


def moderated_prior(evidence, levels):
    def loss(point):
        log_d0, log_s0, b, mu, log_tau = point
        prior = np.exp(log_d0), np.exp(log_s0), b, mu, np.exp(log_tau)
        sums = [
            moderated_weights(*prior, level, squares, d)[0].sum()
            for (_, squares, _, d), level in zip(evidence, levels, strict=True)
        ]
        beliefs = stats.norm.logpdf(
            [log_d0, mu, log_tau, b], np.log([4, 1, 0.7, 1]), [1, 1, 0.5, 1]
        )
        return -np.log(sums).sum() - beliefs.sum()

    log_d0, log_s0, b, mu, log_tau = optimize.minimize(loss, [1.4, 0, 0, 0, -0.4], jac="3-point").x
    return np.exp(log_d0), np.exp(log_s0), b, mu, np.exp(log_tau)


def moderated_test(y, x, controls, log_scale=True):
    """A function of a response's number and a shift, which gives the p-value and c'a."""
    rows = [~np.isnan(column) for column in y.T]
    own = [(y[kept, j], x[kept], controls[kept]) for j, kept in enumerate(rows)]
    levels = np.array([v.mean() if log_scale else np.log(abs(v).mean()) for v, _, _ in own])
    levels, count = levels - levels.mean(), len(own)
    evidence = [moderated_evidence(*each) for each in own]
    d0, s0, b, _, tau = moderated_prior(evidence, levels)
    without_effects = [
        moderated_evidence(v - u * np.linalg.lstsq(np.c_[u, w], v)[0][0], u, w) for v, u, w in own
    ]
    mu = moderated_prior(without_effects, levels)[3]
    d0 = 1 / (1 / d0 + 2 / ((count - 1) * np.mean([each[3] for each in evidence])))
    tau = np.sqrt(tau**2 + 1 / count)

    def tested(j, shift=0.0):
        v, u, w = own[j]
        contrast, squares, variances, d = moderated_evidence(v - u * shift, u, w)
        weights, prior_squares = moderated_weights(d0, s0, b, mu, tau, levels[j], squares, d)
        t = abs(contrast) / np.sqrt(variances * (prior_squares + squares) / (d0 + d))
        return weights @ (2 * stats.t.sf(t, d0 + d)) / weights.sum(), contrast

    return tested


def within_people(people, rho):
    """The correlation matrix of the samples."""
    return (1 - rho) * np.eye(len(people)) + rho * (people[:, None] == people)


def shared_correlation(y, x, controls, people):
    def deviance(rho, column):
        kept = ~np.isnan(column)
        v, model = within_people(people[kept], rho), np.c_[x, controls][kept]
        information = model.T @ np.linalg.solve(v, model)
        fit = model @ np.linalg.solve(information, model.T @ np.linalg.solve(v, column[kept]))
        squares = (column[kept] - fit) @ np.linalg.solve(v, column[kept] - fit)
        determinants = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
        return (kept.sum() - model.shape[1]) * np.log(squares) + determinants

    grid = np.linspace(0, 2.6, 27)
    best = [grid[np.argmin([deviance(np.tanh(g), column) for g in grid])] for column in y.T]
    return np.tanh(np.mean(best))


def weighted_rows(y, x, controls, people, rho):
    sizes, directions = np.linalg.eigh(within_people(people, rho))
    whitening = directions / np.sqrt(sizes / (1 - rho)) @ directions.T
    y, x, controls = whitening @ y, whitening @ x, whitening @ controls
    e = ols_residuals(x, controls)
    parts = [np.where(people == person, e, 0) for person in np.unique(people)]
    weights = np.array([p / np.linalg.norm(p) for p in parts if np.linalg.norm(p) > 1e-8])
    return weights @ y, weights @ x, np.round(weights @ controls, 11)


def weighted_evidence(y, x, controls):
    """As `moderated_evidence`, with Bell and McCaffrey's variance and no tilt."""
    a, model = moderated_scores(y, controls), np.c_[x, controls]
    maker = np.eye(len(y)) - model @ np.linalg.pinv(model)
    c = ols_residuals(x, controls) / np.linalg.norm(ols_residuals(x, controls))
    k = c**2 / np.diag(maker)
    d = (k @ np.diag(maker)) ** 2 / (k @ maker**2 @ k)
    return c @ a, np.full(len(TILTS), d * k @ (maker @ a) ** 2), np.ones(len(TILTS)), d


def weighted_test(y, x, controls, people):
    """A function of a response's number and a shift, which gives the p-value and c'a."""
    rho = shared_correlation(y, x, controls, people)
    own = [
        weighted_rows(column[kept], x[kept], controls[kept], people[kept], rho)
        for column, kept in zip(y.T, ~np.isnan(y.T), strict=True)
    ]
    levels = np.nanmean(y, axis=0) - np.nanmean(y, axis=0).mean()
    evidence = [weighted_evidence(*each) for each in own]
    d0, s0, b, *_ = moderated_prior(evidence, levels)
    d0 = 1 / (1 / d0 + 2 / ((len(own) - 1) * np.mean([each[3] for each in evidence])))

    def tested(j, shift=0.0):
        v, u, w = own[j]
        contrast, squares, _, d = weighted_evidence(v - u * shift, u, w)
        variance = (d0 * s0 * np.exp(b * levels[j]) + squares[0]) / (d0 + d)
        return 2 * stats.t.sf(abs(contrast) / np.sqrt(variance), d0 + d), contrast

    return tested


def two_step_q_values(p_values):
    """Benjamini and Bogomolov's procedure, run at every level that could change its answer.

    `p_values` has a row for each contrast. A q-value is the least level at which it is rejected.
    """
    from statsmodels.stats.multitest import multipletests

    def adjusted(values):
        return multipletests(values, method="fdr_bh")[1]

    within = np.array([adjusted(row) for row in p_values])
    of_contrasts = adjusted(within.min(axis=1))
    count = len(within)
    levels = np.r_[of_contrasts, np.outer(within, count / np.arange(1, count + 1)).ravel()]
    q_values = np.ones_like(within)
    for level in np.sort(levels[levels < 1])[::-1] * (1 + 1e-12):
        selected = of_contrasts <= level
        q_values[selected[:, None] & (within <= level * selected.mean())] = level
    return q_values


def tails_p(y, x, z, permutations):
    pairs = []
    for rows in permutations:
        controls = with_intercept(len(y), z, z[rows])
        residuals, scale = huber(y, controls)
        far = np.clip(residuals / scale, -4, 4) - np.clip(residuals / scale, -DELTA, DELTA)
        u = ols_residuals(far, controls)
        products = (u * ols_residuals(v, controls) for v in (x, x[rows]))
        pairs.append([-(each.sum() ** 2) / (each**2).sum() for each in products])
    return p_value(pairs)


def cox(times, events, columns):
    """The coefficients that maximise Efron's partial likelihood."""

    def loss(coefficients):
        risks = np.exp(columns @ coefficients)
        total = -np.log(risks[events]).sum()
        for time in np.unique(times[events]):
            tied = risks[events & (times == time)]
            shares = np.arange(len(tied)) / len(tied)
            total += np.log(risks[times >= time].sum() - shares * tied.sum()).sum()
        return total

    return optimize.minimize(loss, np.zeros(columns.shape[1]), tol=1e-10).x
