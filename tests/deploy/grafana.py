"""Grafana's provisioned files, and what Grafana does to a query before InfluxDB sees it."""

import json
import operator
import re
from datetime import timedelta
from pathlib import Path

import yaml

from scheduler.core.timegrid import utc_text

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def provisioned(kind):
    (path,) = (DEPLOY / "grafana" / "provisioning" / kind).iterdir()
    return yaml.safe_load(path.read_text())


DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted((DEPLOY / "grafana" / "dashboards").iterdir())
}
(DATA_SOURCE,) = provisioned("datasources")["datasources"]
RULES = [rule for group in provisioned("alerting")["groups"] for rule in group["rules"]]


def expanded(query, start, end, now, site=""):
    period = f"time >= {start.timestamp() * 1000:.0f}ms and time <= {end.timestamp() * 1000:.0f}ms"
    query = query.replace("$timeFilter", period).replace("$__interval", "1h")
    query = query.replace("now()", f"'{utc_text(now)}'")  # the server's clock is not the test's
    return query.replace("${site:regex}", re.sub(r"[][\\^$*+?.()|{}/]", r"\\\g<0>", site))


def evaluate(rule, influx, now):
    """Whether the rule's condition holds, for each site that its query returns."""
    steps = {step["refId"]: step for step in rule["data"]}
    threshold = steps[rule["condition"]]["model"]
    reduction = steps[threshold["expression"]]["model"]
    source = steps[reduction["expression"]]
    assert (threshold["type"], reduction["reducer"]) == ("threshold", "last")

    start, end = (now - timedelta(seconds=source["relativeTimeRange"][k]) for k in ("from", "to"))
    latest = {}
    for row in influx.rows(expanded(source["model"]["query"], start, end, now)):
        (latest[row["site"]],) = (row[column] for column in row.keys() - {"site", "time"})
    (condition,) = threshold["conditions"]
    holds = getattr(operator, condition["evaluator"]["type"])
    return {site: holds(value, *condition["evaluator"]["params"]) for site, value in latest.items()}
