# Breaks a running deployment 100 times, plays a mass incident, and reports what was lost. See docs/failures.md.

SEED ?= 1

.PHONY: chaos

chaos: programs
	MAYDAY_TEST_REQUIRE=1 MAYDAY_CHAOS_SEED=$(SEED) go test -count=1 -v -timeout 35m -run '^(TestChaos|TestMassIncident)$$' ./internal/test/chaos
