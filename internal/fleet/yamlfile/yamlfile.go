// Package yamlfile reads a YAML file strictly, with errors that name the file,
// the line and the cause.
package yamlfile

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"regexp"
	"strconv"
	"strings"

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

	root   reflect.Type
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
		err = decoder.Decode(&extra)
		if err == nil && extra.Content[0].ShortTag() != "!!null" {
			return nil, sheet.Errorf(file, extra.Line, "a second document begins here; give each its own file")
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, syntaxError(file, text, err)
	}
	d := &Doc{root: reflect.TypeOf(out), file: file, lines: map[string]int{"": 1}}
	d.linked, _ = out.(Linked)
	d.fill(root.Content[0], reflect.ValueOf(out).Elem(), "")
	return d, d.err
}

func syntaxError(file string, text []byte, err error) error {
	line := 1
	cause := strings.TrimPrefix(err.Error(), "yaml: ")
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
