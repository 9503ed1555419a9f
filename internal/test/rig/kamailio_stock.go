package rig

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// StockOptions describe a core that runs Debian's kamailio.cfg, with authentication,
// NAT handling, presence and the flood guard on.
type StockOptions struct {
	// Trunk is the ip:port of the gateway that takes calls to +numbers. It is optional.
	Trunk string
	// Unpatched leaves Mayday out.
	Unpatched bool
	// Edit, if set, changes the text after the patch.
	Edit func(config string) string
}

// Packaged is the path of a file of Kamailio's packages. MAYDAY_TEST_KAMAILIO_ROOT
// names another root, to go with another release's kamailio on PATH.
func Packaged(path string) string {
	return filepath.Join("/", os.Getenv("MAYDAY_TEST_KAMAILIO_ROOT"), path)
}

// WriteStockCore fills dir as /etc/kamailio is in a core that works before Mayday comes.
func WriteStockCore(t testing.TB, dir, listen string, users map[string]string, trunk string) {
	t.Helper()
	config := readText(t, Packaged("/etc/kamailio/kamailio.cfg"))
	config = Replace(t, config, "udp:127.0.0.1:7722", "udp:"+rtpproxy(t))
	if ip, port, err := net.SplitHostPort(trunk); err == nil {
		config = Replace(t, config, `pstn.gw_ip = "" desc`, `pstn.gw_ip = "`+ip+`" desc`)
		config = Replace(t, config, `pstn.gw_port = "" desc`, `pstn.gw_port = "`+port+`" desc`)
	}
	writeText(t, filepath.Join(dir, "kamailio.cfg"), config)

	database := filepath.Join(dir, "kamailio.db")
	writeText(t, filepath.Join(dir, "kamailio-local.cfg"), fmt.Sprintf(`#!define WITH_AUTH
#!define WITH_NAT
#!define WITH_PRESENCE
#!define WITH_PSTN
#!define WITH_ANTIFLOOD
#!define DBURL "sqlite:///%s"
listen=udp:%s
listen=tcp:%[2]s
alias="%s"
auto_aliases=no
loadmodule "db_sqlite.so"
`, database, listen, Domain))

	sql := "BEGIN;\n"
	for _, schema := range []string{"standard", "auth_db", "presence"} {
		sql += readText(t, Packaged("/usr/share/kamailio/db_sqlite/"+schema+"-create.sql"))
	}
	quote := strings.NewReplacer("'", "''").Replace
	for user, password := range users {
		sql += fmt.Sprintf("INSERT INTO subscriber (username, domain, password) VALUES ('%s', '%s', '%s');\n", quote(user), Domain, quote(password))
	}
	// With a write-ahead log, one worker's write does not fail another's read.
	filterThrough(t, sql+"COMMIT;\nPRAGMA journal_mode=WAL;\n", "sqlite3", "-bail", database)
}

func (o KamailioOptions) writeStock(t testing.TB, dir, listen string) (path string) {
	t.Helper()
	WriteStockCore(t, dir, listen, o.Users, o.Stock.Trunk)
	path = filepath.Join(dir, "kamailio.cfg")
	if !o.Stock.Unpatched {
		deploy := filepath.Join(Root(), "deploy", "kamailio")
		filterThrough(t, Replace(t, readText(t, filepath.Join(deploy, "stock.patch")), "/usr/share/mayday/kamailio", deploy), "patch", "--fuzz=0", path)
		writeText(t, filepath.Join(dir, "mayday-settings.cfg"), "# The settings are arguments.\n")
	}
	if o.Stock.Edit != nil {
		writeText(t, path, o.Stock.Edit(readText(t, path)))
	}
	return path
}

// rtpproxy stands in for the relay that the stock NAT handling controls. It grants a
// port for each stream and carries nothing.
func rtpproxy(t testing.TB) (addr string) {
	t.Helper()
	conn, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	go func() {
		for buf := make([]byte, 2048); ; {
			n, from, err := conn.ReadFrom(buf)
			if err != nil {
				return
			}
			cookie, command, _ := strings.Cut(strings.TrimSpace(string(buf[:n])), " ")
			answer := "1"
			if command == "V" {
				answer = "20040107"
			} else if strings.HasPrefix(command, "U") || strings.HasPrefix(command, "L") {
				answer = RelayedPort + " 127.0.0.97"
			}
			_, _ = conn.WriteTo([]byte(cookie+" "+answer+"\n"), from) // Kamailio asks again.
		}
	}()
	return conn.LocalAddr().String()
}

// RelayedPort is the audio port in an SDP that the stock NAT handling has rewritten.
const RelayedPort = "35000"

// Replace replaces the first copy of a text, which must be there.
func Replace(t testing.TB, text, old, replacement string) string {
	t.Helper()
	if !strings.Contains(text, old) {
		t.Fatalf("%q is not in the text", old)
	}
	return strings.Replace(text, old, replacement, 1)
}

func readText(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func writeText(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}
