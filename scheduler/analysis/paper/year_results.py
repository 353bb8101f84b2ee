"""The year study for people and programs."""

from scheduler.analysis.paper.bench_facts import bench_document, bench_facts
from scheduler.analysis.paper.models import FULL
from scheduler.analysis.paper.year import YearStudy
from scheduler.analysis.paper.year_charts import year_charts
from scheduler.core.document import Document
from scheduler.core.notice import as_notices
from scheduler.core.timegrid import DAY
from scheduler.views.notices import notice_fields
from scheduler.views.page.html_page import Facts, Table
from scheduler.views.presentation import Presentation, change, figure, site_line

_YEAR = 365.2425 * DAY
_LINES = (
    ("Cost", "cost", ",.0f"),
    ("Of which battery wear", "wear_cost", ",.0f"),
    ("Savings", "savings", "z,.0f"),
    ("Savings against full", "savings_against_full", "+z.2%"),
    ("Unproven by the solver", "unproven_cost", ",.0f"),
    ("Curtailed, kWh", "curtailed_kwh", ",.0f"),
    ("Full cycles", "fec", ",.1f"),
    ("State of health (SoH)", "soh", ".2%"),
    ("Calendar fade", "calendar_fade", ".2%"),
    ("Cycle fade", "cycle_fade", ".2%"),
    ("Efficiency error", "efficiency_error", ".2%"),
    ("Seconds", "seconds", ".1f"),
)


def present_year(study: YearStudy) -> Presentation:
    """The year study, for people and programs."""
    models = {name: _model(study, name) for name in study.outcomes}
    end_of_life = _end_of_life(study)
    document = {
        "site": study.settings.site.name,
        **bench_document(study.plant, study.year),
        "years": study.years,
        "efficiency_table": study.table and study.table.name,
        "models": models,
        "end_of_life": end_of_life,
        **notice_fields(
            as_notices("remark", [*study.warnings, *(study.table.notes if study.table else ())])
        ),
    }
    facts = bench_facts(study.plant, study.year, study.years)
    if end_of_life:
        facts += [("Efficiency", _comparison(study)), *_life_facts(end_of_life)]
    table = Table(
        ("", *models),
        [
            (label, *(figure(model[key], layout) for model in models.values()))
            for label, key, layout in _LINES
        ],
        "Battery models",
        "constant: 94% each way and no ageing. constant-ageing: the same with ageing. full: losses "
        "that vary with power, and ageing. Unproven: about what a longer search could still save.",
    )
    rows = [{"model": name, **model} for name, model in models.items()]
    title = "A year with each battery model"
    site = site_line(study.settings.site)
    return Presentation(title, site, document, rows, [Facts(facts), table, *year_charts(study)])


def _model(study: YearStudy, name: str) -> Document:
    outcome = study.outcomes[name]
    savings = study.savings(name)
    battery = outcome.battery
    return {
        "cost": outcome.cost.total,
        "savings": savings,
        "savings_against_full": battery and change(savings, study.savings(FULL)),
        **{f"{kind}_cost": outcome.cost[kind] for kind in ("fuel", "curtailment", "wear")},
        "unproven_cost": outcome.unproven_cost,
        "curtailed_kwh": outcome.curtailed_kwh,
        "fec": battery and battery.full_cycles,
        "soh": battery and battery.soh,
        "calendar_fade": battery and battery.calendar_fade,
        "cycle_fade": battery and battery.cycle_fade,
        "efficiency_error": study.efficiency_error(name),
        "seconds": outcome.seconds,
    }


def _end_of_life(study: YearStudy) -> Document | None:
    if not study.settings.battery:
        return None
    table = study.settings.battery[0]
    life = study.lifetime
    return {
        "soh": table.end_of_life_soh,
        "years": life and life.age / _YEAR,
        "date": life and study.last_day(life).isoformat(),
        "date_from_commissioning": life and (table.commissioned + life.age).isoformat(),
        "extrapolated": life.extrapolated if life else True,
    }


def _life_facts(end: Document) -> list[tuple[str, str]]:
    reached = f"{end['soh']:.0%} SoH"
    if end["date"] is None:
        return [("End of life", f"{reached} is not reached in 100 years (extrapolated)")]
    how = "extrapolated" if end["extrapolated"] else "simulated"
    own = f"reaches that age on {end['date_from_commissioning']}, by battery.commissioned"
    return [
        ("End of life", f"{reached} on {end['date']}, after {end['years']:.1f} years ({how})"),
        ("Your battery", own),
    ]


def _comparison(study: YearStudy) -> str:
    if study.table:
        return f"one way, compared with {study.table.name} (Eq. 19)"
    return "nothing to compare with: give --efficiency-table, or set battery.efficiency"
