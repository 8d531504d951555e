// Package safeoco is online convex optimisation under linear limits whose
// coefficients are unknown and seen only through noise.
//
// It has three layers:
//
//   - [Ridge] and [Estimator] turn noisy readings into a confidence ellipsoid,
//     and so into a certificate for any point.
//   - [Watch] tests those readings against the assumptions behind the certificate.
//   - [SOPGD] and [OSOCO] choose points, for losses seen after acting.
//
// The package does no I/O, reads no clock and starts no goroutine. Every
// result is a function of the arguments alone, so a run can be replayed.
//
// Inputs are never changed. Results go to the receiver or to a dst argument,
// which must not alias an input unless the method says so. A wrong shape is a
// bug and panics; a numerical failure is a returned error. Values that own
// scratch space are not safe for concurrent use.
package safeoco
