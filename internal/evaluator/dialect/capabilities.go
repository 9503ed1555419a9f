package dialect

import (
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// allowedBuiltins names each one, so that an upgrade of OPA adds nothing unseen.
// None reaches the network or the host, or is random, so a decision can be replayed.
const allowedBuiltins = `
	eq assign equal neq lt lte gt gte plus minus mul div rem and or
	internal.member_2 internal.member_3 internal.template_string internal.print internal.test_case
	print trace

	abs ceil floor round numbers.range numbers.range_step to_number
	count sum product max min sort intersection union
	array.concat array.flatten array.reverse array.slice
	object.filter object.get object.keys object.remove object.subset object.union object.union_n
	is_array is_boolean is_null is_number is_object is_set is_string type_name
	graph.reachable walk

	concat contains endswith format_int indexof indexof_n lower replace split sprintf startswith
	strings.any_prefix_match strings.any_suffix_match strings.count strings.replace_n strings.reverse
	substring trim trim_left trim_prefix trim_right trim_space trim_suffix upper
	regex.find_all_string_submatch_n regex.find_n regex.is_valid regex.match regex.replace regex.split
	glob.match glob.quote_meta

	time.add_date time.clock time.date time.diff time.format time.now_ns
	time.parse_duration_ns time.parse_ns time.parse_rfc3339_ns time.weekday

	base64.decode base64.encode hex.decode hex.encode urlquery.decode urlquery.encode crypto.sha256
	json.filter json.is_valid json.marshal json.patch json.remove json.unmarshal
	net.cidr_contains net.cidr_is_valid semver.compare semver.is_valid
	rego.metadata.chain rego.metadata.rule
`

// Capabilities lists what a rule may call.
func Capabilities() *ast.Capabilities {
	allowed := strings.Fields(allowedBuiltins)
	caps := ast.CapabilitiesForThisVersion()
	caps.Builtins = slices.DeleteFunc(caps.Builtins, func(b *ast.Builtin) bool {
		return !slices.Contains(allowed, b.Name)
	})
	caps.AllowNet = []string{} // nil would permit every host
	return caps
}
