package main

import (
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"headroom/internal/cli"
	"headroom/internal/hourly"
)

// columnFlags says how to read files of meter history or signals, where they do not say so themselves.
type columnFlags struct {
	columns, units []string
	zone, decimal  string
	// plain holds the options whose flags need no parsing.
	plain hourly.Options
}

func (c *columnFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&c.columns, "column", nil, "the column of a site, limit or signal, as NAME=HEADER or NAME=HEADER:UNIT; may be repeated")
	flags.StringArrayVar(&c.units, "unit", nil, "a column's unit, as NAME=UNIT: kW, MWh, kWh-total, -MW, none and the like; may be repeated")
	flags.StringVar(&c.zone, "time-zone", "", "the zone of times that give none, like UTC or America/Chicago (default New York)")
	flags.StringSliceVar(&c.plain.TimeColumns, "time-column", nil, "the header of the times, or DATE,TIME if they are apart")
	flags.StringSliceVar(&c.plain.NameColumns, "name-column", nil, "in a table with a row for each series, the header of their names")
	flags.StringVar(&c.plain.ValueColumn, "value-column", "", "in such a table, the header of the values")
	flags.StringVar(&c.plain.Stamps, "stamps", "", "whether a row's time is the start or the end of its interval")
	flags.StringVar(&c.plain.Dates, "dates", "", "whether 03/04/2024 is mdy or dmy")
	flags.StringVar(&c.decimal, "decimal", "", "the decimal mark, . or ,")
	flags.StringArrayVar(&c.plain.Missing, "missing", nil, "a further cell that means no value, like -1; may be repeated")
	flags.DurationVar(&c.plain.Hold, "hold", 0, "let each row stand until the next, for at most this long, like 24h")
}

// options checks the flags and returns what they say.
func (c *columnFlags) options() (hourly.Options, error) {
	opts := c.plain
	switch {
	case !slices.Contains([]string{"", hourly.Start, hourly.End}, opts.Stamps):
		return opts, cli.Usagef("--stamps must be start or end")
	case !slices.Contains([]string{"", hourly.MonthFirst, hourly.DayFirst}, opts.Dates):
		return opts, cli.Usagef("--dates must be mdy or dmy")
	case !slices.Contains([]string{"", ".", ","}, c.decimal):
		return opts, cli.Usagef("--decimal must be . or ,")
	case opts.Hold < 0 || opts.Hold > 366*24*time.Hour:
		return opts, cli.Usagef("--hold must be from 0 to a year, 8784h")
	case len(opts.TimeColumns) > 2:
		return opts, cli.Usagef("--time-column takes one header, or two as DATE,TIME")
	}
	if c.decimal != "" {
		opts.Decimal = c.decimal[0]
	}
	if c.zone != "" {
		zone, err := hourly.ParseZone(c.zone)
		if err != nil {
			return opts, cli.Usagef("--time-zone: %v", err)
		}
		opts.Zone = zone
	}
	err := c.addMapping(&opts)
	return opts, err
}

// addMapping parses --column and --unit.
func (c *columnFlags) addMapping(opts *hourly.Options) error {
	opts.Columns = map[string]string{}
	opts.Units = map[string]hourly.Unit{}
	for _, text := range c.columns {
		name, header, _ := strings.Cut(text, "=")
		// A header may itself hold a colon, so only a unit counts as one.
		if at := strings.LastIndexByte(header, ':'); at >= 0 && strings.Trim(header[at+1:], "0123456789") != "" {
			if unit, err := hourly.ParseUnit(header[at+1:]); err == nil {
				opts.Units[name] = unit
				header = header[:at]
			}
		}
		if name == "" || header == "" || opts.Columns[name] != "" {
			return cli.Usagef("--column %s: write NAME=HEADER, once for each name in fleet.yaml", text)
		}
		opts.Columns[name] = header
	}
	for _, text := range c.units {
		name, written, ok := strings.Cut(text, "=")
		if !ok {
			return cli.Usagef("--unit %s: write NAME=UNIT, with a name from fleet.yaml", text)
		}
		unit, err := hourly.ParseUnit(written)
		if err != nil {
			return cli.Usagef("--unit %s: %v", name, err)
		}
		opts.Units[name] = unit
	}
	return nil
}

// logReading tells how files were understood, and warns of what was passed over.
func logReading(h *hourly.History) {
	for _, line := range h.Understood() {
		slog.Info(line)
	}
	for _, note := range h.Notes {
		slog.Warn(note)
	}
}
