-- +goose Up

-- One row is one version of one hour: every zone's price as known at learnt_at.
CREATE TABLE prices (
    market    text        NOT NULL,
    hour      timestamptz NOT NULL,
    version   integer     NOT NULL,
    learnt_at timestamptz NOT NULL,
    price     float8[]    NOT NULL, -- zones A to K, then H Q, NPX, O H, PJM; NULL is no price
    derived   integer     NOT NULL, -- a bit for each zone whose price was weighted from five-minute rows
    PRIMARY KEY (market, hour, version)
);

-- The latest price of each zone and hour, for people who query by hand.
CREATE VIEW lbmp AS
SELECT market, hour, z.zone, z.price, version, learnt_at
FROM (SELECT DISTINCT ON (market, hour) * FROM prices ORDER BY market, hour, version DESC) latest,
     unnest(ARRAY['WEST', 'GENESE', 'CENTRL', 'NORTH', 'MHK VL', 'CAPITL', 'HUD VL', 'MILLWD', 'DUNWOD',
                  'N.Y.C.', 'LONGIL', 'H Q', 'NPX', 'O H', 'PJM'], latest.price) AS z (zone, price)
WHERE z.price IS NOT NULL;

-- How far an unfinished backfill got.
CREATE TABLE backfills (
    request text PRIMARY KEY,
    done_to timestamptz NOT NULL
);
