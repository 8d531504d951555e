VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
BUILD := CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X headroom/internal/cli.version=$(VERSION)'
PLATFORMS ?= linux/amd64 linux/arm64 darwin/arm64
LINT := bin/tools/golangci-lint

.PHONY: build postgres demo test test-pgbouncer lint chaos fuzz figures bench check-deploy dist clean

build:
	$(BUILD) -o bin/ ./cmd/...

postgres:
	@scripts/ensure-postgres

# make demo [PRICES=folder] [HOURS=500]
demo: build postgres
	@exec bin/scheduler demo $(if $(PRICES),--prices '$(PRICES)') $(if $(HOURS),--hours $(HOURS))

# ./test mostly waits on rehearsal clocks, so it starts first, and the other packages take turns beside it.
test: postgres
	@scripts/ensure-test-tools
	@test -n "$$NYISO_MIRROR" || echo "NYISO_MIRROR is not set, so the tests on real prices will skip."
	go test -count 1 -p 2 -timeout 12m ./test ./...

# The tests that use Postgres, through PgBouncer in transaction mode.
test-pgbouncer: postgres
	@scripts/ensure-test-tools
	HEADROOM_TEST_PGBOUNCER=1 go test -count 1 -p 1 -timeout 20m ./internal/store ./internal/ingest ./internal/daemon ./test

$(LINT):
	GOBIN='$(CURDIR)/bin/tools' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

lint: $(LINT)
	$(LINT) run ./...

# make chaos [FAULTS=200] [SEED=1]
chaos: postgres
	go test ./test -run TestChaos -count 1 -v -timeout 60m -faults $(or $(FAULTS),200) -seed $(or $(SEED),1)

# make fuzz [FUZZTIME=30s]
fuzz:
	scripts/fuzz $(FUZZTIME)

# The backtest's targets, on more seeds than the tests use.
figures:
	HEADROOM_SEEDS=20 go test ./internal/backtest -run Target -v -timeout 60m

bench: build postgres
	bench/run

check-deploy:
	deploy/check

dist:
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		name=headroom-$(VERSION)-$${platform%/*}-$${platform#*/}; \
		GOOS=$${platform%/*} GOARCH=$${platform#*/} $(BUILD) -o dist/$$name/ ./cmd/...; \
		GOOS=$${platform%/*} GOARCH=$${platform#*/} scripts/licences dist/$$name/licences; \
		cp -R README.md LICENSE docs deploy examples dist/$$name/; \
		rm dist/$$name/examples/*.go; \
		tar -C dist -czf dist/$$name.tar.gz $$name; \
		rm -r dist/$$name; \
	done
	cd dist && { sha256sum *.tar.gz 2>/dev/null || shasum -a 256 *.tar.gz; } > SHA256SUMS

clean:
	rm -rf bin dist
