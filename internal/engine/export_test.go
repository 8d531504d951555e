package engine

import "headroom/internal/policy"

// Reckless is a policy that proposes whatever a test tells it to.
type Reckless func() []float64

func (r Reckless) Propose(*policy.Question) policy.Proposal { return policy.Proposal{MW: r()} }

func (e *Engine) SetPolicy(p Reckless) { e.policy = p }
