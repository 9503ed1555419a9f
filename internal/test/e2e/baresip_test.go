package e2e

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/cmplx"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

const (
	baresipTone = 1590
	pcmRate     = 8000
)

func TestBaresipAsAPlainPhone(t *testing.T) {
	c := playAlone(t, "", site.Options{Flags: []string{"--phone-emergency-keys", "911"}})
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	engine1.dial(c.Rescue(), radio.Chat())
	dispatch.dial(c.Rescue(), radio.Chat())
	phone, itsTone := c.startBaresip(c.Phone()), []float64{baresipTone}
	phone.command("dial", c.Rescue())
	phone.awaitOutput("Call established")
	c.site.AwaitBearers(c, normalLevel, c.Phone())
	c.ok(engine1.call.AwaitHearing(c.ctx(), nil, itsTone))

	phone.hearsAfter("*", grantTone)
	engine1.gets(radio.FloorIs(floor.Taken), radio.From(c.Phone()))
	c.ok(engine1.call.AwaitHearing(c.ctx(), itsTone, nil))
	phone.command("sndcode", "*")
	c.ok(engine1.call.AwaitTalker(c.ctx(), ""))
	c.ok(engine1.call.AwaitHearing(c.ctx(), nil, itsTone))

	drone(dispatch)
	dispatch.press(floor.Granted)
	phone.hearsAfter("*", denyTone, dispatch.ToneHz())
	c.ok(engine1.call.AwaitHearing(c.ctx(), []float64{dispatch.ToneHz()}, itsTone))

	phone.hearsAfter("911", grantTone)
	c.wantState(c.Rescue(), mcptt.Emergency, c.Phone())
	c.tellsOfEmergency(engine1.gets(radio.Is(radio.GotReinvite)).Message, c.Rescue(), c.Phone())
	c.ok(engine1.call.AwaitHearing(c.ctx(), itsTone, []float64{dispatch.ToneHz()}))
	c.site.AwaitBearers(c, emergencyLevel, c.Phone(), c.Engine1(), c.Dispatch())

	phone.command("hangup", "")
	c.site.AwaitNoBearers(c, c.Phone())
	c.wantState(c.Rescue(), mcptt.Emergency, c.Phone())

	// The next emergency calls the phone.
	dispatch.cancel()
	engine1.gets(radio.EmergencyIs(false))
	engine1.upgrade(radio.WithFloor())
	c.awaitLegs(c.Rescue(), c.Engine1(), c.Dispatch(), c.Phone())
	phone.hearsAfter("*", denyTone, engine1.ToneHz())
}

// baresip sends a tone all the time, and writes what it hears to a file.
type baresip struct {
	*rig.Process
	crew    crew
	dir     string
	control net.Conn
}

const baresipConfig = `module_path /usr/lib/baresip/modules
sip_listen 127.0.0.1:%d
net_interface 127.0.0.1
dns_server 127.0.0.1:%[1]d
ctrl_tcp_listen %s
audio_source aufile,%[3]s/tone.wav
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
snd_path %[3]s
module g711.so
module aufile.so
module aubridge.so
module sndfile.so
module_app account.so
module_app menu.so
module_app ctrl_tcp.so
`

func (c crew) startBaresip(user string) *baresip {
	c.Helper()
	program := rig.Need(c, "baresip")
	b, control := &baresip{crew: c, dir: c.TempDir()}, fmt.Sprint("127.0.0.1:", rig.FreePort(c))
	for name, content := range map[string][]byte{
		"config":   fmt.Appendf(nil, baresipConfig, rig.FreePort(c), control, b.dir),
		"accounts": fmt.Appendf(nil, "<%s>;auth_pass=%q;outbound=\"sip:%s\";answermode=auto\n", user, site.Password, c.site.Proxy.Addr),
		"tone.wav": toneWAV(baresipTone, 300),
	} {
		c.ok(os.WriteFile(filepath.Join(b.dir, name), content, 0o600))
	}
	b.Process = rig.Start(c, exec.Command(program, "-4", "-f", b.dir))
	b.awaitOutput("200 OK")
	rig.AwaitTCP(c, control)
	var err error
	b.control, err = net.Dial("tcp", control)
	c.ok(err)
	c.Cleanup(func() { _ = b.control.Close() })
	return b
}

func (b *baresip) awaitOutput(text string) {
	b.crew.Helper()
	rig.Await(b.crew, "baresip to say "+text, func() bool { return strings.Contains(b.Output(), text) })
}

func (b *baresip) command(name, parameters string) {
	b.crew.Helper()
	text, err := json.Marshal(map[string]string{"command": name, "params": parameters})
	b.crew.ok(err)
	_, err = fmt.Fprintf(b.control, "%d:%s,", len(text), text)
	b.crew.ok(err)
}

// hearsAfter presses keys, and waits until each tone has been in the phone's audio since.
func (b *baresip) hearsAfter(keys string, tones ...float64) {
	b.crew.Helper()
	before := b.recordings()
	b.command("sndcode", keys)
	for _, hz := range tones {
		rig.Await(b.crew, fmt.Sprint("baresip to hear ", hz, " Hz"), func() bool {
			for name, pcm := range b.recordings() {
				if framesWithTone(pcm[len(before[name])&^1:], hz) >= 4 {
					return true
				}
			}
			return false
		})
	}
}

func (b *baresip) recordings() map[string][]byte {
	names, _ := filepath.Glob(filepath.Join(b.dir, "dump-*-dec.wav")) // The pattern is good.
	files := map[string][]byte{}
	for _, name := range names {
		data, err := os.ReadFile(name)
		b.crew.ok(err)
		files[name] = data
	}
	return files
}

// framesWithTone counts the 20 ms frames of 16-bit PCM in which a frequency is loud.
func framesWithTone(pcm []byte, hz float64) (n int) {
	const samples = pcmRate / 50
	for frame := range slices.Chunk(pcm, 2*samples) {
		var sum complex128
		for i := range len(frame) / 2 {
			sample := float64(int16(binary.LittleEndian.Uint16(frame[2*i:])))
			sum += cmplx.Rect(sample*(1-math.Cos(2*math.Pi*float64(i)/samples)), 2*math.Pi*hz*float64(i)/pcmRate)
		}
		if 2*cmplx.Abs(sum)/samples > 1000 {
			n++
		}
	}
	return n
}

func toneWAV(hz float64, seconds uint32) []byte {
	order, size := binary.LittleEndian, 2*pcmRate*seconds
	wav := append(order.AppendUint32([]byte("RIFF"), 36+size), "WAVEfmt "...)
	// The chunk's size; PCM and mono; the rate; bytes a second; bytes and bits a sample.
	for _, field := range []uint32{16, 1 | 1<<16, pcmRate, 2 * pcmRate, 2 | 16<<16} {
		wav = order.AppendUint32(wav, field)
	}
	wav = order.AppendUint32(append(wav, "data"...), size)
	for i := range size / 2 {
		wav = order.AppendUint16(wav, uint16(int16(8000*math.Sin(2*math.Pi*hz*float64(i)/pcmRate))))
	}
	return wav
}
