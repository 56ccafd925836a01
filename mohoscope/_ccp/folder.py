"""The output folder of `mohoscope ccp`."""

from pathlib import Path

from mohoscope._ccp import figures
from mohoscope._ccp.section import Section, build_section
from mohoscope._ccp.settings import SectionSettings
from mohoscope._io.atomic import write_text
from mohoscope._io.netcdf import write_netcdf
from mohoscope._io.output import claim_folder, save_figure, write_summary
from mohoscope._io.settings import settings_toml


def run_section(settings: SectionSettings, out: Path, *, overwrite: bool = False) -> Section:
    """Migrate the settings' receiver functions, and write the sections, summary and figures."""
    with claim_folder(out, overwrite=overwrite):
        section = build_section(settings.rf, settings)
        data = section.data
        write_netcdf(data, out / "section.nc")
        write_text(out / "config.toml", settings_toml(settings))
        save_figure(figures.section_figure(data), out, "section")
        save_figure(figures.map_figure(data), out, "map")
        for part in ("modelled", "unmodelled"):
            for stale in out.glob(f"figures/{part}.p[nd][gf]"):
                stale.unlink()
            if data[part].notnull().any():
                save_figure(figures.harmonics_figure(data, part), out, part)
        summary = {key: data.attrs[key] for key in ("start", "end", "length", "slowness")} | {
            "stations": data.sizes["station"],
            "events": data.sizes["piercing"],
            "boxes": int((data["highest_order"] >= 0).sum()),
        }
        inputs = [*section.inputs, *([str(settings.model)] if settings.model else [])]
        write_summary(out, summary, warnings=section.warnings, inputs=inputs)
    return section
