"""The last half hour of each power meter, so that it outlasts a lost link or a restart."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from scheduler.guard.meters import OLDEST_USEFUL
from scheduler.guard.telemetry import Sample
from scheduler.record.database import Database, moment


@dataclass(frozen=True)
class RecentPowers:
    """The record's table of them, by the asset's name or `load`."""

    db: Database

    def keep(self, powers: Mapping[str, Sequence[Sample]]) -> None:
        """Save the last sample of each minute, in place of all that was saved."""
        with self.db.transaction():
            self.db.run("DELETE FROM recent_powers")
            for name, samples in powers.items():
                by_minute = {at.timestamp() // 60: (at.timestamp(), kw) for at, kw in samples}
                text = json.dumps(list(by_minute.values()))
                self.db.run("INSERT INTO recent_powers VALUES (?, ?)", name, text)

    def before(self, live: Mapping[str, list[Sample]], now: datetime) -> dict[str, list[Sample]]:
        """The live samples, each meter's led by any earlier ones that were saved."""
        powers = dict(live)
        for name, text in self.db.run("SELECT * FROM recent_powers"):
            until = live[name][0].at if name in live else now
            saved = (Sample(moment(seconds), kw) for seconds, kw in json.loads(text))
            if earlier := [each for each in saved if now - OLDEST_USEFUL < each.at < until]:
                powers[name] = earlier + live.get(name, [])
        return powers
