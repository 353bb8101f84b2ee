"""The record's tables. Version N is what the first N scripts build; add scripts, never edit them.

Times are Unix seconds.
"""

MIGRATIONS: tuple[str, ...] = (
    """
    CREATE TABLE site (name TEXT NOT NULL);

    -- A run stands from `start` to `standing_until`; one that was wholly replaced has them equal.
    CREATE TABLE runs (
        id TEXT PRIMARY KEY,
        created_at REAL NOT NULL,
        start REAL NOT NULL,
        standing_until REAL NOT NULL,
        stale_from REAL,
        stale_reason TEXT,
        document BLOB NOT NULL
    );
    CREATE INDEX runs_by_start ON runs (start);
    CREATE INDEX runs_by_until ON runs (standing_until);

    CREATE TABLE health (
        time REAL PRIMARY KEY,
        soc REAL NOT NULL,
        soh REAL NOT NULL,
        calendar_fade REAL NOT NULL,
        cycle_fade REAL NOT NULL,
        full_cycles REAL NOT NULL
    );
    CREATE TABLE pv_limits (start REAL PRIMARY KEY, end REAL NOT NULL, kw REAL NOT NULL);
    CREATE TABLE weather (issued_at REAL PRIMARY KEY, start REAL NOT NULL, kw BLOB NOT NULL);
    CREATE TABLE measured (
        start REAL PRIMARY KEY,
        end REAL NOT NULL,
        covered_up INTEGER NOT NULL,
        covered_down INTEGER NOT NULL,
        fields TEXT NOT NULL
    );

    CREATE TABLE corrections (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        made_at REAL NOT NULL,
        applies_from REAL NOT NULL,
        at REAL NOT NULL,
        soc REAL,
        soc_usable REAL,
        soh REAL,
        running TEXT NOT NULL,
        note TEXT NOT NULL
    );
    CREATE TABLE windows (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        target TEXT NOT NULL,
        kind TEXT NOT NULL,
        start REAL NOT NULL,
        end REAL NOT NULL,
        limit_kw REAL NOT NULL,
        note TEXT NOT NULL
    );

    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        start REAL NOT NULL,
        end REAL NOT NULL,
        clear INTEGER NOT NULL,
        refused INTEGER NOT NULL DEFAULT 0,
        error TEXT
    );
    """,
    """
    ALTER TABLE corrections RENAME TO old_corrections;
    -- `signals` is JSON: for each asset's name, its values by signal.
    CREATE TABLE corrections (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        made_at REAL NOT NULL,
        applies_from REAL NOT NULL,
        at REAL NOT NULL,
        signals TEXT NOT NULL,
        note TEXT NOT NULL
    );
    INSERT INTO corrections
    SELECT id, made_at, applies_from, at, json_patch(
        (SELECT json_group_object(key, json_object('running', value)) FROM json_each(running)),
        CASE WHEN coalesce(soc, soc_usable, soh) ISNULL THEN '{}' ELSE
            json_object('battery', json_object('soc', soc, 'soc_usable', soc_usable, 'soh', soh))
        END
    ), note FROM old_corrections;
    DROP TABLE old_corrections;

    ALTER TABLE health RENAME TO old_health;
    -- `energy_kwh` weighs a battery against the others of that midnight.
    CREATE TABLE health (
        time REAL NOT NULL,
        battery TEXT NOT NULL,
        energy_kwh REAL NOT NULL,
        soc REAL NOT NULL,
        soh REAL NOT NULL,
        calendar_fade REAL NOT NULL,
        cycle_fade REAL NOT NULL,
        full_cycles REAL NOT NULL,
        PRIMARY KEY (time, battery)
    );
    INSERT INTO health
    SELECT time, 'battery', 1, soc, soh, calendar_fade, cycle_fade, full_cycles FROM old_health;
    DROP TABLE old_health;

    -- A digest of the settings that the run was made with.
    ALTER TABLE runs ADD COLUMN fingerprint TEXT;
    ALTER TABLE windows ADD COLUMN made_at REAL NOT NULL DEFAULT 0;
    ALTER TABLE windows ADD COLUMN cause TEXT NOT NULL DEFAULT 'operator';

    -- Weather forecasts are kept for each array and wind farm. Until now there was only `pv`.
    ALTER TABLE weather RENAME TO weather_of_pv;
    CREATE TABLE weather (
        name TEXT NOT NULL,
        issued_at REAL NOT NULL,
        start REAL NOT NULL,
        kw BLOB NOT NULL,
        PRIMARY KEY (name, issued_at)
    );
    INSERT INTO weather SELECT 'pv', issued_at, start, kw FROM weather_of_pv;
    DROP TABLE weather_of_pv;

    -- What the link has read, by the quarter hour. The mean is `total` over `samples`.
    CREATE TABLE metered (
        signal TEXT NOT NULL,
        start REAL NOT NULL,
        total REAL NOT NULL,
        samples INTEGER NOT NULL,
        PRIMARY KEY (signal, start)
    ) WITHOUT ROWID;

    -- Each past day's review, as JSON, by the day's start.
    CREATE TABLE reviews (start REAL PRIMARY KEY, document TEXT NOT NULL);
    """,
    """
    -- In a trial, each unit's state as its own signals have counted it, when it was last seen.
    CREATE TABLE unit_meters (
        name TEXT PRIMARY KEY,
        at REAL NOT NULL,
        running INTEGER NOT NULL,
        hours_since_switch REAL NOT NULL,
        running_hours REAL NOT NULL,
        starts INTEGER NOT NULL
    );

    -- The last half hour of each power meter, as JSON pairs of a time and kW.
    CREATE TABLE recent_powers (name TEXT PRIMARY KEY, samples TEXT NOT NULL);

    -- Dips of the tank, hour meters, services and measured health. It is never pruned.
    CREATE TABLE logbook (
        name TEXT NOT NULL,
        entry TEXT NOT NULL,
        at REAL NOT NULL,
        value REAL NOT NULL,
        is_by_hand INTEGER NOT NULL,
        PRIMARY KEY (name, entry, at)
    ) WITHOUT ROWID;

    -- What the fuel curves say was burnt: by each step of the plans, or by a whole day's meters.
    CREATE TABLE burnt (start REAL PRIMARY KEY, end REAL NOT NULL, litres REAL NOT NULL);

    -- So that finding what holds now reads none of the past.
    DROP INDEX runs_by_start;
    DROP INDEX runs_by_until;
    CREATE INDEX runs_by_start ON runs (start, standing_until);
    CREATE INDEX runs_by_until ON runs (standing_until, start);
    CREATE INDEX stale_runs ON runs (stale_from) WHERE stale_from NOTNULL;
    CREATE INDEX windows_by_end ON windows (end);
    CREATE INDEX windows_by_making ON windows (made_at);
    CREATE INDEX corrections_by_time ON corrections (at);

    -- Windows that were cleared, for the operators' log.
    CREATE TABLE cancelled AS SELECT *, 0.0 AS cancelled_at FROM windows WHERE 0;

    -- The daemon's last simulation of the coming year, as JSON. It has one row at most.
    CREATE TABLE coming_year (document TEXT NOT NULL);
    """,
)
