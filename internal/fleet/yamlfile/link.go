package yamlfile

import (
	"reflect"

	"go.yaml.in/yaml/v3"
)

// Linked is a document in which some numbers may be written {signal: NAME, default: NUMBER}.
type Linked interface {
	TakesSignal(path string) bool
}

// Link is the path of such a number, and its signal.
type Link struct{ Path, Signal string }

// fillLink sets a number to its default, and notes its signal.
func (d *Doc) fillLink(n *yaml.Node, number reflect.Value, path string) {
	var written struct {
		Signal  string  `json:"signal"`
		Default float64 `json:"default"`
	}
	d.fillMapping(n, reflect.ValueOf(&written).Elem(), path)
	number.SetFloat(written.Default)
	d.Links = append(d.Links, Link{Path: path, Signal: written.Signal})
}
