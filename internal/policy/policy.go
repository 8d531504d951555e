// Package policy proposes an hour's draw, from a horizon and the limits'
// certificates. A proposal is only that: the engine checks it before it is published.
package policy

import (
	"hash/fnv"
	"math/rand/v2"

	"headroom/internal/fleet"
	"headroom/internal/limit"
	"headroom/internal/plan"
)

// Question is all that a policy may know. No policy changes it.
type Question struct {
	// Horizon has no limits yet. Its first slot has a price.
	Horizon *plan.Horizon
	// Certificates are those of the first slot. None has an obstacle.
	Certificates []limit.Certificate
	// LastMW and LastPrice are what the hour before was asked for and decided on. Either may be nil.
	LastMW, LastPrice []float64
}

// Proposal is a policy's answer.
type Proposal struct {
	// MW is nil if the policy has nothing better than the fallback.
	MW []float64
	// Reason says why MW is nil, or else why one of its sites is stuck. It may be empty.
	Reason string
	// Cause, if a demand cannot be met, names the limit that is most in its way. It may be empty.
	Cause string
	// Exploring is set if the point was chosen partly for what it will teach.
	Exploring bool
	// Later holds the hours planned after the first.
	Later [][]float64
	// Worth holds, for each limit, the dollars that one more unit of room would save. It may be nil.
	Worth []float64
}

// Policy runs the policy that a fleet's config names. It keeps only scratch
// space between calls, so a proposal depends on its question alone. The zero value is ready.
type Policy struct {
	planner plan.Planner
	source  rand.PCG
}

// Propose answers a question.
func (p *Policy) Propose(q *Question) Proposal {
	first := &q.Horizon.Slots[0]
	name := fnv.New64a()
	_, _ = name.Write([]byte(first.Fleet.Fleet)) // a hash never fails
	p.source.Seed(name.Sum64(), uint64(first.Hour))
	rng := rand.New(&p.source)

	set := newCertifiedSet(q, &p.planner)
	var proposal Proposal
	if first.Fleet.Policy == fleet.SOPGD {
		proposal = soPGD(q, set, rng)
	} else {
		proposal = soPGDPlus(set, q.LastMW, rng)
	}
	if proposal.MW == nil && proposal.Reason == "" {
		proposal.Reason = "no certified point: " + set.obstacle()
	}
	return proposal
}
