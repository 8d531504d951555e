package limit

import (
	"fmt"

	"headroom/internal/fleet"
	"headroom/internal/market"
	"headroom/internal/wire"
)

// Finding is something about a limit that the operator should hear of. The zero value is none.
type Finding struct {
	Hour    market.Hour
	Kind    wire.AlertKind
	Message string
	// Lasting marks a condition that is found again for as long as it lasts.
	Lasting bool

	stops bool
}

// Stops reports whether the hour that is decided on hearing of it must be spent at the fallback.
func (f *Finding) Stops() bool { return f.stops }

func baselineOver(spec *fleet.Limit, value float64) Finding {
	return Finding{
		Kind:    wire.BaselineOverLimit,
		Lasting: true,
		stops:   true,
		Message: fmt.Sprintf("THE BASELINE IS NOT SAFE: %s is at %.6g there, beyond its limit (%s); change baseline_mw or check the meter",
			spec.Name, value, spec.Range()),
	}
}
