package doctor_test

import (
	"testing"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/doctor"
)

func TestFreeSWITCHWithoutAMRWB(t *testing.T) {
	t.Parallel()
	cfg, _ := withMedia(t, rig.MediaOptions{MaxSessions: 100, NoAMRWB: true})
	examine(t, cfg).failures(0).has(doctor.Warning, "freeswitch", "mod_amrwb is not loaded")
}
