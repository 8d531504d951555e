package fleet

import "math"

// stepSlack is the share of a block by which rounding may leave a draw short of it.
const stepSlack = 1e-6

// StepBelow returns the highest draw that the site can switch to without passing mw, or its min_mw.
func (s *Site) StepBelow(mw float64) float64 {
	if s.StepMW == 0 {
		return mw
	}
	return s.blocks(math.Floor((min(mw, s.MaxMW)-s.MinMW)/s.StepMW + stepSlack))
}

// StepAbove returns the lowest draw that the site can switch to that reaches mw, or its highest.
func (s *Site) StepAbove(mw float64) float64 {
	if s.StepMW == 0 {
		return mw
	}
	return min(s.blocks(math.Ceil((mw-s.MinMW)/s.StepMW-stepSlack)), s.StepBelow(s.MaxMW))
}

func (s *Site) blocks(count float64) float64 { return min(s.MinMW+max(0, count)*s.StepMW, s.MaxMW) }

// HasSteps reports whether any site switches in blocks.
func (c *Config) HasSteps() bool {
	for j := range c.Sites {
		if c.Sites[j].StepMW > 0 {
			return true
		}
	}
	return false
}
