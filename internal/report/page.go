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

// Tile is a headline figure.
type Tile struct{ Label, Value string }

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	"ink": func(i int) int { return i % len(palette) },
}).Parse(pageSource))

// WriteHTML writes the page.
func (p *Page) WriteHTML(w io.Writer) error { return pageTemplate.Execute(w, p) }

// WriteText writes all but the charts and links, for a terminal.
func (p *Page) WriteText(w io.Writer) error {
	var out strings.Builder
	for _, line := range []string{p.Title, p.Subtitle} {
		if line != "" {
			fmt.Fprintln(&out, Printable(line))
		}
	}
	for _, warning := range p.Warnings {
		fmt.Fprintln(&out, "!", Printable(warning))
	}
	for _, s := range p.Sections {
		if len(s.Tiles)+len(s.Tables) == 0 && len(s.Charts) > 0 {
			continue
		}
		if fmt.Fprintln(&out); s.Title != "" {
			fmt.Fprintln(&out, Printable(s.Title))
		}
		for _, tile := range s.Tiles {
			fmt.Fprintf(&out, "%s: %s\n", tile.Label, Printable(tile.Value))
		}
		for i, table := range s.Tables {
			if i > 0 {
				fmt.Fprintln(&out)
			}
			if err := table.WriteText(&out); err != nil {
				return err
			}
		}
		for _, note := range s.Notes {
			fmt.Fprintln(&out, Printable(note))
		}
	}
	_, err := io.WriteString(w, out.String())
	return err
}
