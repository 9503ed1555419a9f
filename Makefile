# The tests and linters install what they lack: Debian packages by apt, Go programs into .tools.

export PATH := $(CURDIR)/.tools:$(PATH):/usr/sbin:/sbin
# As in the release build, with which the tests then share the build cache.
export CGO_ENABLED ?= 0

PACKAGES := lemonldap-ng-fastcgi-server liblemonldap-ng-portal-perl libcrypt-openssl-bignum-perl libstring-random-perl libio-string-perl \
	kamailio kamailio-utils-modules kamailio-json-modules kamailio-extra-modules \
	kamailio-presence-modules kamailio-sqlite-modules sqlite3 patch \
	redis-server redis-sentinel sip-tester freediameterd freediameter-extensions tshark \
	libxml2-utils iproute2 nftables baresip-core chromium prometheus curl openssl
POLICY   := internal/tool/starter/files/policy
OPA      := github.com/open-policy-agent/opa@v1.22.4
REGAL    := github.com/open-policy-agent/regal@v0.42.0
GOLANGCI := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
HELM     := helm.sh/helm/v4/cmd/helm@v4.3.2
TSC      := typescript@7.0.2

FUZZTIME ?= 5m
FUZZ     ?= ./...

.PHONY: build test lint fuzz programs

build:
	go build -o bin/mayday ./cmd/mayday

# MAYDAY_TEST_REQUIRE turns a missing program from a skip into a failure.
test: programs
	MAYDAY_TEST_REQUIRE=1 go test -timeout 15m ./...

programs:
	@scripts/install-packages $(PACKAGES)
	@scripts/install-tool $(OPA)
	@scripts/install-tool $(REGAL)
	@scripts/install-tool $(HELM)

lint:
	@scripts/install-tool $(OPA)
	@scripts/install-tool $(REGAL)
	@scripts/install-tool $(GOLANGCI)
	go mod tidy -diff
	go vet ./...
	golangci-lint run
	opa fmt --fail --list rego $(POLICY) docs/cookbook
	opa check --strict --schema rego/schemas rego/mayday $(POLICY)
	regal lint rego $(POLICY)
	@command -v npx >/dev/null || scripts/install-packages npm
	npx --yes --package $(TSC) tsc -p internal/adapter/console

fuzz:
	scripts/fuzz $(FUZZTIME) $(FUZZ)

-include dist.mk
-include bench.mk
-include chaos.mk
