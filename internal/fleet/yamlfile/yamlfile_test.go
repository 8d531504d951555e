package yamlfile_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"headroom/internal/fleet/yamlfile"
)

type site struct {
	Name       string  `json:"name,omitempty"`
	MinMW      float64 `json:"min_mw,omitempty"`
	MaxMW      float64 `json:"max_mw,omitempty"`
	BaselineMW float64 `json:"baseline_mw,omitempty"`
}

type document struct {
	Risk   float64   `json:"risk,omitempty"`
	Shadow bool      `json:"shadow,omitempty"`
	Start  time.Time `json:"start,omitzero"`
	Zones  []string  `json:"zones,omitempty"`
	Sites  []site    `json:"sites,omitempty"`
}

func TestAFaultGetsAPlainMessage(t *testing.T) {
	for text, want := range map[string]string{
		"rsik: 1":                         `unknown key "rsik"; did you mean "risk"?`,
		"Risk: 1":                         `unknown key "Risk"; did you mean "risk"?`,
		"sites: [{baseline: 1}]":          `unknown key "baseline"; did you mean "baseline_mw"?`,
		"sites: [{maxMW: 1}]":             `unknown key "maxMW"; did you mean "max_mw"?`,
		"sites: [{max_kw: 1}]":            `unknown key "max_kw"; did you mean "max_mw"? Convert its figure too`,
		"sites: [{max_kw: 1, max_mw: 1}]": `unknown key "max_kw"; did you mean "max_mw"? That is given already`,
		"sites: [{owner: 1}]":             `unknown key "owner"; the keys here are name, min_mw, max_mw, baseline_mw`,
		"sites: [{risk: 1}]":              `unknown key "risk"; it belongs at the top level`,
		"max_mw: 1":                       `unknown key "max_mw"; it belongs under sites`,
		"sites: [{max_mw:1}]":             `unknown key "max_mw:1"; put a space after the colon`,
		"risk: [1, 2]":                    `risk takes one value, not a list`,
		"start: [2024-07-16]":             `start takes one value, not a list`,
		"sites: [{name: {a: b}}]":         `name takes one value, not keys and values`,
		"zones: [[A]]":                    `each item of zones takes one value, not a list`,
		"zones: A":                        `zones must be a list, not "A"; put it in brackets`,
		"sites: {name: a}":                `sites must be a list, not keys and values; begin each item with a dash`,
		"sites: [a]":                      `each item of sites must be keys and values, like name: …, not "a"`,
		"- a":                             `the file must be keys and values, like risk: …, not a list`,
		"shadow: maybe":                   `shadow must be true or false, not "maybe"`,
	} {
		_, err := yamlfile.Decode("f.yaml", []byte(text), new(document))
		require.EqualError(t, err, "f.yaml:1: "+want, text)
	}
}

func TestOnlyANearNameIsOffered(t *testing.T) {
	names := []string{"a", "west", "north-transformer", "backbone"}
	for name, want := range map[string]string{
		"wets": "west", "WEST": "west", "north": "north-transformer", "transformer": "north-transformer",
		"backbnoe": "backbone", "east": "", "b": "", "chiller": "", "": "",
	} {
		require.Equal(t, want, yamlfile.Nearest(name, names), name)
	}
}
