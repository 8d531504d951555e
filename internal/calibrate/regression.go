package calibrate

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// significance is the chance that one test finds in a still, linear limit something that is not there.
const significance = 1e-4

// regression is a least-squares fit with an intercept, which comes first in coef.
type regression struct {
	// variance is that of each coefficient, per unit of noise variance.
	coef, variance []float64
	residuals      []float64
	rss            float64
	rank           int
}

// leastSquares fits y to some columns of its length. Columns that depend on each other share their part.
func leastSquares(columns [][]float64, y []float64) regression {
	design := slices.Concat([][]float64{slices.Repeat([]float64{1}, len(y))}, columns)
	r, projected, lengths := triangulate(design, y)
	var svd mat.SVD
	svd.Factorize(r, mat.SVDThin) // the values are finite
	f := regression{rank: svd.Rank(1e-10), variance: make([]float64, len(lengths))}

	var coef mat.VecDense
	svd.SolveVecTo(&coef, projected, f.rank)
	f.coef = floats.DivTo(make([]float64, len(lengths)), coef.RawVector().Data, lengths)
	f.residuals = slices.Clone(y)
	for k, column := range design {
		floats.AddScaled(f.residuals, -f.coef[k], column)
	}
	f.rss = floats.Dot(f.residuals, f.residuals)

	var v mat.Dense
	svd.VTo(&v)
	for j, value := range svd.Values(nil)[:f.rank] {
		for k := range f.variance {
			f.variance[k] += math.Pow(v.At(k, j)/value/lengths[k], 2)
		}
	}
	return f
}

// triangulate shrinks a tall problem to a square one with the same solution, by modified Gram-Schmidt:
// R and Qᵀy. The columns are first divided by their lengths, so that their units cannot decide the rank.
func triangulate(columns [][]float64, y []float64) (r *mat.Dense, projected *mat.VecDense, lengths []float64) {
	n := len(columns)
	r = mat.NewDense(n, n, nil)
	projected = mat.NewVecDense(n, nil)
	lengths = make([]float64, n)
	basis := make([][]float64, n)
	rest := slices.Clone(y)
	for k, column := range columns {
		lengths[k] = max(floats.Norm(column, 2), 1e-100)
		q := floats.ScaleTo(make([]float64, len(y)), 1/lengths[k], column)
		for j, earlier := range basis[:k] {
			r.Set(j, k, floats.Dot(earlier, q))
			floats.AddScaled(q, -r.At(j, k), earlier)
		}
		if left := floats.Norm(q, 2); left > 1e-12 {
			r.Set(k, k, left)
			floats.Scale(1/left, q)
		} else {
			clear(q)
		}
		basis[k] = q
		projected.SetVec(k, floats.Dot(q, rest))
		floats.AddScaled(rest, -projected.AtVec(k), q)
	}
	return r, projected, lengths
}

func (f regression) freedom() float64 { return float64(len(f.residuals) - f.rank) }

// noise returns the standard deviation of what the fit leaves.
func (f regression) noise() float64 { return math.Sqrt(f.rss / max(f.freedom(), 1)) }

// noiseBound returns the noise that the truth stays under with a given probability.
func (f regression) noiseBound(probability float64) float64 {
	return math.Sqrt(f.rss / distuv.ChiSquared{K: f.freedom()}.Quantile(1-probability))
}

// predict returns the fit's value for row k of some columns.
func (f regression) predict(columns [][]float64, k int) float64 {
	v := f.coef[0]
	for j, column := range columns {
		v += f.coef[j+1] * column[k]
	}
	return v
}

// beats is an F test of whether a fit with some more unknowns explains more than chance
// would, were it the best of a number of tries.
func (f regression) beats(base regression, added, tries int) bool {
	if added <= 0 || f.freedom() <= 0 || f.rss >= base.rss {
		return false
	}
	ratio := (base.rss - f.rss) / float64(added) / max(f.rss/f.freedom(), 1e-300)
	return distuv.F{D1: float64(added), D2: f.freedom()}.Survival(ratio) < significance/float64(tries)
}

// isExact reports whether the fit leaves nothing but floating-point rounding.
func (f regression) isExact(y []float64) bool { return f.rss <= 1e-18*floats.Dot(y, y) }

// improves reports whether more columns explain y better than the base fit's do.
func improves(base regression, columns, more [][]float64, y []float64) bool {
	wider := leastSquares(slices.Concat(columns, more), y)
	return !base.isExact(y) && wider.beats(base, wider.rank-base.rank, 1)
}

// standardised returns a power of a column's distance from its mean, in standard deviations.
func standardised(column []float64, power float64) []float64 {
	mean, spread := stat.MeanStdDev(column, nil)
	out := make([]float64, len(column))
	for i, v := range column {
		out[i] = math.Pow((v-mean)/max(spread, 1e-100), power)
	}
	return out
}

// sizeQuantile returns the size that a share of some values stay within.
func sizeQuantile(values []float64, share float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sizes := make([]float64, len(values))
	for i, v := range values {
		sizes[i] = math.Abs(v)
	}
	slices.Sort(sizes)
	return stat.Quantile(share, stat.Empirical, sizes, nil)
}

// robustSpread is the standard deviation of values about 0, unmoved by a few wild ones.
func robustSpread(values []float64) float64 {
	const normalQuantile = 1.15 // three quarters of a normal's values are within this many standard deviations
	return sizeQuantile(values, 0.75) / normalQuantile
}

// pick returns the values at some positions.
func pick[T any](values []T, at []int) []T {
	out := make([]T, len(at))
	for i, k := range at {
		out[i] = values[k]
	}
	return out
}

func pickEach(columns [][]float64, at []int) [][]float64 {
	out := make([][]float64, len(columns))
	for j, column := range columns {
		out[j] = pick(column, at)
	}
	return out
}

// roundUp keeps two significant digits.
func roundUp(v float64) float64 {
	if v <= 0 {
		return 0
	}
	unit := math.Pow(10, math.Floor(math.Log10(v))-1)
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(math.Ceil(v/unit)*unit, 'g', 3, 64), 64) // it parses what it formats
	return rounded
}
