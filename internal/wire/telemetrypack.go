package wire

import (
	"errors"
	"fmt"
	"time"
)

// Numbered is a stored message and its place in the order of arrival.
type Numbered struct {
	N int64
	Telemetry
}

// Pack gathers the messages of one hour by column, in which form they compress well. The zero value is empty.
type Pack struct {
	// Steps holds each message's number less that of the one before.
	Steps     []int64  `json:"steps"`
	IDs       []string `json:"ids"`
	Readings  columns  `json:"readings"`
	AppliedMW columns  `json:"applied_mw"`

	last int64
}

// columns holds the values of each name.
type columns map[string]*column

type column struct {
	// Steps holds the index of each value's message less that of the one before.
	Steps  []int     `json:"steps"`
	Values []float64 `json:"values"`

	last int
}

// Add appends a message.
func (p *Pack) Add(m *Numbered) {
	p.Readings = p.Readings.with(len(p.IDs), m.Readings)
	p.AppliedMW = p.AppliedMW.with(len(p.IDs), m.AppliedMW)
	p.IDs = append(p.IDs, m.ID)
	p.Steps = append(p.Steps, m.N-p.last)
	p.last = m.N
}

func (all columns) with(message int, values map[string]float64) columns {
	if all == nil {
		all = columns{}
	}
	for name, value := range values {
		c := all[name]
		if c == nil {
			c = new(column)
			all[name] = c
		}
		c.Values = append(c.Values, value)
		c.Steps = append(c.Steps, message-c.last)
		c.last = message
	}
	return all
}

// Means returns one message that has the mean of each name.
func (p *Pack) Means(id string, hour time.Time) Telemetry {
	return Telemetry{ID: id, Hour: hour.UTC(), Readings: p.Readings.means(), AppliedMW: p.AppliedMW.means()}
}

func (all columns) means() map[string]float64 {
	means := make(map[string]float64, len(all))
	for name, c := range all {
		sum := 0.0
		for _, value := range c.Values {
			sum += value
		}
		means[name] = sum / float64(len(c.Values))
	}
	return means
}

// Encode returns the pack as it is stored.
func (p *Pack) Encode() ([]byte, error) { return deflate(p) }

var errRaggedPack = errors.New("its columns do not match")

// Unpack returns the messages of a stored pack exactly as they were added.
func Unpack(stored []byte, hour time.Time) ([]Numbered, error) {
	p, err := inflate[Pack](stored)
	if err == nil && len(p.Steps) != len(p.IDs) {
		err = errRaggedPack
	}
	var readings, applied []map[string]float64
	if err == nil {
		readings, err = p.Readings.rows(len(p.IDs))
	}
	if err == nil {
		applied, err = p.AppliedMW.rows(len(p.IDs))
	}
	if err != nil {
		return nil, fmt.Errorf("unpack the telemetry of %s: %w", hour.UTC().Format(time.RFC3339), err)
	}
	messages := make([]Numbered, len(p.IDs))
	var n int64
	for k, id := range p.IDs {
		n += p.Steps[k]
		messages[k] = Numbered{N: n, Telemetry: Telemetry{ID: id, Hour: hour.UTC(), Readings: readings[k], AppliedMW: applied[k]}}
	}
	return messages, nil
}

// rows returns the values of each of count messages.
func (all columns) rows(count int) ([]map[string]float64, error) {
	rows := make([]map[string]float64, count)
	for name, c := range all {
		if c == nil || len(c.Steps) != len(c.Values) {
			return nil, errRaggedPack
		}
		message := 0
		for k, value := range c.Values {
			message += c.Steps[k]
			if message < 0 || message >= count {
				return nil, errRaggedPack
			}
			if rows[message] == nil {
				rows[message] = map[string]float64{}
			}
			rows[message][name] = value
		}
	}
	return rows, nil
}
