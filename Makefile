# Nothing here needs more than Go; what else a target needs, .ci/need installs.
export PATH := $(CURDIR)/.tools:$(PATH)

.PHONY: build run test quick vet lint api cross bench soak fuzz papers dist clean

COMMIT = $(shell git describe --always --exclude '*' --abbrev=12 --dirty 2>/dev/null)
build:
	CGO_ENABLED=0 go build -ldflags "-X ravencache/internal/version.commit=$(COMMIT)" -o ravencache .

run:
	@.ci/need run
	@$(MAKE) --no-print-directory build
	./ravencache demo

# Go's test cache cannot see the sources of the binary that the integration tests build.
test:
	@.ci/need test
	go test -race -count 1 -p 2 -timeout 45m ./...

# The unit tests, less those that run other programs or take long.
quick:
	go test -short $$(go list ./... | grep -vE '/(integration|bench/server)$$')

# With -race, these two share their compiled packages with the tests.
vet:
	go vet -race ./...

lint:
	@.ci/need lint
	GOFLAGS="-race $$(go env GOFLAGS)" golangci-lint run ./...

api:
	@.ci/need api
	.ci/api

# Vetting for macOS also compiles the tests against the files for systems other than Linux.
cross:
	CGO_ENABLED=0 GOOS=linux GOARCH=arm64 go build -o /dev/null .
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build -o /dev/null .
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go vet ./...

# Run benchmarks while the machine does nothing else. BENCH picks some by name,
# ROUNDS is how many turns each server takes, and TCP=cubic sets the congestion control.
BENCH ?= .
ROUNDS ?= 5
bench:
	@.ci/need bench
	go test $(if $(TCP),-exec "$(CURDIR)/bench/isolated $(TCP)") ./bench/server -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 3h -rounds $(ROUNDS)

SOAK ?= 10m
soak:
	@.ci/need soak
	go test ./integration -run '^TestSoak$$' -v -timeout 0 -soak $(SOAK)

# FUZZTIME is for each target, and FUZZJOBS of them run at once.
FUZZTIME ?= 2m
FUZZJOBS ?= 1
fuzz:
	.ci/fuzz $(FUZZTIME) $(FUZZJOBS)

papers:
	@.ci/need papers
	go run ./bench/papers

dist:
	packaging/dist

clean:
	rm -rf ravencache dist .tools
