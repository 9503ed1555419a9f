// Package sim tests the engine in a seeded simulation on the fake clock of testing/synctest. Real
// engines run against stand-ins for Redis, the proxy, the media server, the PCRF and the handsets.
//
// A scenario is a script, after which every fault is mended and the promise is checked:
//
//	func TestEmergencySurvivesAKill(t *testing.T) {
//		simulate(t, options{}, func(w *world) {
//			w.member(fire, 0).declare()
//			w.kill(w.replicas[0])
//		})
//	}
//
// handset_test.go has what users do, fault_test.go what can go wrong, and promise_test.go what is
// checked. time.Sleep passes simulated time, and costs none. TestRandomFaults draws its scripts from seeds:
//
//	go test ./internal/test/sim -run TestRandomFaults -runs 5000
//	go test ./internal/test/sim -run TestRandomFaults -seed 17 -v    # one run, with its trace
//
// A seed gives the same run each time because no two things that could affect each other happen at
// the same instant: each delay is a hash of the seed, the time and the name of what is delayed.
package sim
