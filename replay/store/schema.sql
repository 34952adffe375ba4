-- Times named *_at are UTC, ISO 8601. Times named t or *_t are seconds from a stream's `started_at`.
-- A `checksum` covers the rest of its row (see tables.py). Set it to NULL if you edit the row.
-- Version 1 lacks the checksums, and the columns of `session` after `closed`. Versions 1 and 2 lack `stays`.

CREATE TABLE session (
    fogwatch_version TEXT NOT NULL,
    started_at TEXT NOT NULL,
    alive_at TEXT NOT NULL,         -- the last write
    utc_offset_s INTEGER NOT NULL,  -- of the gateway's clock, at the start
    live INTEGER NOT NULL,
    simulated INTEGER NOT NULL,
    closed INTEGER NOT NULL,        -- 0 while it is being written, and after a crash
    stopped_early INTEGER,          -- 1: a replay that did not reach its end
    incomplete INTEGER,             -- 1: the disk did not take everything
    streams INTEGER,                -- how many rows these three tables have; their IDs count from 1
    chunks INTEGER,
    events INTEGER,
    scores_checksum INTEGER,
    checksum INTEGER
);

-- As the run began. For a stream that has a row in `stays`, that row counts instead.
CREATE TABLE patients (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    settings TEXT NOT NULL,         -- JSON: the detection settings
    calibration BLOB,               -- the content of the calibration file
    checksum INTEGER
);

-- One for each watched source or replayed file, and another whenever its sensors or rate change.
CREATE TABLE streams (
    id INTEGER PRIMARY KEY,
    patient TEXT NOT NULL,
    continues INTEGER NOT NULL,     -- 1: goes on from the patient's previous stream, on the same clock
    info TEXT,                      -- JSON; NULL, like the columns below, until a sample has come
    origin_s REAL,                  -- t = 0 on the clock of the samples
    started_at TEXT,
    first_t REAL,
    last_t REAL,
    detector TEXT,
    threshold REAL,
    checksum INTEGER
);

-- Whose each stream is, and its settings. A stay is one person's time under a patient ID, such as a bed's.
CREATE TABLE stays (
    id INTEGER PRIMARY KEY REFERENCES streams,
    stay TEXT NOT NULL,
    name TEXT NOT NULL,             -- the latest, if it was corrected
    settings TEXT NOT NULL,
    calibration BLOB,
    began_at TEXT,                  -- of the watch; NULL if only the sensors' description changed
    ended_at TEXT,                  -- NULL unless the person left, or their settings changed
    checksum INTEGER
);

-- Each array is zlib-compressed, in C order, of little-endian floats of 4 or 8 bytes, as its length shows.
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY,
    stream INTEGER NOT NULL REFERENCES streams,
    samples INTEGER NOT NULL,
    interrupted INTEGER NOT NULL,   -- 1: the signal was lost before these samples
    go_s TEXT,                      -- JSON: times of go signals, on the clock of t_s
    t_s BLOB NOT NULL,              -- (samples,)
    acc_g BLOB NOT NULL,            -- (samples, sensors, 3); all NaN from a gyroscope alone
    gyro_dps BLOB,                  -- (samples, sensors, 3)
    checksum INTEGER
);
CREATE INDEX chunks_by_stream ON chunks (stream);

CREATE TABLE gaps (
    stream INTEGER NOT NULL REFERENCES streams,
    from_t REAL NOT NULL,           -- the last sample before it
    to_t REAL NOT NULL              -- the first sample after it
);

CREATE TABLE scores (
    stream INTEGER NOT NULL REFERENCES streams,
    t REAL NOT NULL,
    score REAL                      -- NULL where nothing is known
);

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    stream INTEGER REFERENCES streams,
    type TEXT NOT NULL,
    json TEXT NOT NULL,             -- as it was published
    checksum INTEGER
);
