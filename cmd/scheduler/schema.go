package main

import (
	"reflect"
	"slices"
	"time"

	"github.com/google/jsonschema-go/jsonschema"
	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/fleet"
	"headroom/internal/plant"
	"headroom/internal/wire"
)

func schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:       "schema fleet|plant|allocation|telemetry|signal|guard|alert|plan",
		Short:     "Print the JSON Schema of a file or a message",
		Example:   "  scheduler schema fleet > fleet.schema.json",
		ValidArgs: []string{"fleet", "config", "plant", "allocation", "telemetry", "signal", "guard", "alert", "plan"},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		RunE: func(_ *cobra.Command, args []string) error {
			schema, err := schemaOf(args[0])
			if err != nil {
				return err
			}
			return cli.Show(true, schema, nil)
		},
	}
}

func schemaOf(name string) (*jsonschema.Schema, error) {
	files := map[string]reflect.Type{"fleet": reflect.TypeFor[fleet.Config](), "config": reflect.TypeFor[fleet.Config](), "plant": reflect.TypeFor[plant.File]()}
	messages := map[string]reflect.Type{
		"allocation": reflect.TypeFor[wire.Allocation](), "telemetry": reflect.TypeFor[wire.Telemetry](),
		"alert": reflect.TypeFor[wire.Alert](), "plan": reflect.TypeFor[wire.Plan](),
		"signal": reflect.TypeFor[wire.Signal](), "guard": reflect.TypeFor[wire.Guard](),
	}
	t, isFile := files[name]
	if !isFile {
		t = messages[name]
	}
	schema, err := jsonschema.ForType(t, &jsonschema.ForOptions{TypeSchemas: map[reflect.Type]*jsonschema.Schema{
		reflect.TypeFor[fleet.Duration](): {Type: "string"},
		reflect.TypeFor[fleet.Hours]():    {Type: "string"},
		reflect.TypeFor[time.Time]():      {Type: "string", Format: "date-time"},
	}})
	if err != nil {
		return nil, err
	}
	schema.Schema = "https://json-schema.org/draft/2020-12/schema"
	schema.Title = "Headroom " + name
	switch {
	case !isFile:
		allowMore(schema)
	case t == reflect.TypeFor[fleet.Config]():
		delete(schema.Properties, "links") // stored, but never written by hand
		schema.PropertyOrder = slices.DeleteFunc(schema.PropertyOrder, func(key string) bool { return key == "links" })
		allowSignals(schema, "")
	}
	return schema, nil
}

// allowMore opens a message's objects, since later releases may add fields.
func allowMore(s *jsonschema.Schema) {
	if s == nil {
		return
	}
	for _, property := range s.Properties {
		s.AdditionalProperties = nil
		allowMore(property)
	}
	allowMore(s.Items)
}

// allowSignals lets each figure that may follow a signal be written that way.
func allowSignals(s *jsonschema.Schema, path string) {
	if s.Items != nil {
		allowSignals(s.Items, path+"0.")
	}
	for key, property := range s.Properties {
		if !new(fleet.Config).TakesSignal(path + key) {
			allowSignals(property, path+key+".")
			continue
		}
		linked := &jsonschema.Schema{
			Type:                 "object",
			Properties:           map[string]*jsonschema.Schema{"signal": {Type: "string"}, "default": {Type: "number"}},
			Required:             []string{"signal", "default"},
			AdditionalProperties: &jsonschema.Schema{Not: &jsonschema.Schema{}},
		}
		s.Properties[key] = &jsonschema.Schema{Description: property.Description, OneOf: []*jsonschema.Schema{{Type: "number"}, linked}}
	}
}
