-- +goose Up

-- Each signal's latest value for an hour. What a decision saw is in its journal entry.
CREATE TABLE signals (
    fleet text COLLATE "C" NOT NULL,
    hour  timestamptz      NOT NULL,
    name  text COLLATE "C" NOT NULL,
    value float8           NOT NULL,
    -- When the value was sent or imported, so that a redelivered message cannot undo a later one.
    sent_at timestamptz    NOT NULL,
    PRIMARY KEY (fleet, hour, name)
);

-- The messages of the last few days, so that one which is sent again cannot undo a later one.
CREATE TABLE signal_messages (
    digest      bytea PRIMARY KEY,
    received_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON signal_messages (received_at);
