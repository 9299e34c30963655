"""``labctl review``: check and correct the reference's beats."""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli._options import Settings, parse_settings, with_options
from labctl.measurement.options import OPTIONS, Options

# A review is of the whole reference, and is always stored.
_OF_SCORING = ("start_s", "end_s", "computed", "review")


@with_options(*(name for name in OPTIONS if name not in _OF_SCORING))
def command(
    path: Annotated[
        Path, typer.Argument(help="A session, a file, or a study: a folder of sessions or a manifest.")
    ],
    *,
    restart: Annotated[
        bool, typer.Option("--restart", help="Begin again. The earlier review is kept under another name.")
    ] = False,
    options: Options,
    method: Annotated[str, typer.Option(metavar="NAME", help="The method, if you show the radar.")] = "auto",
    settings: Settings = None,
) -> None:
    """Check and correct the reference's beats in a window. analyze, report and export then use them."""
    from labctl.report._format import plain
    from labctl.review.summary import changes
    from labctl.screens.review.start import find_pages, make_window, show

    pages = find_pages(
        path, options, {"method": method, "settings": parse_settings(settings)}, restart=restart
    )
    show(make_window(pages))
    for page in pages:
        if page.problem:
            typer.echo(plain(f"{page.label}: {page.problem}"), err=True)
        elif page.summary:
            state = "approved" if page.approved else "not approved"
            typer.echo(plain(f"{page.label}: {state}; {changes(page.summary) or 'no changes'}."))
    if len(pages) > 1:
        total = f"Approved: {sum(page.approved for page in pages)} of {len(pages)}."
        if unopened := sum(not (page.summary or page.problem) for page in pages):
            total += f" Not opened: {unopened}."
        typer.echo(total)
    if options.reviews:
        typer.echo(f'Pass --reviews "{options.reviews}" to analyze, report and export too.', err=True)
