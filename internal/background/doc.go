// Package background learns one limit that carries load or heat which the fleet
// does not control, and forecasts it for any draw.
//
// A reading is the effect of the draw plus a background. The effect is linear in
// a few delayed forms of the draw (response.go). The background's next change is
// regressed on its own past, the hour of the day and outside signals (predict.go).
// One regression fits both, so it knows how little a draw that merely follows the
// background says about either. A second regression expects the size of each miss
// (roughness.go), and the largest misses set the reserve (reserve.go).
//
// The package does no I/O, reads no clock and draws no random numbers. A wrong
// shape, or an hour out of order, is a bug and panics.
package background
