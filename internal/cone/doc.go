// Package cone minimises a convex [Loss] over a box and second-order cones.
//
// It does no I/O, reads no clock and starts no goroutine. Inputs are never
// changed, and a result depends on the arguments alone. A wrong shape is a bug
// and panics; a numerical failure is a returned error. A [Solver] owns scratch
// space and is not safe for concurrent use.
package cone
