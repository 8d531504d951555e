package engine

import (
	"fmt"
	"strings"

	"headroom/internal/journal"
	"headroom/internal/market"
	"headroom/internal/tag"
	"headroom/internal/wire"
)

func addTagChances(in *journal.Decide, load market.LoadSeries) {
	chances := tag.Chances(load, in.Hour)
	for len(chances) > 0 && chances[len(chances)-1] == 0 {
		chances = chances[:len(chances)-1]
	}
	if len(chances) > 0 {
		in.TagChances = chances
	}
	in.NoLoad = tag.Eligible(in.Hour) && load.At(in.Hour).Forecast == 0
}

// reportTag announces each day that has a likely tag hour.
func reportTag(in *journal.Decide, alerts *alerts) {
	if in.NoLoad {
		alerts.remind(in.Hour, wire.NoLoad, "", "there is no load forecast for today, so the capacity tag cannot be foreseen")
	}
	var days []string
	hours := map[string][]string{}
	for t, chance := range in.TagChances {
		if chance == 0 {
			continue
		}
		local := (in.Hour + market.Hour(t)).Local()
		day := local.Format("Monday 2006-01-02")
		if hours[day] == nil {
			days = append(days, day)
		}
		hours[day] = append(hours[day], fmt.Sprintf("%s (%.0f%%)", local.Format("15:04"), 100*chance))
	}
	for _, day := range days {
		if alerts.due(in.Hour, wire.TagLikely, day) {
			alerts.raise(in.Hour, wire.TagLikely, "", fmt.Sprintf("the capacity tag may fall on %s, in the hour from %s, New York time", day, strings.Join(hours[day], " or ")))
		}
	}
}

// likelyTags returns the hours from h on that may be the tag.
func (e *Engine) likelyTags(h market.Hour) (tags []wire.LikelyTag) {
	for at := h; at < e.Last()+market.Hour(len(e.TagChances)); at++ {
		chance := e.outlookOf(min(at, e.Last())).TagChance
		if at > e.Last() {
			chance = e.TagChances[at-e.Last()]
		}
		if chance > 0 {
			tags = append(tags, wire.LikelyTag{Hour: at.Time(), Chance: chance})
		}
	}
	return tags
}
