"""Effective samples of the Moho a second, against bayesbay with pyhk and disba, on one core.

The problem is small enough for both to converge: one layer's thickness and Vs, the mantle's Vs and
two noise levels, from a receiver function and a Rayleigh curve with independent noise. All of each
sampler's time counts, its burn-in too, but no compilation. bayesbay starts at the truth, with steps
tuned to this posterior; Mohoscope starts from the prior with its defaults.
"""

import argparse
import time
from typing import Any

import numpy as np
from _benchmarking import hardware, pin

pin(1)

import mohoscope._station  # noqa: E402, F401 (it sets JAX up as the command line does)
from forward import LayeredModel, dispersion, receiver_function  # noqa: E402
from inversion import (  # noqa: E402
    CurveNoise,
    DispersionTarget,
    LayerTable,
    Problem,
    ReceiverFunctionTarget,
    Tempered,
    WaveformNoise,
)
from inversion._shared import convergence, run_sampler  # noqa: E402

TIMES, PERIODS = 0.1 * np.arange(-50, 301), np.geomspace(5, 80, 20)
SLOWNESS, GAUSS, VP_VS, NOISE = 0.06, 2.5, 1.77, 0.02
# Each unknown's truth, its range, and the peer's step.
UNKNOWNS = {
    "moho": (34.0, 20, 50, 0.08),
    "crust": (3.6, 3.0, 4.0, 0.007),
    "mantle": (4.5, 4.2, 4.8, 0.02),
}


def layers(moho: float, crust: float, mantle: float) -> list[np.ndarray]:
    vs = np.array([crust, mantle])
    return [np.array([moho, 0]), VP_VS * vs, vs, 0.77 + 0.32 * VP_VS * vs]


def make_data() -> tuple[np.ndarray, np.ndarray]:
    rng, model = np.random.default_rng(0), LayeredModel(*layers(*(u[0] for u in UNKNOWNS.values())))
    clean = receiver_function(model, SLOWNESS, GAUSS, TIMES), dispersion(model, PERIODS)
    return rng.normal(clean[0], NOISE), rng.normal(clean[1], NOISE)


def ours(trace: np.ndarray, curve: np.ndarray, sampler: Tempered) -> tuple[float, np.ndarray]:
    plain = WaveformNoise(model="independent", gain=False, blur=False, level=(0.005, 0.2))
    targets = [
        ReceiverFunctionTarget.from_arrays(
            TIMES, trace, slowness=SLOWNESS, gauss=GAUSS, noise=plain
        ),
        DispersionTarget.from_arrays(
            PERIODS, curve, sigma=NOISE, noise=CurveNoise(correlated=False)
        ),
    ]
    moho, crust, mantle = (one[1:3] for one in UNKNOWNS.values())
    table = [{"thickness": moho, "vs": crust, "vp_vs": VP_VS}, {"vs": mantle, "vp_vs": VP_VS}]
    problem = Problem(LayerTable(layers=table, density_law="berteussen"), targets)
    run_sampler(problem, Tempered(moves=1, warmup=0, min_steps=100, max_steps=100), seed=0)
    start = time.process_time()
    draws = run_sampler(problem, sampler, seed=0)
    return time.process_time() - start, draws.points[..., 0]


def peer(trace: np.ndarray, curve: np.ndarray, steps: int) -> tuple[float, np.ndarray]:
    import bayesbay
    import disba
    import pyhk

    def model_of(state: Any) -> list[np.ndarray]:
        return layers(*(state["model"][name][0] for name in UNKNOWNS))

    def predict_trace(state: Any) -> np.ndarray:
        thickness, _, vs, _ = model_of(state)
        found = pyhk.rfcalc(0, thickness, vs, np.full(2, VP_VS), SLOWNESS, 36, 0.1, GAUSS, 5)
        return np.ravel(found)[: len(TIMES)] * np.sqrt(np.pi) / GAUSS

    def predict_curve(state: Any) -> np.ndarray:
        return disba.PhaseDispersion(*model_of(state))(PERIODS).velocity

    disba.PhaseDispersion(*layers(30, 3.5, 4.5))(PERIODS)
    priors = []
    for name, (truth, *rest) in UNKNOWNS.items():
        priors.append(bayesbay.prior.UniformPrior(name, *rest))
        priors[-1].set_custom_initialize(lambda _, at=None, truth=truth: np.array([truth]))
    space = bayesbay.parameterization.ParameterSpace("model", n_dimensions=1, parameters=priors)
    noise = {"std_min": 0.005, "std_max": 0.2, "std_perturb_std": 0.002}
    data = {"rf": trace, "rayleigh": curve}
    targets = [bayesbay.likelihood.Target(name, one, **noise) for name, one in data.items()]
    likelihood = bayesbay.likelihood.LogLikelihood(targets, [predict_trace, predict_curve])
    parameterization = bayesbay.parameterization.Parameterization(space)
    run = bayesbay.BayesianInversion(parameterization, likelihood, n_chains=4)
    start = time.process_time()
    options = {"save_every": 5, "verbose": False, "parallel_config": {"n_jobs": 1}}
    run.run(n_iterations=steps, burnin_iterations=steps // 5, **options)
    saved = run.get_results(concatenate_chains=False)["model.moho"]
    return time.process_time() - start, np.array(saved)[..., 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="a smoke run without the peer")
    parser.add_argument("--peer-steps", type=int, default=100_000, help="per chain, of four")
    options = parser.parse_args()
    data = make_data()
    results = {
        "Mohoscope": ours(*data, Tempered.for_effort("quick" if options.small else "standard"))
    }
    if not options.small:
        results["bayesbay"] = peer(*data, options.peer_steps)
    print(hardware())
    for name, (seconds, moho) in results.items():
        found = convergence(moho)
        print(
            f"{name}: Moho {moho.mean():.2f} ± {moho.std():.2f} km, R-hat {found.rhat:.3f}, ESS "
            f"{found.ess:.0f} in {seconds:.1f} s: {found.ess / seconds:.1f} a second"
        )


if __name__ == "__main__":
    main()
