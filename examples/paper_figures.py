"""Recomputes figures 2 to 5 of Shirasaka, Kurebayashi and Nakao (arXiv:1604.06633), all but the schematic.

    python examples/paper_figures.py [--out DIR] [--quick]

It prints each computed value beside the paper's. Where the paper only draws a value, the one given here was
computed from its equations apart from this package.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hybridosc as ho
from hybridosc_walkers import AnkleTorque


def compare(what: str, computed: object, paper: object) -> None:
    def row(values: object) -> str:
        return ", ".join(f"{value:.8g}" for value in np.ravel(values))

    print(f"{what}\n    computed  {row(computed)}\n    paper     {row(paper)}")


def stable_phases(coupling: ho.PhaseCoupling, detuning: float) -> list[float]:
    return [point.phase for point in coupling.fixed_points(detuning) if point.stable]


def windows(*spans: tuple[float, float]) -> ho.Forcing:
    return ho.Windows([-1, 0], spans).with_mean_square()


def panels(layout: str, size: tuple[float, float]) -> tuple[Figure, dict]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplot_mosaic(layout)


def draw_responses(prc: ho.PhaseResponse, axes: list) -> None:
    direct = ho.DirectPRC(32).run(prc)
    for variable, ax in enumerate(axes):
        prc.plot(ax, variables=[variable])
        direct.plot(ax, variables=[variable])


def draw_entrainment(result: ho.PhaseDifferences, top: object, bottom: object, name: str, paper: list[float]) -> None:
    result.coupling.plot(top, detuning=result.detuning).set_title(name, loc="left")
    result.plot(bottom)
    compare(f"{name}: stable phase differences", stable_phases(result.coupling, result.detuning), paper)


def draw_tongue(tongue: ho.Tongue, ax: object, name: str, predicted: list[float], full_model: list[float]) -> None:
    tongue.plot(ax).set_title(name, loc="left")
    compare(f"{name}: locking range", tongue.predicted[0], predicted)
    compare(f"{name}: full model at strength {tongue.strengths[-1]:g}", tongue.simulated[-1], full_model)


def figure_2(prc: ho.PhaseResponse) -> Figure:
    figure, axes = panels("abc", (13, 3.8))
    prc.cycle.plot(axes["a"]).set_aspect("equal")
    draw_responses(prc, [axes["b"], axes["c"]])
    for name, ax in axes.items():
        ax.set_title(f"2({name})", loc="left")
    compare("2: period and switch phases", [prc.cycle.period, *prc.cycle.switch_phases], [1, 0.25, 0.75])
    compare("2: Z(0)", prc(0), [-1 / (2 * np.pi)] * 2)
    return figure


def figure_3(prc: ho.PhaseResponse, starts: int, strengths: int) -> Figure:
    figure, axes = panels("acd;ACD;bbE", (15, 11))
    pulses = windows((0, 1 / 64), (3 / 8, 25 / 64))
    locking = ho.Entrainment(pulses, 0.1, 1.002, phases=starts, duration=600).run(prc)
    draw_entrainment(locking, axes["a"], axes["A"], "3(a)", [0.24050943, 0.36862528, 0.94109236])

    tongue = ho.ArnoldTongue(windows((0, 0.5)), np.linspace(0.01, 0.1, strengths)).run(prc)
    draw_tongue(tongue, axes["b"], "3(b)", [-0.11615933, 0.18780422], [-0.119630, 0.184970])

    pulse = windows((0, 1 / 128))
    laws = (ho.Averaging(pulse) | ho.SlipScaling()).run(prc)
    laws.coupling.plot(axes["c"]).set_title("3(c)", loc="left")
    slips = ho.PhaseSlips(pulse, 0.01, laws.lower.detuning - np.geomspace(1e-2, 1e-4, strengths)).run(prc)
    slips.plot(axes["C"])
    compare(
        f"3(c): lower edge, and its {laws.lower.law} law",
        [laws.lower.detuning, laws.lower.coefficient],
        [-0.02743319209, 6.140972],
    )
    compare("3(c): full model's strength * T_slip at 1e-2 and 1e-4", 0.01 * slips.simulated[[0, -1]], [32.21557, 77.3])

    for width, colour, paper in (
        (1 / 8, "goldenrod", (0.48627878, 0.53053683)),
        (1 / 128, "black", (0.49995204, 0.50267858)),
    ):
        pair = windows(*((centre - width / 2, centre + width / 2) for centre in (0.25, 0.75)))
        pair = pair.scaled(1 / np.abs(ho.Averaging(pair).run(prc).locking_range).max())
        for period, panel, style, expected in zip((1.0, 1.005), "DE", ("-", "--"), paper, strict=True):
            run = ho.Entrainment(pair, 0.01, period, phases=(np.arange(10) + 0.3) / 10, duration=150).run(prc)
            run.coupling.plot(axes["d"], detuning=run.detuning, color=colour, linestyle=style).set_title(
                "3(d)", loc="left"
            )
            run.plot(axes[panel], color=colour).set_title(
                f"T_ext = {period}; gold: width 1/8, black: 1/128", loc="left"
            )
            nearest = min(stable_phases(run.coupling, run.detuning), key=lambda phase: abs(phase - 0.5))
            compare(f"3(d): stable phase difference, width {width:g}, T_ext = {period}", nearest, expected)
    return figure


def figure_4(prc: ho.PhaseResponse) -> Figure:
    figure, axes = panels("b01;B23", (14, 7.5))
    prc.cycle.plot(axes["b"], variables=[0, 1]).set_title("4(b)", loc="left")
    prc.cycle.plot(axes["B"], variables=[2, 3])
    draw_responses(prc, [axes[k] for k in "0123"])
    axes["0"].set_title("4(c)", loc="left")
    compare(
        "4: period, and the state at phase 0",
        [prc.cycle.period, *prc.cycle(0)],
        [3.882, 0.009, -0.05869, -0.0009629, -0.3432],
    )
    return figure


def figure_5(prc: ho.PhaseResponse, starts: int, strengths: int) -> Figure:
    figure, axes = panels("ab;Ab", (12, 7))
    locking = ho.Entrainment(AnkleTorque(), 0.00253, 1.0005 * prc.cycle.period, phases=starts, duration=10_000).run(prc)
    draw_entrainment(locking, axes["a"], axes["A"], "5(a)", [0.06154322, 2.41042807])
    tongue = ho.ArnoldTongue(AnkleTorque(), np.linspace(0.001, 0.01, strengths)).run(prc)
    draw_tongue(tongue, axes["b"], "5(b)", [-0.21612437, 0.51916744], [-0.214793, 0.500472])
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("figures"), help="the folder for the pictures")
    parser.add_argument("--quick", action="store_true", help="fewer starts and strengths")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    counts = (3, 2) if options.quick else (50, 10)
    glued, walker = (ho.AdjointPRC().run(ho.load_model(name)) for name in ("glued_stuart_landau", "compass_walker"))
    figures = [figure_2(glued), figure_3(glued, *counts), figure_4(walker), figure_5(walker, *counts)]
    for number, figure in enumerate(figures, start=2):
        figure.savefig(options.out / f"figure_{number}.png", dpi=110)
    print(f"The figures are in {options.out}.")


if __name__ == "__main__":
    main()
