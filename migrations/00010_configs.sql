-- +goose Up

-- A past month's bill is counted under the configs that stood then.
CREATE INDEX ON journal (fleet, seq) WHERE event -> 'configure' IS NOT NULL;
