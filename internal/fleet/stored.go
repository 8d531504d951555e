package fleet

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"headroom/internal/market"
)

// Decode reads a config that was stored as JSON. A key, a choice or a zone that
// this release does not know is an error: a default in its place could be unsafe.
func Decode(stored []byte) (*Config, error) {
	c := new(Config)
	decoder := json.NewDecoder(bytes.NewReader(stored))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(c)
	if err == nil {
		err = c.checkChoices()
	}
	if err != nil {
		return nil, fmt.Errorf("read a stored config: %w", err)
	}
	return c, nil
}

func (c *Config) checkChoices() error {
	errs := []error{
		among("policy", c.Policy, SOPGDPlus, SOPGD),
		among("settlement", c.Settlement, DayAhead, RealTime),
		among("forecast", c.Forecast, Blend, DayAhead, LastRealTime),
		among("fallback", c.Fallback, "", AnySite, Together),
	}
	for _, s := range c.Sites {
		_, err := market.ParseZone(s.Zone)
		errs = append(errs, err)
	}
	for _, l := range c.Limits {
		for _, site := range l.Sites {
			errs = append(errs, among("site", site, c.SiteNames()...))
		}
	}
	for _, link := range c.Links {
		if !c.TakesSignal(link.Path) {
			errs = append(errs, fmt.Errorf("%q cannot follow a signal", link.Path))
		}
	}
	return errors.Join(errs...)
}

func among(key, value string, known ...string) error {
	if !slices.Contains(known, value) {
		return fmt.Errorf("unknown %s %q", key, value)
	}
	return nil
}
