-- +goose Up

-- Why the replica's last reload failed, or '' if it did not.
ALTER TABLE replicas ADD COLUMN reload_error text NOT NULL DEFAULT '';
