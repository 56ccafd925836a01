"""Time `forward.dispersion` against pysurf96 on Di Bona's Table 2 models, 20 periods of 5-80 s."""

import argparse
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from _benchmarking import hardware, pin, seconds_per_call, table2_models

PERIODS = np.geomspace(5, 80, 20)
BATCH = 64


def split(draws: dict[str, np.ndarray], parts: int) -> dict[str, np.ndarray]:
    """The same models with every layer cut in `parts`, which leaves the roots where they are."""
    index = np.append(np.repeat(np.arange(5), parts), 5)
    layers = {name: values[:, index] for name, values in draws.items()}
    return layers | {"thickness": layers["thickness"] / parts}


def ours(draws: dict[str, np.ndarray], periods: np.ndarray = PERIODS, **options: str) -> float:
    """Seconds per model, from NumPy arrays and in batches."""
    from forward import LayeredModel, dispersion

    count = len(draws["vs"])
    batches = [
        LayeredModel(**{name: values[i : i + BATCH] for name, values in draws.items()})
        for i in range(0, count, BATCH)
    ]
    return seconds_per_call(lambda: [dispersion(m, periods, **options) for m in batches]) / count


def peer(draws: dict[str, np.ndarray], wave: str, velocity: str) -> float:
    from pysurf96 import surf96
    from pysurf96.wrapper import Surf96Error

    models = list(zip(*(draws[name] for name in ("thickness", "vp", "vs", "density")), strict=True))
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        for model in models:
            try:
                surf96(*model, PERIODS, wave=wave, mode=1, velocity=velocity, flat_earth=True)
            except Surf96Error:
                continue  # a root it lost: its time counts all the same
    return (time.process_time() - start) / len(models)


def arithmetic(draws: dict[str, np.ndarray]) -> str:
    """The secular function's rate of operations beside that of a large matrix product."""
    import jax

    from forward import LayeredModel
    from forward._surface.medium import medium_of
    from forward._surface.secular import rayleigh

    model = LayeredModel(**{name: values[:BATCH] for name, values in draws.items()})
    medium = jax.jit(medium_of)(model, PERIODS[:, None])
    start, repeats = np.full(BATCH * len(PERIODS), 0.5, np.float32), 50

    def once(u: jax.Array, medium: object) -> jax.Array:
        value, count = rayleigh(u, medium, "search")  # type: ignore[arg-type]
        return 0.5 + 1e-20 * (value + count)

    operations = repeats * jax.jit(once).lower(start, medium).cost_analysis()["flops"]
    loop = jax.jit(lambda u, m: jax.lax.fori_loop(0, repeats, lambda _, u: once(u, m), u))
    rate = operations / seconds_per_call(lambda: loop(start, medium))
    matrix = np.ones((1024, 1024), np.float32)
    peak = 2 * 1024**3 / seconds_per_call(lambda: matrix @ matrix)
    return f"{rate / 1e9:.0f} G operations/s, {rate / peak:.0%} of SGEMM's {peak / 1e9:.0f} GFLOP/s"


def throughput(cores: int) -> float:
    """Models per second of wall time, with one thread of calls per core."""
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    from forward import LayeredModel, dispersion

    model = LayeredModel(**table2_models(16 * BATCH))

    def work(_: int) -> None:
        for _ in range(5):
            dispersion(model, PERIODS).block_until_ready()

    with ThreadPoolExecutor(cores) as pool:
        seconds = seconds_per_call(lambda: list(pool.map(work, range(cores))), 1, time.perf_counter)
    return cores * 5 * 16 * BATCH / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="one timing, without the peer")
    parser.add_argument("--cores", type=int, help="print only the models per second on these")
    arguments = parser.parse_args()
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    pin(arguments.cores or 1)
    if arguments.cores:
        print(throughput(arguments.cores))
        return
    print(hardware())
    draws = table2_models(4 * BATCH)
    if arguments.small:
        print(f"rayleigh phase: {1e6 * ours(draws):.1f} µs a model")
        return

    print(f"µs a model, batches of {BATCH}      ours  pysurf96  ratio")
    for wave in ("rayleigh", "love"):
        for velocity in ("phase", "group"):
            own, other = ours(draws, wave=wave, velocity=velocity), peer(draws, wave, velocity)
            label = f"{wave} {velocity}"
            print(f"{label:28} {1e6 * own:6.1f} {1e6 * other:9.0f} {other / own:5.0f}×")
    single = {name: values[:1] for name, values in draws.items()}
    print(f"one model a call: {1e6 * ours(single):.0f} µs")
    times = {5 * parts: ours(split(draws, parts)) for parts in (1, 2, 3, 6, 12)}
    print("layers: " + ", ".join(f"{n}: {1e6 * t:.0f} µs" for n, t in times.items()))
    other = peer(split(draws, 6), "rayleigh", "phase")
    print(f"30 layers: pysurf96 {1e6 * other:.0f} µs, {other / times[30]:.0f}×")
    times = {count: ours(draws, np.geomspace(5, 80, count)) for count in (10, 20, 40, 80)}
    print("periods: " + ", ".join(f"{n}: {1e6 * t:.0f} µs" for n, t in times.items()))
    print(f"secular function: {arithmetic(draws)}")

    if allowed and len(allowed) > 1:
        os.sched_setaffinity(0, allowed)
        one, two = (
            float(subprocess.check_output([sys.executable, __file__, "--cores", cores]))
            for cores in "12"
        )
        print(f"two cores: {two / one:.2f}× one ({two:,.0f} against {one:,.0f} models/s)")


if __name__ == "__main__":
    main()
