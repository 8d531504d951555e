package wire

import "time"

// Agent is what a running agent says of itself. It is the site's own word, and nothing is decided on it.
type Agent struct {
	Schema  int       `json:"schema"`
	Fleet   string    `json:"fleet"`
	Site    string    `json:"site"`
	ID      string    `json:"id" jsonschema:"new with each start"`
	Host    string    `json:"host"`
	PID     int       `json:"pid"`
	Started time.Time `json:"started"`
	MW      *float64  `json:"mw,omitempty" jsonschema:"its target, once it has one"`
	Mode    string    `json:"mode,omitempty" jsonschema:"an allocation's mode, fallback or guard"`
	Problem string    `json:"problem,omitempty" jsonschema:"why it is not ready, or how its command last failed"`
	Leaving bool      `json:"leaving,omitempty" jsonschema:"true in its last message"`
}

// Agent is the subject on which a site's agents announce themselves to each other.
func (s Subjects) Agent(site string) string { return "headroom." + s.Fleet + ".agent." + site }

// RollCall is the subject of an empty message that asks every agent to answer.
func (s Subjects) RollCall() string { return "headroom." + s.Fleet + ".roll" }

// Roll is the subject of a site's answers to a roll call.
func (s Subjects) Roll(site string) string { return s.RollCall() + "." + site }
