package wire

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
)

const (
	// packAbove is how many coefficients an explanation may have and still be stored as it is.
	packAbove = 256
	// A packed coefficient keeps two significant digits more than the tables show.
	estimateDigits = 5
	withinDigits   = 4
)

// plainExplanation has no UnmarshalJSON.
type plainExplanation Explanation

// storedExplanation is an explanation whose coefficients may have been moved into Packed.
type storedExplanation struct {
	plainExplanation
	// Packed is one coefficientColumns for each limit, deflated.
	Packed []byte `json:"packed_per_mw,omitempty"`
}

type coefficientColumns struct {
	Sites     []string  `json:"sites"`
	Estimates []float64 `json:"estimates"`
	Within    []float64 `json:"within"`
}

// EncodeExplanation returns an explanation as it is stored: its own JSON, but for
// the coefficients of a large fleet, which are rounded and compressed.
func EncodeExplanation(x Explanation) ([]byte, error) {
	count := 0
	for i := range x.Limits {
		count += len(x.Limits[i].PerMW)
	}
	if count <= packAbove {
		return json.Marshal(x)
	}
	x.Limits = slices.Clone(x.Limits)
	columns := make([]coefficientColumns, len(x.Limits))
	for i := range x.Limits {
		for _, c := range x.Limits[i].PerMW {
			columns[i].Sites = append(columns[i].Sites, c.Site)
			columns[i].Estimates = append(columns[i].Estimates, rounded(c.Estimate, estimateDigits))
			columns[i].Within = append(columns[i].Within, rounded(c.Within, withinDigits))
		}
		x.Limits[i].PerMW = nil
	}
	packed, err := deflate(columns)
	if err != nil {
		return nil, err
	}
	return json.Marshal(storedExplanation{plainExplanation(x), packed})
}

// DecodeExplanation reads a stored explanation in either form.
func DecodeExplanation(stored []byte) (Explanation, error) {
	var s storedExplanation
	if err := json.Unmarshal(stored, &s); err != nil {
		return Explanation{}, fmt.Errorf("read an explanation: %w", err)
	}
	x := Explanation(s.plainExplanation)
	if s.Packed == nil {
		return x, nil
	}
	columns, err := inflate[[]coefficientColumns](s.Packed)
	if err != nil {
		return x, fmt.Errorf("read an explanation's coefficients: %w", err)
	}
	ragged := func(c coefficientColumns) bool {
		return len(c.Estimates) != len(c.Sites) || len(c.Within) != len(c.Sites)
	}
	if len(columns) != len(x.Limits) || slices.ContainsFunc(columns, ragged) {
		return x, errors.New("an explanation's coefficients do not match its limits")
	}
	for i, c := range columns {
		for k, site := range c.Sites {
			x.Limits[i].PerMW = append(x.Limits[i].PerMW, Coefficient{Site: site, Estimate: c.Estimates[k], Within: c.Within[k]})
		}
	}
	return x, nil
}

// UnmarshalJSON is [DecodeExplanation], so that no reader can miss the packed coefficients.
func (x *Explanation) UnmarshalJSON(stored []byte) (err error) {
	*x, err = DecodeExplanation(stored)
	return err
}

func rounded(v float64, digits int) float64 {
	short, err := strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	if err != nil {
		return v // rounding it up would overflow
	}
	return short
}

// deflate returns a value's JSON, compressed.
func deflate[T any](value T) ([]byte, error) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	err := errors.Join(json.NewEncoder(w).Encode(value), w.Close())
	return packed.Bytes(), err
}

// inflate undoes deflate, and checks its checksum.
func inflate[T any](packed []byte) (value T, err error) {
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return value, err
	}
	text, err := io.ReadAll(r)
	if err != nil {
		return value, err
	}
	err = json.Unmarshal(text, &value)
	return value, err
}
