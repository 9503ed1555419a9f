# `make dist` writes a static binary, a .deb and their checksums to $(DIST).

DIST   ?= dist
GOARCH ?= $(shell go env GOARCH)
# Empty, it lets a build share the Go build cache with others.
TRIMPATH ?= -trimpath
ifndef VERSION
VERSION := $(shell deploy/debian/version)
endif

# For the tests in deploy: systemd-analyze, and `docker-compose config`, which needs no engine.
PACKAGES += systemd docker-compose

.PHONY: dist

dist:
	mkdir -p "$(DIST)"
	CGO_ENABLED=0 GOOS=linux GOARCH=$(GOARCH) go build $(TRIMPATH) -o "$(DIST)/mayday" \
		-ldflags '-s -w -X mcptt.example/mayday/internal/base/version.stamp=$(VERSION)' ./cmd/mayday
	deploy/debian/assemble "$(DIST)/mayday" '$(VERSION)' $(GOARCH) "$(DIST)/mayday_$(VERSION)_$(GOARCH).deb"
	cd "$(DIST)" && sha256sum mayday 'mayday_$(VERSION)_$(GOARCH).deb' > SHA256SUMS
