package helm_test

import (
	"fmt"
	"os/exec"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

const release = "ptt"

func helm(t *testing.T, args ...string) (string, error) {
	out, err := exec.CommandContext(t.Context(), rig.Need(t, "helm"), args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return string(out), nil
}

func render(t *testing.T, files ...string) (string, error) {
	args := []string{"template", release, "mayday"}
	for _, file := range files {
		args = append(args, "--values", file)
	}
	return helm(t, args...)
}

func TestHelmLintFindsNothing(t *testing.T) {
	_, err := helm(t, "lint", "--strict", "mayday", "--values", "example-values.yaml")
	must(t, err)
}
