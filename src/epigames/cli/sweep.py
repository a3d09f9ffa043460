"""`epigames sweep`."""

from epigames.cli import options, terminal
from epigames.cli.ranges import parse_vary

FILES = (*options.COMMON_FILES, "sweep.csv")
MOST_ROWS_SHOWN = 30


def sweep(
    source: options.Source,
    vary: options.Vary = None,
    assignments: options.Set = None,
    game_files: options.GameFiles = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run a scenario's baseline over a grid of settings.

    Example: epigames sweep vaccination-testing --vary rate=0.5,1 --vary discount=0.9:0.99:10
    """
    from epigames.analysis.sweep import sweep as run_sweep
    from epigames.report import tables

    scenario = options.open_scenario(source, assignments, game_files)
    axes = parse_vary(vary)
    folder = options.open_folder(out, as_json, source, "sweep", FILES)
    with terminal.progress("Sweeping") as progress:
        result = run_sweep(scenario, axes, progress=progress)

    frame = tables.metrics_frame(result)
    terminal.print_notes(result.attrs["notes"])
    shown = frame[[*axes, *tables.metric_names(result)]].head(MOST_ROWS_SHOWN)
    shown = shown.assign(**{name: shown[name].map(tables.setting) for name in axes})
    table = tables.Table.of(shown, f"{len(shown)} of {len(frame):,} points")
    if as_json:
        terminal.print_json({"points": frame.to_dict("records")})
    else:
        terminal.print_table(table)
    if folder:
        from epigames.report.bundle import bundle

        again = options.command_line("sweep", vary=vary, game=game_files)
        options.save(folder, bundle(result, {"sweep.csv": [frame]}, [table], again), as_json)
