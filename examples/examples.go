// Package examples embeds the example fleet and its simulated plant, for the demo and the paper's experiments.
package examples

import _ "embed" // for go:embed

// Fleet is fleet.yaml.
//
//go:embed fleet.yaml
var Fleet []byte

// Plant is plant.yaml.
//
//go:embed plant.yaml
var Plant []byte

// Template is the commented config that `scheduler init` writes.
//
//go:embed template.yaml
var Template []byte
