package report

import (
	_ "embed" // for go:embed
	"fmt"
	"html/template"
	"io"
	"strings"
)

// Page is a report, or a view of the dashboard.
type Page struct {
	Title, Subtitle string
	// Warnings stand out at the top.
	Warnings []string
	Links    []Link
	Sections []Section
	// Script is the address of a script to load. A page without one needs nothing outside itself.
	Script string
}

// Link leads to another page.
type Link struct{ Text, URL string }

// Section is one topic of a page.
type Section struct {
	Title  string
	Notes  []string
	Tiles  []Tile
	Tables []*Table
	Charts []Chart
}

// Tile is a headline figure. Detail, if any, is a few words under it.
type Tile struct{ Label, Value, Detail string }

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{"ink": inkCode}).Parse(pageSource))

// WriteHTML writes the page. All its text is escaped, and [Printable].
func (p *Page) WriteHTML(w io.Writer) error {
	var out strings.Builder
	if err := pageTemplate.Execute(&out, p); err != nil {
		return err
	}
	_, err := io.WriteString(w, printableLines(out.String()))
	return err
}

// WriteText writes all but the charts and links, for a terminal.
func (p *Page) WriteText(w io.Writer) error {
	var out strings.Builder
	writeLine(&out, p.Title)
	writeLine(&out, p.Subtitle)
	for _, warning := range p.Warnings {
		writeLine(&out, "! "+warning)
	}
	for _, s := range p.Sections {
		if err := s.writeText(&out); err != nil {
			return err
		}
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func (s *Section) writeText(out *strings.Builder) error {
	onlyCharts := len(s.Tiles)+len(s.Tables) == 0 && len(s.Charts) > 0
	if onlyCharts {
		return nil
	}
	fmt.Fprintln(out)
	writeLine(out, s.Title)
	for _, tile := range s.Tiles {
		writeLine(out, tile.text())
	}
	for i, table := range s.Tables {
		if i > 0 {
			fmt.Fprintln(out)
		}
		if err := table.WriteText(out); err != nil {
			return err
		}
	}
	for _, note := range s.Notes {
		fmt.Fprintln(out, Printable(note))
	}
	return nil
}

func (t Tile) text() string {
	if t.Detail == "" {
		return t.Label + ": " + t.Value
	}
	return fmt.Sprintf("%s: %s (%s)", t.Label, t.Value, t.Detail)
}

// writeLine writes a line, unless it is empty.
func writeLine(out *strings.Builder, line string) {
	if line != "" {
		fmt.Fprintln(out, Printable(line))
	}
}
