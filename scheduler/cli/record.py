"""`publish` and `backup`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from scheduler.cli.options import (
    ConfigOption,
    Format,
    FormatOption,
    StateDirOption,
    check_folder,
    open_site,
)
from scheduler.cli.output import emit
from scheduler.core.errors import InputError, SchedulerError

app = typer.Typer()


@app.command()
def publish(
    everything: Annotated[
        bool, typer.Option("--all", help="Send the whole record again, as after losing InfluxDB.")
    ] = False,
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Send what is waiting to InfluxDB, including what it refused before."""
    from scheduler.views.influxdb.publisher import Publisher

    site = open_site(config, state_dir)
    if not site.settings.influxdb:
        raise InputError("The site file has no [influxdb] table, so there is nowhere to publish.")
    with site.reading() as record, site.lock("publish"):
        publisher = Publisher(site.settings, record)
        record.outbox.retry_refused()
        if everything:
            publisher.queue_everything(datetime.now(UTC))
        sent = publisher.send_backlog()
        if everything:
            publisher.send_old_health()
        backlog = record.outbox.backlog()
    document = {"sent": sent, "refused": backlog.refused}
    idle = "Nothing was waiting. `publish --all` sends plans made before [influxdb] was set too."
    emit(
        output_format,
        document,
        lambda: print(f"Batches sent: {sent}." if sent or backlog.refused or everything else idle),
    )
    if backlog.refused:
        raise SchedulerError(f"Batches refused, and kept: {backlog.refused}. {backlog.error}")


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The file to write. It must not be there yet.")],
    config: ConfigOption = None,
    state_dir: StateDirOption = None,
) -> None:
    """Copy the record, even while the daemon runs. A damaged one is refused."""
    site = open_site(config, state_dir, warns_of_demo=True)
    if file.exists():
        raise InputError(f"{file} is there already. Name a new file.")
    check_folder(file, "backup")
    with site.existing(verify=True) as record:
        record.back_up(file)
    print(file)
