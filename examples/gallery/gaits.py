"""Which gaits can one pattern generator hold, at a slow speed and at a fast one?"""

import matplotlib.pyplot as plt
import numpy as np

import hybridosc as ho


def leg(speed):
    stance = ho.FunctionMode(lambda x: [-speed * (2 + x[0])])
    swing = ho.FunctionMode(lambda x: [2 - x[0]])
    lift = ho.Transition("stance", "swing", ho.FunctionGuard(lambda x: x[0] + 1, direction=-1))
    land = ho.Transition("swing", "stance", ho.FunctionGuard(lambda x: x[0] - 1, direction=+1))
    return ho.Automaton(["x"], {"stance": stance, "swing": swing}, [lift, land], ho.State("stance", [0]))


def hold_back(own_mode, own, other_mode, other):
    return [1 if own_mode == "stance" and other_mode == "swing" else 0]


LEGS = ["left fore", "right fore", "left hind", "right hind"]
WEIGHTS = [[0, 2, 1, 1], [2, 0, 1, 1], [1, 1, 0, 2], [1, 1, 2, 0]]
STRENGTH = 0.01

# When each leg lifts, as a share of the stride.
GAITS = {"walk": [0, 0.5, 0.75, 0.25], "trot": [0, 0.5, 0.5, 0], "pace": [0, 0.5, 0, 0.5], "bound": [0, 0, 0.5, 0.5]}
STUMBLE = np.array([0, 0.005, 0.04, 0.03])  # in strides

networks, patterns = {}, {}
for speed in (0.3, 0.8):
    network = networks[speed] = ho.Network(WEIGHTS, hold_back, STRENGTH).run(leg(speed))
    period = network.cycle.period
    print(f"At speed {speed}:")
    for name, lags in GAITS.items():
        gait = patterns[speed, name] = network.locked(-period * np.array(lags))
        full = network.simulate_full(2000, gait.phases + period * STUMBLE, samples=2)
        fate = "keeps" if np.ptp(full.phases[-1] - gait.phases) < np.ptp(period * STUMBLE) else "loses"
        print(f"  {name:5}  rate {gait.rates[0].real:+.5f}, stable: {gait.stable!s:5}  The full model {fate} it.")

figure, rows = plt.subplots(2, 2, figsize=(10, 6), width_ratios=[3, 2], layout="constrained")
for (speed, network), name, (left, right) in zip(networks.items(), ["trot", "walk"], rows, strict=True):
    start = patterns[speed, name].phases + network.cycle.period * STUMBLE
    reduced, full = network.simulate(4000, start), network.simulate_full(4000, start)
    full.plot(reduced.plot(left))
    full.plot(right, picture="raster", markersize=7)
    left.set_title(f"from a {name} at speed {speed}")
    right.set(xlim=(3988, 4000), ylabel="", yticks=range(4), yticklabels=LEGS)
figure.savefig("gaits.png")
