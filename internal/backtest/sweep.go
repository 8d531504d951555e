package backtest

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"headroom/internal/fleet"
	"headroom/internal/fleet/yamlfile"
	"headroom/internal/plant"
	"headroom/internal/report"
	"headroom/internal/sheet"
)

const maxVariants = 1000

// Variant is a fleet and its plant under one combination of swept settings.
type Variant struct {
	// Setting is like "limits.feeder.max=6". It is empty if nothing is swept.
	Setting string `json:"setting"`
	*Result

	Config *fleet.Config `json:"-"`
	Plant  *plant.Plant  `json:"-"`

	fleetText, plantText []byte
	// outside is set if the plant is a program, and Plant is nil.
	outside bool
}

// Variants reads a fleet and a plant, and applies every combination of sweeps,
// each written key=a,b,c. A key is a path in fleet.yaml, or in plant.yaml if it
// begins with "plant."; list items go by name. Sweeping a limit's noise swaps
// the meter, so the plant's noise changes in proportion.
func Variants(fleetPath, plantPath string, sweeps []string) ([]Variant, error) {
	var base Variant
	var err error
	if base.fleetText, err = sheet.ReadFile(fleetPath); err != nil {
		return nil, err
	}
	if plantPath != "" {
		if base.plantText, err = sheet.ReadFile(plantPath); err != nil {
			return nil, err
		}
	}
	base.outside = plantPath == ""
	if err := base.parse(fleetPath, plantPath); err != nil {
		return nil, err
	}
	variants := []Variant{base}
	for _, sweep := range sweeps {
		key, list, ok := strings.Cut(sweep, "=")
		values := strings.Split(list, ",")
		if !ok || len(variants)*len(values) > maxVariants {
			return nil, sheet.Errorf("--sweep", 0, "write it like limits.NAME.max=5,6,7, with at most %d combinations", maxVariants)
		}
		var next []Variant
		for _, v := range variants {
			for _, value := range values {
				changed, err := v.with(key, strings.TrimSpace(value))
				if err != nil {
					return nil, sheet.Errorf("--sweep "+key+"="+value, 0, "%v", err)
				}
				next = append(next, changed)
			}
		}
		variants = next
	}
	return variants, nil
}

func (v *Variant) parse(fleetName, plantName string) (err error) {
	if v.Config, err = fleet.Parse(fleetName, v.fleetText); err == nil && !v.outside {
		v.Plant, err = plant.Parse(plantName, v.plantText, v.Config)
	}
	return err
}

func (v Variant) with(key, value string) (_ Variant, err error) {
	v.Setting = strings.TrimSpace(v.Setting + " " + key + "=" + value)
	if path, ok := strings.CutPrefix(key, "plant."); ok && v.outside {
		return v, errors.New("an outside plant has no settings to sweep")
	} else if ok {
		v.plantText, err = yamlfile.Set(v.plantText, path, value)
	} else {
		v.fleetText, err = yamlfile.Set(v.fleetText, key, value)
	}
	for i, l := range v.Config.Limits {
		if noise, bad := strconv.ParseFloat(value, 64); key == "limits."+l.Name+".noise" && bad == nil && err == nil && !v.outside {
			v.plantText, err = yamlfile.Set(v.plantText, key, fmt.Sprint(v.Plant.Limits[i].Noise*noise/l.Noise))
		}
	}
	if err == nil {
		err = v.parse("the changed fleet", "the changed plant")
	}
	return v, err
}

// SweepPage compares the variants' results in one table.
func SweepPage(variants []Variant) *report.Page {
	first := variants[0].Result
	table := report.NewFigures("setting", "policy", "better than the first", "gain", "gain a year", "against break-even", "hours over", "loss", "capture")
	anyOracle := false
	for _, v := range variants {
		for i, s := range v.Policies {
			captured := "-"
			if s.HasOracle {
				captured = report.Percent(s.Capture)
				anyOracle = true
			}
			table.Add(v.Setting, s.Policy, report.WholeDollars(first.Policies[i].Loss-s.Loss),
				report.WholeDollars(s.Saving), report.WholeDollars(v.yearly(s.Split).Total), report.WholeDollars(s.AgainstBreakEven.Total),
				report.Count(s.perSeed(s.Violations)), report.WholeDollars(s.Loss), captured)
		}
	}
	if !anyOracle {
		table.Drop("capture")
	}
	notes := []string{
		"Gain is against each setting's own baseline. All but the gain a year are for this run" + first.featured().ifSeeded(", and each is the mean of the seeds") + ".",
		"In the first setting: " + first.baselineSentence() + " " + first.breakEvenSentence(),
	}
	page := first.emptyPage()
	page.Warnings = append(page.Warnings, first.lengthWarnings()...)
	page.Sections = []report.Section{{Tables: []*report.Table{table}, Notes: append(notes, first.scalingNote()...)}}
	return page
}
