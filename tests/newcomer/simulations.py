"""The bundled examples once more, on SciPy and NumPy alone.

Each function takes a point of a result row, and gives each property's robustness on a fine grid of times.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import maximum_filter1d

STEP = 0.001


def simulate(derivative, start, horizon):
    times = np.arange(round(horizon / STEP) + 1) * STEP
    return solve_ivp(derivative, (0, times[-1]), start, "DOP853", t_eval=times, rtol=1e-12, atol=1e-14).y


def eventually(a, b, signal):
    first, last = round(a / STEP), round(b / STEP)
    size = last - first + 1
    return maximum_filter1d(signal, size)[first + size // 2 :][: len(signal) - last]


def always(a, b, signal):
    return -eventually(a, b, -signal)


def both(left, right):
    return np.minimum(left[: len(right)], right[: len(left)])


def implies(left, right):
    return -both(left, -right)


def attainment(weight, eta_CL, eta_V1, interval):
    """In closed form, as the sum of the responses to each start and each end of an infusion."""
    size, times = weight / 70, np.arange(24, 48 + STEP / 2, STEP)
    CL, V1, Q, V2 = 5 * size**0.75 * np.exp(eta_CL), 15 * size * np.exp(eta_V1), 6 * size**0.75, 20 * size
    rates, modes = np.linalg.eig([[-(CL + Q) / V1, Q / V2], [Q / V1, -Q / V2]])
    weights = modes[0] * np.linalg.inv(modes)[:, 0] / rates / V1

    def response(start):
        return np.expm1(np.outer(np.maximum(times - start, 0), rates)) @ weights

    conc = 1200 * interval / 24 * sum(response(start) - response(start + 1) for start in np.arange(0, 48, interval))
    return {"target": min(24 * np.mean(conc > 2) - 0.8 * 24, np.trapezoid(conc, times) / 2 - 100)}


def ball(e, h):
    """In closed form. The ball cannot be below the floor for as long as its bounces have not piled up."""
    fall, times = np.sqrt(2 * h / 9.81), np.arange(3, 4.5 + STEP / 2, STEP)
    halves = fall * e ** np.arange(200)
    peaks = np.concatenate([[0], np.cumsum(halves[:-1] + halves[1:])])
    heights = 9.81 / 2 * (halves[:, None] ** 2 - (times - peaks[:, None]) ** 2)
    return {"above_floor": peaks[-1] - 4.5, "lively": heights.max() - 0.6}


def braking(grip, lag, v, gap):
    x, _, _ = simulate(lambda _, s: [s[1], -s[2], (9.81 * grip - s[2]) / lag], [0, v, 0], 8)
    return {"stops": gap - x.max()}


def cruise(mass, drag, Kp):
    v, _ = simulate(lambda _, s: [(Kp * (25 - s[0]) + 100 * s[1] - drag * s[0] ** 2) / mass, 25 - s[0]], [20, 0], 60)
    return {"settles": always(20, 60, 0.1 - abs(25 - v))[0], "no_overshoot": 25.3 - v.max()}


def dose(ka, ke):
    _, blood = simulate(lambda _, s: [-ka * s[0], ka * s[0] - ke * s[1]], [10, 0], 12)
    return {"safe": 7.5 - blood.max(), "effective": eventually(0, 2, always(0, 4, blood - 4))[0]}


def epidemic(beta, gamma):
    _, infected = simulate(lambda _, s: [-beta * s[0] * s[1], (beta * s[0] - gamma) * s[1]], [0.99, 0.01], 60)
    return {"contained": 100 * min(0.15 - infected.max(), 0.02 - infected[-1])}


def lorenz(u1, u2, u3):
    def derivative(_, s):
        return [u1 * (s[1] - s[0]), s[0] * (u2 - s[2]) - s[1], s[0] * s[1] - u3 * s[2]]

    x1, x2, _ = simulate(derivative, [15, 15, 36], 21)
    stays = always(0, 1, 150 - (x1 - 10) ** 2 - (x2 - 10) ** 2)
    return {"returns": implies(-15 - x1, eventually(0.5, 5, stays)).min()}


def pendulum(torque):
    angle, _ = simulate(lambda t, s: [s[1], torque * np.cos(2 * t / 3) - 0.2 * s[1] - np.sin(s[0])], [0, 0], 20)
    return {"stays_low": np.pi / 2 - abs(angle).max()}


def predators(birth, death, hares):
    prey, lynxes = simulate(lambda _, s: [s[0] * (birth - 0.028 * s[1]), s[1] * (0.026 * s[0] - death)], [hares, 4], 25)
    return {
        "recovers": implies(15 - prey, eventually(0, 5, prey - 30)).min(),
        "hares_first": eventually(0, 10, both(np.minimum.accumulate(15 - lynxes), prey - 75))[0],
    }


def reactor(k1, k2):
    _, product = simulate(lambda _, s: [-2 * k1 * s[0] ** 2, k1 * s[0] ** 2 - k2 * s[1]], [1, 0], 10)
    return {"fair_yield": 100 * (product.max() - 0.33), "high_yield": 100 * (product.max() - 0.37)}


def regimen(ka, ke, interval):
    """The sum of each tablet's Bateman curve."""
    ages = np.maximum(np.arange(0, 72 + STEP / 2, STEP) - np.arange(0, 72, interval)[:, None], 0)
    blood = (18 * interval / 24 * ka / (ka - ke) * (np.exp(-ke * ages) - np.exp(-ka * ages))).sum(axis=0)
    return {"safe": 9 - blood.max(), "effective": always(24, 72, blood - 2.5)[0]}


def maintenance(ka, ke, interval):
    """The geometric series of all earlier tablets' Bateman curves."""
    ages = np.arange(0, interval + STEP / 2, STEP)
    left = [np.exp(-rate * ages) / -np.expm1(-rate * interval) for rate in (ke, ka)]
    blood = interval / 24 * ka / (ka - ke) * (left[0] - left[1])
    return {"in_range": min(blood.min() - 4, 9 - blood.max())}


def rotation(u1, T):
    _, x2 = simulate(lambda _, s: [u1 * s[0] - s[1], s[0] + u1 * s[1]], [1, 0], T + 12)

    def in_turn(window, *stages):
        rest = stages[-1]
        for stage in reversed(stages[:-1]):
            rest = both(stage, eventually(0, window, rest))
        return always(0, T, eventually(0, 6.284, rest))[0]

    return {
        "phi1": in_turn(0, x2 - 1),
        "phi2": in_turn(3.142, x2 - 1, -1 - x2),
        "phi3": in_turn(1.571, x2 - 1, -x2, -1 - x2, x2),
        "phi4": in_turn(0.786, x2 - 1, 0.707 - x2, -x2, -0.707 - x2, -1 - x2, x2 + 0.707, x2, x2 - 0.707),
    }


def friction(mu, x):
    """In closed form. Each half swing takes the time pi, and mirrors the block about where the forces cancel."""
    swings = 0
    while abs(x) > mu:
        x, swings = 2 * mu * np.sign(x) - x, swings + 1
    return {"stops": 13 - swings * np.pi, "centred": 0.06 - abs(x)}


def shower(pipe, haste):
    """By the method of steps."""
    times, state, before, skin = np.arange(0, 40 + STEP / 2, STEP), [30, 30], lambda t: [30 + 2 * t], []

    def derivative(t, s):
        return np.clip(haste * (38 - s[1]), -1.5, 1.5), before(t - pipe)[0] - s[1]

    for start in np.arange(0, 40, pipe):
        run = solve_ivp(derivative, (start, start + pipe), state, dense_output=True, rtol=1e-8, atol=1e-8)
        state, before = run.y[:, -1], run.sol
        skin += list(run.sol(times[len(skin) : np.searchsorted(times, start + pipe)])[1])
    return {"never_scalds": 42 - max(skin), "settles": 1 - max(abs(np.array(skin[round(30 / STEP) :]) - 38))}


def thermostat(loss, power):
    def derivative(t, room, heating):
        return loss * (np.interp(t, [0, 5, 14, 24], [2, -3, 9, 2]) - room) + power * heating

    def switch(_, room, heating):
        return room[0] - (21 if heating else 19)

    switch.terminal = True
    now, room, heating, coldest, longest = 0, [20], False, 20, 0
    while now < 24:
        run = solve_ivp(derivative, (now, 24), room, events=switch, args=(heating,), max_step=0.02, rtol=1e-10)
        if heating and now <= 20:
            longest = max(longest, run.t[-1] - now if run.status else np.inf)
        now, room, heating, coldest = run.t[-1], run.y[:, -1], not heating, min(coldest, run.y.min())
    return {"comfortable": coldest - 18, "rests": 4 - longest}


def vanderpol(v, w):
    voltage, rate = simulate(lambda _, s: [s[1], (1 - s[0] ** 2) * s[1] - s[0]], [v, w], 7)
    return {"bounded": 2.8 - rate.max(), "gentle": rate.min() + 2, "low_peak": always(0, 2, 2.05 - voltage)[0]}
