// Package helm_test reads the chart's pods as Mayday would. No cluster is involved.
package helm_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"
	"go.yaml.in/yaml/v3"

	"mcptt.example/mayday/internal/config"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type container struct {
	Env []struct {
		Name, Value string
		From        struct {
			Field struct {
				Path string `yaml:"fieldPath"`
			} `yaml:"fieldRef"`
		} `yaml:"valueFrom"`
	}
	Mounts []struct {
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
}

func parse(t *testing.T, manifests string) (settings string, c container) {
	for decoder := yaml.NewDecoder(strings.NewReader(manifests)); ; {
		var object struct {
			Kind string
			Data map[string]string
			Spec struct {
				Template struct {
					Spec struct{ Containers []container }
				}
			}
		}
		err := decoder.Decode(&object)
		if errors.Is(err, io.EOF) {
			return settings, c
		}
		switch must(t, err); object.Kind {
		case "ConfigMap":
			settings = object.Data["mayday.yaml"]
		case "StatefulSet":
			c = object.Spec.Template.Spec.Containers[0]
		}
	}
}

func TestEachPodHasValidSettingsAndItsOwnIdentity(t *testing.T) {
	manifests, err := render(t, "example-values.yaml")
	must(t, err)
	root := t.TempDir()
	settings, c := parse(t, strings.NewReplacer("/etc/mayday", root, "/var/lib/mayday", root+"/state").Replace(manifests))
	for _, mount := range c.Mounts {
		must(t, os.Mkdir(mount.Path, 0o700))
	}
	for name, text := range map[string]string{
		"settings/mayday.yaml": settings, "secret/redis": "redis://127.0.0.1", "secret/esl_password": "test",
		"secret/hook_token": strings.Repeat("h", 16), "secret/api_tokens": "viewer:" + strings.Repeat("v", 16),
	} {
		must(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o600))
	}

	for i := range 2 {
		pod, node := fmt.Sprint(release, "-", i), fmt.Sprint("127.0.0.", i+1)
		fields := map[string]string{"metadata.name": pod, "status.hostIP": node}
		var earlier []string // The kubelet expands only variables that come before.
		for _, v := range c.Env {
			value := fields[v.From.Field.Path] + strings.NewReplacer(earlier...).Replace(v.Value)
			earlier = append(earlier, "$("+v.Name+")", value)
			t.Setenv(v.Name, value)
		}
		var cfg config.Config
		app := cli.App{Flags: config.Flags(), Action: func(c *cli.Context) (err error) { cfg, err = config.Load(c); return err }}
		must(t, app.Run([]string{"mayday"}))
		got := strings.Join([]string{cfg.Replica, cfg.Rx.OriginHost, cfg.MB2C.OriginHost, cfg.Floor.Advertise, cfg.Policy}, " ")
		if want := fmt.Sprintf("%s %[1]s.mc.example %[1]s-mb2.mc.example %s %s/policy", pod, node, root); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAMissingValueIsNamed(t *testing.T) {
	for _, key := range []string{"image", "diameterDomain", "secret", "directoryConfigMap"} {
		file := filepath.Join(t.TempDir(), "values.yaml")
		must(t, os.WriteFile(file, []byte(key+`: ""`), 0o600))
		if _, err := render(t, "example-values.yaml", file); err == nil || !strings.Contains(err.Error(), "set "+key) {
			t.Errorf("without %s: %v", key, err)
		}
	}
}
