"""Draw docs/figure.png, the README's figure."""

from pathlib import Path

import matplotlib.pyplot as plt

import sdelab as sl


def main() -> None:
    sl.use_style()
    sis = sl.models.sis()
    fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")

    for seed in range(6):
        path = sl.sample_path(sis, 300, seed=seed)
        left.step(path.t, path["I"], where="post", color="C1", linewidth=0.6, alpha=0.7)
    ode = sl.simulate(sis, 300, method="ode")
    left.plot(ode.t, ode["I"][0], "k--", label="ODE")
    left.set(xlabel="time", ylabel="infected", title="Six epidemics, and the ODE")
    left.legend(loc="upper left")

    sl.exit_times(sis, {"died out": "I < 1"}, 1500, paths=400, seed=1).plot(ax=right)
    sl.exact.exit_times(sis, {"died out": "I < 1"}).plot(ax=right, t_max=1500)
    right.set(ylabel="share of epidemics over", title="400 simulated, beside the exact law")
    fig.savefig(Path(__file__).parents[1] / "docs/figure.png", dpi=130)


if __name__ == "__main__":
    main()
