def audit(evidence, ties):
    for tie in ties:
        for t, step, tally in evidence.each_step():
            kw = step.assets[tie.name].power_kw
            most_kw = min(tie.rated_kw, evidence.limit_kw(tie.name, step, "output"))
            yield from evidence.range_faults(t, tie.name, kw, 0, most_kw)
            tally.supply_kw += kw
            tally.totals["import_kw"] += kw
            tally.cost["import"] += tie.price_per_kwh * kw * step.hours
