"""`review`."""

from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from scheduler.cli.options import ConfigOption, Format, FormatOption, StateDirOption, open_site
from scheduler.cli.output import emit
from scheduler.cli.reports import OptionalReportOption, write_report
from scheduler.core.errors import InputError, SchedulerError
from scheduler.core.time_input import parse_day, parse_month
from scheduler.core.timegrid import DAY, local_day

if TYPE_CHECKING:
    from scheduler.record.record import Record
    from scheduler.record.reviews import DayReview
    from scheduler.record.state_dir import StateDir

app = typer.Typer()


@app.command()
def review(
    start: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first day. Default: the last.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last day. Default: yesterday.")
    ] = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="A whole month, in place of those.")
    ] = None,
    file: OptionalReportOption = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Send the days to InfluxDB, as the daemon does.")
    ] = False,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Set past plans beside what happened, and what a start-stop controller would have burnt."""
    from scheduler.analysis.review.log import findings_in_log
    from scheduler.analysis.review.period import fresh_reviews, review_document
    from scheduler.analysis.review.presentation import print_review, review_blocks, review_title
    from scheduler.record.reviews import review_figures
    from scheduler.views.page.html_page import light_page

    site = open_site(config, state_dir)
    now = datetime.now(UTC)
    about = site.settings.site
    first, last = _period(start, end, month, about.zone, now)
    if publish and not site.settings.influxdb:
        raise InputError("The site file has no [influxdb] table, so there is nowhere to publish.")
    with site.reading() as record:
        feeds = site.feeds(keeps_copies=False)
        days = fresh_reviews(record, feeds, first, last, now)
        if not days:
            raise SchedulerError(
                f"{site.path} holds no plan for a time that has passed from {first} to {last}. "
                "Give other days with --from and --to; `backtest` tries unplanned days."
            )
        document = review_document(
            about, first, last, days, findings_in_log(record, feeds, days, now)
        )
        rows = [review_figures(day) for day in days]
        emit(output_format, document, lambda: print_review(document, about), rows)
        if file:
            blocks = review_blocks(document, about)
            write_report(file, light_page(review_title(document), about.timezone, blocks))
        if publish:
            _publish(site, record, days)


def _period(
    start: str | None, end: str | None, month: str | None, zone: ZoneInfo, now: datetime
) -> tuple[date, date]:
    if month is not None:
        if start or end:
            raise InputError("Give --month, or --from and --to, but not both.")
        return parse_month(month, "--month")
    first = None if start is None else parse_day(start, "--from", zone, now)
    yesterday = local_day(now, zone) - DAY
    last = max(first or yesterday, yesterday) if end is None else parse_day(end, "--to", zone, now)
    if first and last < first:
        raise InputError(f"--to {last} is before --from {first}. Swap them.")
    return first or last, last


def _publish(site: "StateDir", record: "Record", days: list["DayReview"]) -> None:
    from scheduler.analysis.review.period import keep_review
    from scheduler.views.influxdb.publisher import Publisher

    for day in days:
        keep_review(record, day)
    with site.lock("publish"):
        Publisher(site.settings, record).send_backlog()
