// Package yamlfile reads a YAML file strictly, with errors that name the file,
// the line and the cause.
package yamlfile

import (
	"bytes"
	"encoding"
	"errors"
	"io"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"headroom/internal/sheet"
)

const (
	maxBytes = 4 << 20
	// maxNodes bounds the work that aliases can multiply.
	maxNodes = 500_000
)

// Doc remembers where each key of a decoded file stood.
type Doc struct {
	// Links lists the numbers that were written as a signal and a default.
	Links []Link

	linked Linked
	file   string
	lines  map[string]int
	nodes  int
	err    error
}

var syntaxLine = regexp.MustCompile(`(?s)line (\d+): (.*)`)

// Decode fills the struct that out points to. Its fields are named by json
// tags, so that one struct serves the file, the database and the JSON Schema;
// a field without omitempty or omitzero is required.
func Decode(file string, data []byte, out any) (*Doc, error) {
	if len(data) > maxBytes {
		return nil, sheet.Errorf(file, 0, "larger than the limit of %d MiB", maxBytes>>20)
	}
	text := bytes.ReplaceAll(sheet.Decode(data), []byte("\u00a0"), []byte(" "))
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var root, extra yaml.Node
	err := decoder.Decode(&root)
	if errors.Is(err, io.EOF) {
		return nil, sheet.Errorf(file, 1, "the file is empty")
	}
	if err == nil {
		if err = decoder.Decode(&extra); err == nil && extra.Content[0].ShortTag() != "!!null" {
			return nil, sheet.Errorf(file, extra.Line, "a second document begins here; give each its own file")
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, syntaxError(file, text, err)
	}
	d := &Doc{file: file, lines: map[string]int{"": 1}}
	d.linked, _ = out.(Linked)
	d.fill(root.Content[0], reflect.ValueOf(out).Elem(), "")
	return d, d.err
}

func syntaxError(file string, text []byte, err error) error {
	line, cause := 1, strings.TrimPrefix(err.Error(), "yaml: ")
	if m := syntaxLine.FindStringSubmatch(cause); m != nil {
		line, _ = strconv.Atoi(m[1])
		cause = m[2]
	}
	if bytes.Contains(text, []byte("\n\t")) {
		cause += " (indent with spaces, not tabs)"
	}
	return sheet.Errorf(file, line, "not valid YAML: %s", cause)
}

// Check records an error at a path such as "sites.2.max_mw", unless ok holds or there is one already.
func (d *Doc) Check(ok bool, path, format string, args ...any) {
	if ok || d.err != nil {
		return
	}
	for d.lines[path] == 0 {
		path = path[:max(0, strings.LastIndexByte(path, '.'))]
	}
	d.err = sheet.Errorf(d.file, d.lines[path], format, args...)
}

// Has reports whether the file gave a value at path.
func (d *Doc) Has(path string) bool { return d.lines[path] > 0 }

// Err returns the first error recorded.
func (d *Doc) Err() error { return d.err }

// Path joins keys and list positions into a path.
func Path(parent string, index int) string { return parent + "." + strconv.Itoa(index) }

// Nearest returns the candidate most like name, or "" if there are none.
func Nearest(name string, candidates []string) (nearest string) {
	least := math.MaxInt
	name = strings.ToLower(name[:min(len(name), 100)])
	for _, c := range candidates {
		distance := 2 * levenshtein.ComputeDistance(name, c)
		if strings.HasPrefix(c, name) {
			distance = min(distance, 3)
		}
		if distance < least {
			nearest, least = c, distance
		}
	}
	return nearest
}

func (d *Doc) fill(n *yaml.Node, v reflect.Value, path string) {
	d.nodes++
	if d.Check(d.nodes < maxNodes, path, "the file's aliases expand too far"); d.err != nil {
		return
	}
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	key := path[strings.LastIndexByte(path, '.')+1:]
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	if text, ok := v.Addr().Interface().(encoding.TextUnmarshaler); ok {
		err := text.UnmarshalText([]byte(n.Value))
		d.Check(err == nil, path, "%s: %v", key, err)
		return
	}
	if n.Kind == yaml.MappingNode && d.linked != nil && d.linked.TakesSignal(path) {
		d.fillLink(n, v, path)
		return
	}
	switch v.Kind() {
	case reflect.Struct, reflect.Map:
		if d.Check(n.Kind == yaml.MappingNode, path, "expected keys and values here, like name: value"); d.err == nil {
			d.fillMapping(n, v, path)
		}
	case reflect.Slice:
		d.Check(n.Kind == yaml.SequenceNode, path, "%s must be a list", key)
		v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content)))
		for i, item := range n.Content {
			d.lines[Path(path, i)] = item.Line
			d.fill(item, v.Index(i), Path(path, i))
		}
	case reflect.Float64, reflect.Int:
		number, err := strconv.ParseFloat(strings.ReplaceAll(n.Value, "_", ""), 64)
		d.Check(err == nil && math.Abs(number) <= 1e12, path, "%s must be a number up to 1e12, with a decimal point and no unit, not %s", key, sheet.Quote(n.Value))
		if v.Kind() == reflect.Float64 {
			v.SetFloat(number)
		} else if d.Check(number == math.Trunc(number), path, "%s must be a whole number", key); d.err == nil {
			v.SetInt(int64(number))
		}
	default:
		d.Check(n.Kind == yaml.ScalarNode && n.Decode(v.Addr().Interface()) == nil, path, "%s must be a single %s", key, v.Kind())
	}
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

func (d *Doc) fillMapping(n *yaml.Node, v reflect.Value, path string) {
	var names, required []string
	fields := map[string]reflect.Value{}
	if v.Kind() == reflect.Map {
		v.Set(reflect.MakeMap(v.Type()))
	} else {
		for field, value := range v.Fields() {
			if name, options, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" && field.Tag.Get("yaml") != "-" {
				if names, fields[name] = append(names, name), value; options == "" {
					required = append(required, name)
				}
			}
		}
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
		target, known := fields[name]
		if v.Kind() == reflect.Map {
			target = reflect.New(v.Type().Elem()).Elem()
		} else if !known {
			if _, err := strconv.Atoi(name); err == nil {
				d.Check(false, at, "unknown key %s; write numbers with a decimal point, not a comma", name)
			}
			d.Check(false, at, "unknown key %s; did you mean %q?", sheet.Quote(name), Nearest(name, names))
		}
		// An empty limit or bound is more likely unfinished than meant to be absent.
		d.Check(value.ShortTag() != "!!null", at, "%s has no value", sheet.Quote(name))
		if d.fill(value, target, at); v.Kind() == reflect.Map {
			v.SetMapIndex(reflect.ValueOf(name), target)
		}
	}
	for _, name := range required {
		d.Check(d.Has(child(name)), path, "%s is missing", name)
	}
}
