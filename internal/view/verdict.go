package view

import (
	"cmp"
	"slices"
	"time"

	"headroom/internal/wire"
)

// Level is how much something matters to the person on call.
type Level string

// The levels, from the least to the most.
const (
	// Well needs no look.
	Well Level = "ok"
	// Notice is worth knowing, and nothing is wrong.
	Notice Level = "notice"
	// Warning costs money or margin, and should be seen to.
	Warning Level = "warning"
	// Critical means that a limit may be crossed, or that nothing is in control.
	Critical Level = "critical"
)

// Rank orders the levels: a higher one matters more.
func (l Level) Rank() int { return slices.Index([]Level{Notice, Warning, Critical}, l) + 1 }

// Wrong reports whether somebody should act.
func (l Level) Wrong() bool { return l == Warning || l == Critical }

// Concern is one thing that stands now.
type Concern struct {
	Level Level `json:"level"`
	// Kind is that of the matching alert, or one of the kinds below.
	Kind   wire.AlertKind `json:"kind"`
	Limits []string       `json:"limits,omitempty"`
	Sites  []string       `json:"sites,omitempty"`
	Text   string         `json:"text"`
	Action string         `json:"action,omitempty"`
	// Hour is the one that shows it best.
	Hour *time.Time `json:"hour,omitempty"`
}

// The kinds of concern that have no alert.
const (
	noLeader     wire.AlertKind = "no-leader"
	noAllocation wire.AlertKind = "no-allocation"
	reloadFailed wire.AlertKind = "reload-failed"
	atBaseline   wire.AlertKind = "at-baseline"
	inShadow     wire.AlertKind = "shadow"
	held         wire.AlertKind = "hold"
	underCap     wire.AlertKind = "cap"
	booked       wire.AlertKind = "booked"
	setAside     wire.AlertKind = "telemetry-set-aside"
)

// Verdict says in one line that all is well, or what is wrong and what to do.
type Verdict struct {
	Level  Level  `json:"level"`
	Text   string `json:"text"`
	Action string `json:"action,omitempty"`
	// Concerns lists all that stands, the worst first. Unless all is well, the first is the verdict.
	Concerns []Concern `json:"concerns"`
}

// Others returns the concerns that the verdict's own line does not give.
func (v Verdict) Others() []Concern {
	if v.Level == Well {
		return v.Concerns
	}
	return v.Concerns[1:]
}

// judge reads the present state first, and then the alerts whose cause cannot be seen to have gone.
func (s *Status) judge() Verdict {
	concerns := slices.Concat(
		s.guardConcerns(), s.readingConcerns(), s.serviceConcerns(), s.meterConcerns(), s.siteConcerns(),
		s.inputConcerns(), s.planConcerns(), s.orderConcerns(),
	)
	concerns = append(concerns, s.alertConcerns(concerns)...)
	concerns = append(concerns, s.budgetConcerns()...)
	concerns = append(concerns, s.baselineConcerns(concerns)...)
	slices.SortStableFunc(concerns, func(a, b Concern) int { return cmp.Compare(b.Level.Rank(), a.Level.Rank()) })
	if len(concerns) == 0 {
		concerns = []Concern{}
	}
	// An operator's hold, or a fleet that has not begun, is not the usual run of things.
	resting := !s.Current || s.Allocation.Mode == wire.Hold || s.Allocation.Mode == wire.Baseline
	if len(concerns) > 0 && (concerns[0].Level.Wrong() || resting) {
		if !concerns[0].Level.Wrong() {
			slices.SortStableFunc(concerns, func(a, b Concern) int { return cmp.Compare(restOrder(a), restOrder(b)) })
		}
		return Verdict{Level: concerns[0].Level, Text: concerns[0].Text, Action: concerns[0].Action, Concerns: concerns}
	}
	return Verdict{Level: Well, Text: "All is well." + s.closestSentence(), Concerns: concerns}
}

// restOrder puts first the notices that say why a fleet is resting.
func restOrder(c Concern) int {
	return -slices.Index([]wire.AlertKind{held, atBaseline, noAllocation}, c.Kind)
}

func (s *Status) closestSentence() string {
	closest := Closest(s.LimitLines())
	if closest == nil {
		return ""
	}
	return " The closest limit is " + closest.Name + ", " + closest.Nearness() + "."
}
