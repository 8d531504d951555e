package site

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"

	"headroom/internal/fleet"
	"headroom/internal/market"
)

// CutOff is a while in which a simulated site hears nothing, and so sits at its fallback.
type CutOff struct {
	Site string
	// From counts hours from the first simulated one.
	From, Hours int
}

var cutOffForm = regexp.MustCompile(`^([^:]+):(\d{1,9}):(\d{1,9})$`)

// ParseCutOff reads SITE:FROM:HOURS.
func ParseCutOff(text string, cfg *fleet.Config) (CutOff, error) {
	parts := cutOffForm.FindStringSubmatch(text)
	if parts == nil {
		return CutOff{}, fmt.Errorf("%q is not SITE:FROM:HOURS, like %s:24:3", text, cfg.Sites[0].Name)
	}
	if cfg.SiteIndex(parts[1]) < 0 {
		return CutOff{}, fmt.Errorf("the fleet has no site %q; the sites are %v", parts[1], cfg.SiteNames())
	}
	from, _ := strconv.Atoi(parts[2]) // the form allows only digits
	hours, _ := strconv.Atoi(parts[3])
	return CutOff{Site: parts[1], From: from, Hours: hours}, nil
}

// cutOffStream keeps the draws of cut-offs apart from the meters' noise.
const cutOffStream = 1 << 40

// cutOff returns the sites that hear nothing in hour h. Chance adds none to one that was asked for.
func (s *Simulator) cutOff(h market.Hour) (sites []string) {
	elapsed := int(h - s.first)
	for _, cut := range s.CutOffs {
		if elapsed >= cut.From && elapsed < cut.From+cut.Hours && !slices.Contains(sites, cut.Site) {
			sites = append(sites, cut.Site)
		}
	}
	rng := rand.New(rand.NewPCG(s.Seed, cutOffStream+uint64(h)))
	if len(sites) == 0 && rng.Float64() < s.CutOffChance {
		sites = append(sites, s.Config.Sites[rng.IntN(len(s.Config.Sites))].Name)
	}
	return sites
}
