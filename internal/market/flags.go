package market

import (
	"errors"

	"github.com/spf13/pflag"

	"headroom/internal/sheet"
)

// AddFlags binds the options to the flags that the reader's errors ask for, all but --market.
func (o *ReadOptions) AddFlags(flags *pflag.FlagSet) {
	flags.Func("times-mark", "whether times mark the start or the end of their interval, where a file does not say: `start|end`", func(value string) error {
		o.Stamps = Edge(value)
		if o.Stamps != Start && o.Stamps != End {
			return errors.New("use start or end")
		}
		return nil
	})
	flags.Func("times-offset", "the `offset` of times that have none and are not New York's: UTC, EST or like -05:00", func(value string) error {
		o.Offset = value
		if _, ok := sheet.ZoneOffset(value); !ok {
			return errors.New("use UTC, EST or an offset like -05:00")
		}
		return nil
	})
	flags.Func("price-zone", "the `zone` of a file that has one column of prices and names no zone", func(value string) error {
		o.Zone = value
		_, err := ParseZone(value)
		return err
	})
	flags.BoolVar(&o.NotLoad, "not-load", false, "take for prices a file that looks like load")
}
