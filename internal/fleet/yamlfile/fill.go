package yamlfile

import (
	"encoding"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"headroom/internal/sheet"
)

func (d *Doc) fill(n *yaml.Node, v reflect.Value, path string) {
	d.nodes++
	d.Check(d.nodes < maxNodes, path, "the file's aliases expand too far")
	if d.err != nil {
		return
	}
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	if n.Kind == yaml.MappingNode && d.linked != nil && d.linked.TakesSignal(path) {
		d.fillLink(n, v, path)
		return
	}
	text, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	switch kind := v.Kind(); {
	case !isText && (kind == reflect.Struct || kind == reflect.Map):
		d.Check(n.Kind == yaml.MappingNode, path, "%s must be keys and values, like %s, not %s", subject(path), exampleKey(v.Type()), shape(n))
		if d.err == nil {
			d.fillMapping(n, v, path)
		}
	case !isText && kind == reflect.Slice:
		d.fillList(n, v, path)
	case n.Kind != yaml.ScalarNode:
		d.Check(false, path, "%s takes one value, not %s", subject(path), shape(n))
	case isText:
		err := text.UnmarshalText([]byte(n.Value))
		d.Check(err == nil, path, "%s: %v", subject(path), err)
	case kind == reflect.Float64, kind == reflect.Int:
		d.fillNumber(n, v, path)
	case kind == reflect.Bool:
		d.Check(n.Decode(v.Addr().Interface()) == nil, path, "%s must be true or false, not %s", subject(path), shape(n))
	default:
		d.Check(n.Decode(v.Addr().Interface()) == nil, path, "%s cannot be %s", subject(path), shape(n))
	}
}

// subject names what stands at a path, to begin a sentence.
func subject(path string) string {
	if path == "" {
		return "the file"
	}
	dot := strings.LastIndexByte(path, '.')
	key := path[dot+1:]
	if _, err := strconv.Atoi(key); err == nil && dot > 0 {
		return "each item of " + subject(path[:dot])
	}
	return key
}

// shape describes what the file has at a node.
func shape(n *yaml.Node) string {
	switch n.Kind {
	case yaml.SequenceNode:
		return "a list"
	case yaml.MappingNode:
		return "keys and values"
	}
	return sheet.Quote(n.Value)
}

func exampleKey(t reflect.Type) string {
	if keys := keysOf(t); len(keys) > 0 {
		return keys[0].name + ": …"
	}
	return "name: value"
}

func (d *Doc) fillList(n *yaml.Node, v reflect.Value, path string) {
	hint := "put it in brackets"
	if n.Kind == yaml.MappingNode {
		hint = "begin each item with a dash"
	}
	d.Check(n.Kind == yaml.SequenceNode, path, "%s must be a list, not %s; %s", subject(path), shape(n), hint)
	v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content)))
	for i, item := range n.Content {
		d.lines[Path(path, i)] = item.Line
		d.fill(item, v.Index(i), Path(path, i))
	}
}

func (d *Doc) fillNumber(n *yaml.Node, v reflect.Value, path string) {
	number, err := strconv.ParseFloat(strings.ReplaceAll(n.Value, "_", ""), 64)
	d.Check(err == nil && math.Abs(number) <= 1e12, path, "%s must be a number up to 1e12, with a decimal point and no unit, not %s", subject(path), shape(n))
	if v.Kind() == reflect.Float64 {
		v.SetFloat(number)
		return
	}
	d.Check(number == math.Trunc(number), path, "%s must be a whole number", subject(path))
	v.SetInt(int64(number))
}

// pairs returns a mapping's keys and values, those merged in with << first.
func (d *Doc) pairs(n *yaml.Node, depth int) (merged, own []*yaml.Node) {
	for i := 0; i+1 < len(n.Content); i += 2 {
		key, value := n.Content[i], n.Content[i+1]
		if key.ShortTag() != "!!merge" || value.Alias == nil || depth > 4 || len(merged) > 1000 {
			own = append(own, key, value)
			continue
		}
		inner, outer := d.pairs(value.Alias, depth+1)
		merged = append(append(merged, inner...), outer...)
	}
	return merged, own
}

// key is a struct's field as a file names it.
type key struct {
	name     string
	field    reflect.StructField
	required bool
}

// keysOf returns the keys of a struct, and none for any other type.
func keysOf(t reflect.Type) (keys []key) {
	if t.Kind() != reflect.Struct {
		return nil
	}
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name != "" && name != "-" && field.Tag.Get("yaml") != "-" {
			keys = append(keys, key{name: name, field: field, required: options == ""})
		}
	}
	return keys
}

func (d *Doc) fillMapping(n *yaml.Node, v reflect.Value, path string) {
	keys := keysOf(v.Type())
	if v.Kind() == reflect.Map {
		v.Set(reflect.MakeMap(v.Type()))
	}
	child := func(name string) string { return strings.TrimPrefix(path+"."+name, ".") }
	merged, own := d.pairs(n, 0)
	seen := map[string]bool{}
	all := append(merged, own...)
	for i := 0; i < len(all) && d.err == nil; i += 2 {
		name, value := all[i].Value, all[i+1]
		at := child(name)
		d.lines[at] = all[i].Line
		d.Check(!seen[name], at, "%s is given twice", sheet.Quote(name))
		seen[name] = i >= len(merged)
		known := slices.IndexFunc(keys, func(k key) bool { return k.name == name })
		if known < 0 && v.Kind() != reflect.Map {
			d.Check(false, at, "unknown key %s; %s", sheet.Quote(name), d.hint(name, keys, own))
			return
		}
		// An empty limit or bound is more likely unfinished than meant to be absent.
		d.Check(value.ShortTag() != "!!null", at, "%s has no value", sheet.Quote(name))
		if v.Kind() == reflect.Map {
			item := reflect.New(v.Type().Elem()).Elem()
			d.fill(value, item, at)
			v.SetMapIndex(reflect.ValueOf(name), item)
		} else {
			d.fill(value, v.FieldByIndex(keys[known].field.Index), at)
		}
	}
	for _, k := range keys {
		d.Check(!k.required || d.Has(child(k.name)), path, "%s is missing", k.name)
	}
}
