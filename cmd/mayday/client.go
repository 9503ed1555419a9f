package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
)

// The exit statuses of the commands that ask a server.
const (
	clientRefused = 1
	clientUsage   = 2
	clientAway    = 3
)

func clientCommands() []*cli.Command {
	return []*cli.Command{statusCommand(), groupsCommand(), auditCommand(), incidentsCommand(), acknowledgeCommand(), cancelCommand(), completionCommand()}
}

// client asks a running server's API.
type client struct {
	*cli.Context
	args  []string
	base  string
	token string
	http  *http.Client
}

// withClient adds the flags that say where the server is. The token has no flag, which ps would show.
func withClient(command *cli.Command, action func(*client) error) *cli.Command {
	command.HideHelpCommand = true
	command.Flags = append(command.Flags,
		&cli.BoolFlag{Name: "json", Usage: "print JSON"},
		&cli.StringFlag{
			Name: "api", Value: config.Default().APIListen, EnvVars: []string{"MAYDAY_API", "MAYDAY_API_LISTEN"},
			Usage: "`URL`, or host:port, of the server's API",
		},
		&cli.StringFlag{Name: "token-file", EnvVars: []string{"MAYDAY_TOKEN_FILE"}, Usage: "`FILE` that holds the token; or set MAYDAY_TOKEN"},
		&cli.StringFlag{Name: "ca", EnvVars: []string{"MAYDAY_CA"}, Usage: "PEM `FILE` of the authorities to trust in place of the system's"},
		&cli.StringFlag{Name: "cert", EnvVars: []string{"MAYDAY_CERT"}, Usage: "PEM `FILE` of the certificate to show the server"},
		&cli.StringFlag{Name: "key", EnvVars: []string{"MAYDAY_KEY"}, Usage: "PEM `FILE` of its private key"},
	)
	command.Action = func(c *cli.Context) error {
		client, err := newClient(c)
		if errors.Is(err, flag.ErrHelp) {
			return cli.ShowSubcommandHelp(c)
		}
		if err != nil {
			return cli.Exit(err, clientUsage)
		}
		defer client.http.CloseIdleConnections()
		return action(client)
	}
	return command
}

func newClient(c *cli.Context) (*client, error) {
	args, err := interleavedArgs(c)
	if err != nil {
		return nil, err
	}
	secure, err := config.ClientTLS{CA: c.String("ca"), Cert: c.String("cert"), Key: c.String("key")}.Config()
	if err != nil {
		return nil, err
	}
	base, err := baseURL(c.String("api"), secure != nil)
	if err != nil {
		return nil, err
	}
	token := strings.TrimSpace(os.Getenv("MAYDAY_TOKEN"))
	if file := c.String("token-file"); file != "" {
		if token, err = config.ReadSecret(file); err != nil {
			return nil, fmt.Errorf("--token-file: %w", err)
		}
	}
	return &client{Context: c, args: args, base: base, token: token, http: &http.Client{
		Transport: &http.Transport{
			DialContext: (&net.Dialer{Timeout: 5 * time.Second}).DialContext, TLSClientConfig: secure,
			TLSHandshakeTimeout: 10 * time.Second, ResponseHeaderTimeout: time.Minute,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// interleavedArgs reads the flags that follow an argument, at which package cli stops.
func interleavedArgs(c *cli.Context) (args []string, err error) {
	set := flag.NewFlagSet(c.Command.Name, flag.ContinueOnError)
	set.SetOutput(io.Discard)
	for _, f := range c.Command.Flags {
		name, define := f.Names()[0], set.Func
		if _, boolean := f.(*cli.BoolFlag); boolean {
			define = set.BoolFunc
		}
		if !slices.Contains(f.Names(), "help") {
			define(name, "", func(value string) error { return c.Set(name, value) })
		}
	}
	for rest := c.Args().Slice(); len(rest) > 0 && err == nil; rest = set.Args() {
		args, err = append(args, rest[0]), set.Parse(rest[1:])
	}
	return args, err
}

// baseURL also takes a listener's address, whose wildcard host means this machine.
func baseURL(addr string, secure bool) (string, error) {
	if !strings.Contains(addr, "://") {
		if host, port, err := net.SplitHostPort(addr); err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
			addr = net.JoinHostPort("127.0.0.1", port)
		}
		if secure {
			addr = "https://" + addr
		} else {
			addr = "http://" + addr
		}
	}
	u, err := url.Parse(addr)
	switch {
	case err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "":
		return "", errors.New("--api: want http://HOST:PORT, https://HOST:PORT or HOST:PORT")
	case secure && u.Scheme == "http":
		return "", errors.New("--ca and --cert need an https address")
	}
	return strings.TrimSuffix(u.String(), "/"), nil
}

// open returns the body of a success. Any other answer is an error with its exit status.
func (c *client) open(method, path string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(c.Context.Context, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, cli.Exit(err, clientUsage)
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, cli.Exit(fmt.Sprintf("no answer from %s: %v\nIs mayday serve running there? --api names another address.", c.base, errors.Unwrap(err)), clientAway)
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	return nil, c.refusal(response)
}

func (c *client) refusal(response *http.Response) error {
	var problem api.Problem
	text, _ := io.ReadAll(io.LimitReader(response.Body, 4<<10)) // The status says enough without it.
	if json.Unmarshal(text, &problem) != nil || problem.Code == "" {
		first, _, _ := strings.Cut(string(text), "\n")
		return cli.Exit(fmt.Sprintf("%s answered %s: %.200s", c.base, response.Status, plain(first)), clientAway)
	}
	message, status := plain(problem.Message), clientRefused
	switch response.StatusCode {
	case http.StatusBadRequest:
		status = clientUsage
	case http.StatusUnauthorized:
		message += " Set MAYDAY_TOKEN, or give --token-file."
	case http.StatusServiceUnavailable:
		status = clientAway
	}
	if problem.DecisionID != "" {
		message += " (decision " + plain(problem.DecisionID) + ")"
	}
	if c.Bool("json") && response.Request.Method != http.MethodGet {
		_ = printIndented(c.App.Writer, problem) // The error that follows says the same.
	}
	return cli.Exit(message, status)
}

func ask[T any](c *client, method, path string, body []byte) (answer T, err error) {
	response, err := c.open(method, path, body)
	if err != nil {
		return answer, err
	}
	defer response.Close()
	if err := json.NewDecoder(response).Decode(&answer); err != nil {
		return answer, cli.Exit(fmt.Sprintf("the answer from %s cannot be read: %v", c.base, err), clientAway)
	}
	return answer, nil
}

// unitID reads the arguments that name a group, or the two users of a private call.
func unitID(args []string) (string, error) {
	text := args[0]
	if len(args) == 2 {
		text = mcptt.PairID(args[0], args[1])
	}
	id, err := api.UnitID(text)
	if err != nil {
		return "", cli.Exit(err, clientUsage)
	}
	return id, nil
}
