package main

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/base/textfile"
)

func cancelCommand() *cli.Command {
	return withClient(&cli.Command{
		Name:  "cancel",
		Usage: "end an emergency, an imminent peril or an alert, as a dispatcher",
		UsageText: "mayday cancel emergency GROUP --as DISPATCHER\n" +
			"mayday cancel peril GROUP --as DISPATCHER\n" +
			"mayday cancel alert GROUP --user SENDER --as DISPATCHER\n" +
			"mayday cancel emergency USER USER --as DISPATCHER",
		Description: "The policy decides, and the members are told who cancelled. Two users in place of a group\n" +
			"name a private call. The exit status is 1 for a refusal, and 3 if the cancel has to be tried again.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "as", EnvVars: []string{"MAYDAY_AS"}, Usage: "`URI` of the dispatcher, unless the token or certificate names one"},
			&cli.StringFlag{Name: "user", Usage: "`URI` of the user whose alert it is"},
		},
		ArgsUsage: "emergency|peril|alert GROUP",
	}, sendCancel)
}

func sendCancel(c *client) error {
	if len(c.args) < 2 || len(c.args) > 3 {
		return cli.Exit("want: mayday cancel emergency|peril|alert GROUP", clientUsage)
	}
	what := textfile.Keyword(c.args[0])
	if what == "peril" {
		what = "imminent_peril"
	}
	id, err := unitID(c.args[1:])
	if err != nil {
		return err
	}
	body, err := json.Marshal(api.Cancel{What: what, User: c.String("user"), As: c.String("as")})
	if err != nil {
		return err
	}
	return c.act(api.UnitPath(id)+"/cancel", body)
}

// act posts a dispatcher's request, and prints its outcome.
func (c *client) act(path string, body []byte) error {
	outcome, err := ask[api.Outcome](c, http.MethodPost, path, body)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return printIndented(c.App.Writer, outcome)
	}
	_, err = fmt.Fprintln(c.App.Writer, plain(outcome.Message+when(outcome.DecisionID != "", " (decision "+outcome.DecisionID+")")))
	return err
}
