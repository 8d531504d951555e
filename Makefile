VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
BUILD := CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X headroom/internal/cli.version=$(VERSION)'
PLATFORMS ?= linux/amd64 linux/arm64 darwin/arm64
LINT := bin/tools/golangci-lint

.PHONY: build postgres demo test lint chaos fuzz bench check-deploy dist clean

build:
	$(BUILD) -o bin/ ./cmd/...

postgres:
	@scripts/ensure-postgres

# make demo [PRICES=folder] [HOURS=500]
demo: build postgres
	@exec bin/scheduler demo $(if $(PRICES),--prices '$(PRICES)') $(if $(HOURS),--hours $(HOURS))

# One package at a time: several of them run real servers against a fast clock.
test: postgres
	@scripts/ensure-test-tools
	@test -n "$$NYISO_MIRROR" || echo "NYISO_MIRROR is not set, so the tests on real prices will skip."
	go test -count 1 -p 1 -timeout 12m ./...

$(LINT):
	GOBIN='$(CURDIR)/bin/tools' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

lint: $(LINT)
	$(LINT) run ./...

# make chaos [FAULTS=200] [SEED=1]
chaos: postgres
	go test ./test -run TestChaos -count 1 -v -timeout 60m -faults $(or $(FAULTS),200) -seed $(or $(SEED),1)

fuzz:
	go test ./internal/wire -run '^$$' -fuzz . -fuzztime 30s
	go test ./internal/fleet -run '^$$' -fuzz . -fuzztime 30s
	go test ./internal/market -run '^$$' -fuzz . -fuzztime 30s

bench: build postgres
	bench/run

check-deploy:
	deploy/check

dist:
	rm -rf dist
	set -e; for platform in $(PLATFORMS); do \
		name=headroom-$(VERSION)-$${platform%/*}-$${platform#*/}; \
		GOOS=$${platform%/*} GOARCH=$${platform#*/} $(BUILD) -o dist/$$name/ ./cmd/...; \
		cp -R README.md LICENSE docs deploy examples dist/$$name/; \
		rm dist/$$name/examples/*.go; \
		tar -C dist -czf dist/$$name.tar.gz $$name; \
		rm -r dist/$$name; \
	done
	cd dist && { sha256sum *.tar.gz 2>/dev/null || shasum -a 256 *.tar.gz; } > SHA256SUMS

clean:
	rm -rf bin dist
