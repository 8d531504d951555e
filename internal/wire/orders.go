package wire

import (
	"encoding/json"
	"time"
)

// HistoryLost says that the database had gone back in time, and what was taken from NATS to mend it.
const HistoryLost AlertKind = "history-lost"

// OrderBook is a copy of a fleet's standing and latest orders, oldest first. It
// is kept on NATS so that the orders outlive a restore of the database.
type OrderBook struct {
	Schema int           `json:"schema"`
	Orders []BookedOrder `json:"orders"`
}

// BookedOrder is one order as the database has it.
type BookedOrder struct {
	ID int64 `json:"id"`
	// At is when it was given, which tells it from any that has its id after a restore.
	At   time.Time       `json:"at"`
	Body json.RawMessage `json:"body"`
}

// OrderBook is the subject of the order book.
func (s Subjects) OrderBook() string { return s.advice() + ".order-book" }
