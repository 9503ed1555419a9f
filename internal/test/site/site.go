// Package site starts a whole deployment for a test: Kamailio, replicas of `mayday serve`,
// Redis, media servers, and the lab's PCRF and BM-SC.
//
//	team := site.Team("a")
//	s := site.Start(t, site.Options{Directory: site.Directory("", team)})
//	engine1, dispatch := s.Radio(t, team.Engine1()), s.Radio(t, team.Dispatch())
//	call, err := engine1.Call(site.Context(t), team.Fire())
//
// Everything ends with the test that called Start. Subtests may share a site.
package site

import (
	"cmp"
	"context"
	"crypto/rand"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

// Password is that of every user.
const Password = "correct horse"

// Options describe a deployment. Only Directory is required.
type Options struct {
	// Directory is the text of directory.yaml. Kamailio gets a password for each of its users.
	Directory string
	// Policy is the text of a file of site rules.
	Policy string
	// Replicas and MediaServers are 1 by default.
	Replicas, MediaServers int
	// Flags go to each replica, and override the site's config file. ReplicaFlags adds to them.
	Flags        []string
	ReplicaFlags func(s *Site, replica int) []string
	// Binary is the mayday that the replicas start as. The default is a build of this source tree.
	Binary string
	// Redis, if set, is used in place of a standalone server.
	Redis *rig.RedisAccess
	// Kamailio's Hooks, Media, Users and Port are filled in, and so is Media's IP.
	Kamailio rig.KamailioOptions
	Media    rig.MediaOptions
	PCRF     pcrf.Config
	BMSC     bmsc.Config
}

// Site is a running deployment.
type Site struct {
	Proxy *rig.Proxy
	// Mayday is the first of Replicas, and Media the first of MediaServers.
	Mayday       *Replica
	Replicas     []*Replica
	Media        *rig.Media
	MediaServers []*rig.Media
	// Redis is nil if Options.Redis was given.
	Redis *rig.RedisNode
	PCRF  *pcrf.PCRF
	BMSC  *bmsc.BMSC
	// DirectoryFile and PolicyFile may be rewritten; see [Replica.Reload]. PolicyFile is "" without rules.
	DirectoryFile, PolicyFile string
	// Directory is as it was at the start.
	Directory *mcptt.Directory

	t      testing.TB
	dir    string
	store  rig.RedisAccess
	radios atomic.Uint32
}

// Start returns once each replica has all its links up.
func Start(t testing.TB, o Options) *Site {
	t.Helper()
	rig.Need(t, "kamailio")
	rig.Mayday(t) // The build may be long, and must not come between picking ports and binding them.
	s := &Site{t: t, dir: t.TempDir()}
	var err error
	if s.Directory, err = directory.Parse([]byte(o.Directory)); err != nil {
		t.Fatal(err)
	}
	s.DirectoryFile = s.write("directory.yaml", o.Directory)
	if o.Policy != "" {
		s.PolicyFile = s.write("site.rego", o.Policy)
	}
	s.startCore(o)
	for i := range cmp.Or(o.Replicas, 1) {
		s.Replicas = append(s.Replicas, s.newReplica(i))
	}
	s.Mayday = s.Replicas[0]
	s.startProxy(o.Kamailio)
	for i, r := range s.Replicas {
		r.ConfigFile, r.Flags = s.write(r.Name+".yaml", r.config()), append([]string{}, o.Flags...)
		if o.ReplicaFlags != nil {
			r.Flags = append(r.Flags, o.ReplicaFlags(s, i)...)
		}
		r.Binary = cmp.Or(o.Binary, rig.Mayday(t))
		r.Launch()
	}
	for _, r := range s.Replicas {
		r.AwaitLinks(t)
	}
	return s
}

func (s *Site) startCore(o Options) {
	s.t.Helper()
	if o.Redis == nil {
		s.Redis = rig.Redis(s.t, rig.RedisOptions{})
		o.Redis = &s.Redis.RedisAccess
	}
	s.store = *o.Redis
	var err error
	if s.PCRF, err = pcrf.Start(o.PCRF); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(s.PCRF.Close)
	if s.BMSC, err = bmsc.Start(o.BMSC); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(s.BMSC.Close)
	o.Media.IP, o.Media.Password = rig.MediaIP, cmp.Or(o.Media.Password, rand.Text())
	for range cmp.Or(o.MediaServers, 1) {
		s.MediaServers = append(s.MediaServers, rig.MediaServer(s.t, o.Media))
	}
	s.Media = s.MediaServers[0]
}

func (s *Site) startProxy(o rig.KamailioOptions) {
	s.t.Helper()
	o.Users = map[string]string{}
	for id := range s.Directory.Users {
		o.Users[UserPart(s.Directory.Address(id))] = Password
	}
	for _, r := range s.Replicas {
		o.Hooks = append(o.Hooks, "http://"+r.HookAddr)
	}
	for _, m := range s.MediaServers {
		o.Media = append(o.Media, m.SIPAddr)
	}
	s.Proxy = rig.Kamailio(s.t, o)
}

func (s *Site) write(name, text string) string {
	s.t.Helper()
	path := filepath.Join(s.dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return path
}

// UserPart is the part of a SIP URI between the scheme and the @.
func UserPart(uri string) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(uri, "sip:"), "@")
	return user
}

// Context ends after [rig.Patience], or with the test.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	t.Cleanup(cancel)
	return ctx
}
