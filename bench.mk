# docs/performance.md describes the rows. ROWS='hook|floor' picks some, and SCALE=0.1 shrinks them.

ROWS  ?= .
SCALE ?= 1

.PHONY: bench

bench: programs
	@scripts/install-packages strace
	MAYDAY_TEST_REQUIRE=1 go test ./internal/test/bench -run '^$$' -bench 'Rows/^($(ROWS))' -benchtime 1x -timeout 2h -scale $(SCALE)
