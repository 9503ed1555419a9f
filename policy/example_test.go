package policy_test

import (
	"fmt"
	"log"
	"time"

	"mcptt.example/mayday/policy"
)

// A site rule refuses an alert during a drill, and leaves the emergency call alone.
func ExampleEvaluator() {
	evaluator, err := policy.NewEvaluator(policy.EvaluatorConfig{Deadline: time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	rules := `package mayday.site

deny contains {"code": "drill", "message": "No alerts during the drill."} if {
	input.action == "alert"
	input.group.id in data.drilling
}`
	data := map[string]any{"drilling": []any{"sip:fire@mc.example"}}
	if err := evaluator.Load("v1", map[string]string{"site.rego": rules}, data); err != nil {
		log.Fatal(err)
	}

	rights := []policy.Action{policy.RaiseAlert, policy.EmergencyCall}
	for _, action := range rights {
		d := evaluator.Decide(&policy.Input{
			Action: action,
			Via:    policy.ViaSIP,
			User:   policy.UserInput{ID: "sip:engine1@mc.example", Known: true, Member: true, Allow: rights},
			Group:  &policy.GroupInput{ID: "sip:fire@mc.example", Known: true, Allow: rights},
		}, time.Now())
		fmt.Println(d.Allow, d.Code, d.Message)
	}
	// Output:
	// false drill No alerts during the drill.
	// true allowed sip:engine1@mc.example may make an emergency call.
}
