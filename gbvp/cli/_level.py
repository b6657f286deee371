"""`gbvp level`: the group, and its commands for spirit levelling."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gbvp.cli import _level_trig
from gbvp.cli._level_shared import Adjust, ReferenceGravity, SigmaKm, file_option, named_numbers, show
from gbvp.cli._options import Backend, Columns, Crs, OutFile
from gbvp.cli._parse import column_map

if TYPE_CHECKING:
    from gbvp.levelling import NetworkAdjustment

_GRAVITY_45 = 9.806199203


def sections(
    runs: Annotated[
        Path, typer.Argument(help="A DECAN file, or from, to, height_difference_m, length_km and run.")
    ],
    out: OutFile,
    tolerance: Annotated[
        float | None, typer.Option(metavar="MM", help="Between runs, for 1 km. Default: 3, or 4 before 1983.")
    ] = None,
    sigma_km: SigmaKm = 2.0,
    benchmarks: Annotated[Path | None, file_option("Marks with id, coordinates and a height.")] = None,
    gravity: Annotated[Path | None, file_option("An EST file, or stations with gravity_mgal.")] = None,
    previous: Annotated[Path | None, file_option("Older sections, to check those levelled again.")] = None,
    adjust: Adjust = False,
    reference_gravity: ReferenceGravity = _GRAVITY_45,
    column: Columns = None,
    crs: Crs = None,
    backend: Backend = "auto",
) -> None:
    """Pair forward and back runs into tested sections, and give their marks gravity."""
    from gbvp import api

    result = api.level_sections(
        runs,
        tolerance=tolerance,
        sigma_km=sigma_km,
        benchmarks=benchmarks,
        gravity=gravity,
        previous=previous,
        adjust=adjust,
        reference_gravity=reference_gravity,
        columns=column_map(column),
        crs=crs,
        backend=backend,
        out=out,
    )
    _level_trig.show_sections(result.sections)
    if result.marks is not None:
        show(
            "Gravity at the marks",
            result.marks["gravity_source"].replace("", "none").value_counts().reset_index(),
        )
    show("The catalogues disagree", result.conflicts)
    show("Gravity predicted for each withheld line", result.validation, 2)


def heights(
    points: Annotated[Path, typer.Argument(help="Points with a latitude and one kind of height.")],
    out: OutFile,
    source: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="KIND", help="geopotential, normal, helmert, dynamic or normal-orthometric."
        ),
    ] = None,
    route: Annotated[
        bool,
        typer.Option(
            "--route", help="The rows are consecutive marks: add the corrections to their differences."
        ),
    ] = False,
    reference_gravity: ReferenceGravity = _GRAVITY_45,
    density: Annotated[
        float, typer.Option(metavar="KG/M3", help="Of the crust, for Helmert heights.")
    ] = 2670.0,
    column: Columns = None,
    crs: Crs = None,
) -> None:
    """Convert between geopotential numbers and normal, Helmert, dynamic and normal-orthometric heights."""
    from gbvp import api

    table = api.level_heights(
        points,
        source=source,
        route=route,
        reference_gravity=reference_gravity,
        density=density,
        columns=column_map(column),
        crs=crs,
        out=out,
    )
    show("Heights", table.filter(regex="^id$|_height_m$|_m2s2$"))


def line(
    points: Annotated[
        Path, typer.Argument(help="The points in order or, with --marks, the sections in order.")
    ],
    out: OutFile,
    start: Annotated[float, typer.Option(metavar="M", help="The normal height of the first point.")],
    start_sigma: Annotated[float, typer.Option(metavar="M", help="Its standard deviation.")] = 0.0,
    marks: Annotated[Path | None, file_option("Marks with id, latitude and gravity_mgal.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The global model for a GNSS line.")
    ] = None,
    correction: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="geopotential, normal or none. Default: what suits the line."),
    ] = None,
    sigma_km: SigmaKm = 2.0,
    gnss_sigma: Annotated[float, typer.Option(metavar="M", help="Of an ellipsoidal height.")] = 0.03,
    anomaly_sigma: Annotated[
        float | None,
        typer.Option(metavar="M", help="Of a height anomaly. Default: 0.10, and what the model omits."),
    ] = None,
    tide_system: Annotated[
        str,
        typer.Option(metavar="NAME", help="Of the ellipsoidal heights: tide_free, zero_tide or mean_tide."),
    ] = "tide_free",
    column: Columns = None,
    crs: Crs = None,
    backend: Backend = "auto",
) -> None:
    """Carry a normal height along a line of levelling, or of GNSS heights with height anomalies."""
    from gbvp import api

    result = api.level_line(
        points,
        start,
        start_sigma=start_sigma,
        marks=marks,
        model=model,
        correction=correction,
        sigma_km=sigma_km,
        gnss_sigma=gnss_sigma,
        anomaly_sigma=anomaly_sigma,
        tide_system=tide_system,
        columns=column_map(column),
        crs=crs,
        backend=backend,
        out=out,
    )
    shown = ["id", "distance_km", "normal_height_m", "sigma_m", "geopotential_number_m2s2"]
    show("The two ends", result.points[shown].iloc[[0, -1]])
    show("The tie", result.tie)


def adjust(
    sections: Annotated[Path, typer.Argument(help="Sections: from, to, height_difference_m, length_km.")],
    out: OutFile,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="ID=HEIGHT", help="A known height. May be repeated.")
    ] = None,
    fix_sigma: Annotated[
        list[str] | None, typer.Option(metavar="ID=SIGMA", help="Weigh a known height instead of holding it.")
    ] = None,
    control: Annotated[Path | None, file_option("Known heights: id, height_m and perhaps sigma_m.")] = None,
    free: Annotated[
        bool,
        typer.Option("--free", help="Keep only the mean of the known heights; with none, a mean of zero."),
    ] = False,
    sigma_km: SigmaKm = 2.0,
    a_priori: Annotated[
        bool, typer.Option("--a-priori", help="Do not scale errors by the variance factor.")
    ] = False,
    height_type: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="normal, helmert or dynamic: adjust geopotential numbers."),
    ] = None,
    reference_gravity: ReferenceGravity = _GRAVITY_45,
    marks: Annotated[
        Path | None, file_option("Marks with id, coordinates for the map, and gravity_mgal.")
    ] = None,
    report: Annotated[bool, typer.Option(help="Write the report page.")] = True,
    column: Columns = None,
    crs: Crs = None,
) -> None:
    """Adjust a network. Lines, loops, residuals, a summary and a report go beside the heights."""
    from gbvp import api

    result = api.level_adjust(
        sections,
        named_numbers(fix, "--fix"),
        fix_sigma=named_numbers(fix_sigma, "--fix-sigma"),
        control=control,
        free=free,
        sigma_km=sigma_km,
        a_priori=a_priori,
        height_type=height_type,
        reference_gravity=reference_gravity,
        marks=marks,
        report=report,
        columns=column_map(column),
        crs=crs,
        out=out,
    )
    _show_adjustment(result)


def _show_adjustment(result: "NetworkAdjustment") -> None:
    from gbvp.levelling._network_text import overview, worst_lines, worst_loops

    print(overview(result))
    show("Named by data snooping", result.suspects)
    show("Lines with the largest test statistic", worst_lines(result).head(3), 2)
    show("Largest misclosures", worst_loops(result).drop(columns=["lines", "mm_per_km"]).head(3), 2)
    show("Heights", result.heights)


def register(app: typer.Typer) -> None:
    """Add the group of commands."""
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (sections, heights, line, _level_trig.trig, adjust, *_level_trig.AIDS):
        group.command()(command)
    app.add_typer(group, name="level", help="Levelling, from the field book to adjusted physical heights.")
