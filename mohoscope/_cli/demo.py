from pathlib import Path

import click

from mohoscope._cli import options


@click.command("demo", cls=options.Command)
@click.option(
    "--out", type=options.PATH, default="runs/demo", metavar="DIR", help="Default: runs/demo."
)
@options.effort
@options.overwrite
def command(out: Path, effort: str | None, overwrite: bool) -> None:
    """Invert a synthetic station made on the spot, and draw the truth on the figures.

    Its receiver functions and dispersion curve are kept in DIR/inputs.
    """
    from mohoscope._io.painters import painters

    click.get_current_context().with_resource(painters())
    from mohoscope._cli.display import print_result
    from mohoscope._commands.demo import run_demo
    from mohoscope._io.terminal import log

    run = run_demo(out, effort, overwrite)
    print_result(run)
    truth = {name: run.ensemble.groups["truth"][name].item() for name in run.summary["quantities"]}
    log.info(
        "The synthetic truth: Moho %(moho_depth).1f km, mean Vs %(mean_vs).2f km/s, "
        "mean Vp %(mean_vp).2f km/s, Vp/Vs %(vp_vs).3f.",
        truth,
    )
