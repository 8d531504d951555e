-- +goose Up

-- One row is one version of one hour: the state's load in MW, as known at learnt_at.
CREATE TABLE state_load (
    hour      timestamptz NOT NULL,
    version   integer     NOT NULL,
    learnt_at timestamptz NOT NULL,
    actual    float8, -- NULL is no figure
    forecast  float8, -- the one posted on the morning of the day before
    PRIMARY KEY (hour, version)
);
