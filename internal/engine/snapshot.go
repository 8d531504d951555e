package engine

import (
	"encoding/json"
	"errors"
	"fmt"

	"headroom/internal/journal"
)

// SnapshotFormat rises when the state changes shape or meaning. A snapshot in another format is rebuilt from the journal.
const SnapshotFormat = 2

// Snapshot returns the whole state. Equal histories give equal bytes.
func (e *Engine) Snapshot() ([]byte, error) { return json.Marshal(&e.state) }

// Restore returns the engine that made a snapshot.
func Restore(snapshot []byte) (*Engine, error) {
	e := new(Engine)
	if err := journal.Unmarshal(snapshot, &e.state); err != nil {
		return nil, fmt.Errorf("read a snapshot: %w", err)
	}
	if e.Config == nil {
		return e, nil
	}
	if len(e.Limits) != len(e.Config.Limits) {
		return nil, errors.New("read a snapshot: its limits are not those of its config")
	}
	e.bind()
	for i, l := range e.Limits {
		l.Bind(e.Config, i)
	}
	return e, nil
}
