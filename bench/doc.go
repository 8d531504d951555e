// Package bench measures Headroom beside what a user would write instead. `make bench` runs it; docs/performance.md gives the method.
package bench
