-- +goose Up

-- The hours in which the guard bounded the sites. Any replica may write one, and each write only tightens it.
CREATE TABLE guards (
    fleet       text        NOT NULL,
    hour        timestamptz NOT NULL,
    body        json        NOT NULL, -- one of the hours of a guard message
    recorded_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (fleet, hour)
);
