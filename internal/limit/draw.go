package limit

import "math"

const (
	// defaultDrawNoise is the error of applied_mw, as a share of it, at a site that declares none.
	defaultDrawNoise = 0.03
	// drawBand is the number of standard deviations that a reported draw must change by to have moved.
	drawBand = 4
	// The share of what is asked that a site draws starts at 1, which counts as
	// shareWeight hours, and is averaged over shareMemory hours.
	shareWeight, shareMemory = 20, 200
)

// drawFilter keeps the error of one site's applied_mw from passing for movement.
// Such movement is ignored by every limit, so it would teach a slope of zero.
type drawFilter struct {
	// Held is the draw that was last settled on.
	Held float64 `json:"held"`
	// Short is the mean share by which the site has fallen short of what it was asked, over Followed hours.
	Short    float64 `json:"short,omitempty"`
	Followed int     `json:"followed,omitempty"`
}

// settle returns the draw to learn from and the size of its error. declared is the site's draw_noise_mw, or nil.
func (f *drawFilter) settle(d Draw, steady bool, declared *float64) (mw, within float64) {
	noise := defaultDrawNoise * max(math.Abs(d.MW), math.Abs(f.Held))
	if declared != nil {
		noise = *declared
	}
	followed := (1 - f.Short) * d.Asked
	switch {
	case !d.Metered || noise == 0 || d.MW == d.Asked || d.MW == f.Held:
		f.Held = d.MW
	case steady && d.Asked > 0 && math.Abs(d.MW-followed) <= drawBand*noise:
		f.Held = followed
		within = math.Abs(d.MW - followed)
		f.Followed = min(f.Followed+1, shareMemory)
		f.Short += min(max((followed-d.MW)/d.Asked, -1), 1) / float64(f.Followed+shareWeight)
	case math.Abs(d.MW-f.Held) <= drawBand*math.Sqrt2*noise:
		within = math.Abs(d.MW - f.Held)
	default:
		f.Held = d.MW
		if declared != nil {
			within = noise
		}
	}
	return f.Held, within
}

// locate works out where a sample was taken.
func (n *learner) locate(l *Limit, s *sample) {
	moved := n.Draws == nil
	if moved {
		n.Draws = make([]drawFilter, len(s.draws))
	}
	s.x = make([]float64, len(s.draws))
	s.known = true
	squares := 0.0
	for k, d := range s.draws {
		before := n.Draws[k].Held
		mw, within := n.Draws[k].settle(d, s.steady, l.fleet.Sites[l.index[k]].DrawNoiseMW)
		s.x[k] = mw
		s.known = s.known && d.Known
		moved = moved || mw != before
		squares += within * within
	}
	s.slack = l.spec.Sensitivity * math.Sqrt(squares)
	s.idle = !moved && s.slack > 0
}
