// Package journal holds the records in which a fleet's inputs are stored. They
// must stay readable for ever, so they share no type with the config, and what
// this release does not understand is an error.
package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"headroom/internal/market"
)

// Version is that of the records that this release writes. Those of version 1 do not name theirs.
const Version = 2

// Event is an input other than a reading. Exactly one of its pointers is set.
type Event struct {
	Version int `json:"version,omitempty"`
	// Numerics names the arithmetic that made the event's decisions. It is 0 in version 1.
	Numerics int `json:"numerics,omitempty"`

	Configure *Configure `json:"configure,omitempty"`
	Decide    *Decide    `json:"decide,omitempty"`
	Delivered *Delivered `json:"delivered,omitempty"`
	Review    *Review    `json:"review,omitempty"`
	Override  *Override  `json:"override,omitempty"`
	Restored  *Restored  `json:"restored,omitempty"`

	// Reminded holds the lasting conditions that the event alerted, and their hours.
	Reminded map[string]market.Hour `json:"reminded,omitempty"`
}

// Configure sets the fleet's config. It must be the first event.
type Configure struct {
	// Config has the keys of fleet.yaml, which no release may change.
	Config json.RawMessage `json:"config"`
	Now    market.Hour     `json:"now"`
}

// Decide asks for the allocation of an hour later than any decided before.
type Decide struct {
	Hour market.Hour `json:"hour"`
	// Prices holds each site's posted day-ahead price, from Hour on; an hour without them all is nil.
	Prices [][]float64 `json:"prices"`
	// Settled holds the real-time prices posted since the last decision.
	Settled []Settled `json:"settled,omitempty"`
	// Signals holds the values that are known, by name, from Hour on.
	Signals []map[string]float64 `json:"signals,omitempty"`
	// DayStart holds those of the first hour of Hour's New York day.
	DayStart map[string]float64 `json:"day_start,omitempty"`
	// TagChances holds, from Hour on, the chance that each hour is the capacity tag.
	TagChances []float64 `json:"tag_chances,omitempty"`
	// Guarded lists the earlier hours that are newly known to have had a guard.
	Guarded []market.Hour `json:"guarded,omitempty"`
	// NoLoad is set if the hour could be the tag, and there is no load forecast to judge it by.
	NoLoad bool `json:"no_load,omitempty"`
}

// Settled is one past hour's prices at each site.
type Settled struct {
	Hour     market.Hour `json:"hour"`
	DayAhead []float64   `json:"day_ahead"`
	RealTime []float64   `json:"real_time"`
}

// Delivered says that NATS acknowledged a revision while it could still be followed.
type Delivered struct {
	Hour market.Hour `json:"hour"`
}

// Review asks whether the allocations already sent, from hour Now on, still stand.
type Review struct {
	Now market.Hour `json:"now"`
}

// Restored says that NATS holds allocations which the stored history does not,
// as after a restore from backup.
type Restored struct {
	// Sent is the highest revision on NATS of each hour that is not over. New ones are numbered above it.
	Sent map[market.Hour]int `json:"sent"`
	// Hours holds, in order, those that the lost history decided or revised, or may have.
	Hours []LostHour `json:"hours,omitempty"`
}

// Decode reads a stored event.
func Decode(stored []byte) (ev Event, err error) {
	if err := Unmarshal(stored, &ev); err != nil {
		return ev, fmt.Errorf("read a record: %w", err)
	}
	return ev, ev.Check()
}

// Check returns an error unless the event is one that this release can act on.
func (ev *Event) Check() error {
	if ev.Version < 0 || ev.Version > Version {
		return fmt.Errorf("a record of version %d, where this program knows %d; upgrade it", ev.Version, Version)
	}
	kinds := 0
	for _, set := range [...]bool{ev.Configure != nil, ev.Decide != nil, ev.Delivered != nil, ev.Review != nil, ev.Override != nil, ev.Restored != nil} {
		if set {
			kinds++
		}
	}
	if kinds != 1 {
		return errors.New("a record must be of exactly one kind")
	}
	if ev.Override != nil {
		return ev.Override.check()
	}
	return nil
}

// Unmarshal is [json.Unmarshal], but an unknown field is an error.
func Unmarshal(stored []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(stored))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}
