package dense

// Arena hands out scratch slices that all end together. Once it has grown, it does not allocate. The zero value is ready.
type Arena[T any] struct {
	block []T
	used  int
}

// Take returns n zeros, which last until the next Reset.
func (a *Arena[T]) Take(n int) []T {
	from := a.used
	a.used += n
	if a.used > len(a.block) {
		// Slices that were handed out keep the old block alive.
		a.block = make([]T, 2*a.used)
	}
	return a.block[from:a.used:a.used]
}

// Reset takes every slice back.
func (a *Arena[T]) Reset() {
	clear(a.block[:a.used])
	a.used = 0
}
