// Package test holds the tests that start the built programs, beside real Postgres, NATS, Prometheus and Chromium.
package test
