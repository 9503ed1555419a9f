package plan

import (
	"math"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/ir"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// op is a statement made ready to run. It returns how many of the blocks around it to leave.
type op func(*machine) int

const (
	next      = 0
	undefined = 1
	giveUp    = math.MaxInt // more blocks than there are
)

func unsupported(*machine) int { return giveUp }

func when(holds bool) int {
	if holds {
		return next
	}
	return undefined
}

// slot is a place in a machine: a local, or a constant.
type slot int

// assembler turns statements into ops.
type assembler struct {
	strings   []*ast.Term
	builtins  map[string]topdown.BuiltinFunc
	functions map[string]*function
	slots     []*ast.Term // the input, the data, the constants, and nil for each local

	// Of the function at hand.
	current *function
	locals  map[ir.Local]slot
	// building lists the collections that enclosing blocks made. No other may be changed.
	building []ir.Local
}

func newAssembler(static *ir.Static, data ast.Object) *assembler {
	a := &assembler{
		builtins: map[string]topdown.BuiltinFunc{}, functions: map[string]*function{},
		slots: []*ast.Term{ir.Input: nil, ir.Data: ast.NewTerm(data)},
	}
	for _, s := range static.Strings {
		a.strings = append(a.strings, ast.StringTerm(s.Value))
	}
	for _, b := range static.BuiltinFuncs {
		if known := ast.BuiltinMap[b.Name]; !known.Relation && known.Decl.Result() != nil {
			a.builtins[b.Name] = topdown.GetBuiltin(b.Name)
		}
	}
	return a
}

// function relies on the planner's listing a function after those that it calls.
func (a *assembler) function(source *ir.Func) {
	f := &function{id: len(a.functions)}
	a.current, a.building = f, []ir.Local{source.Return}
	a.locals = map[ir.Local]slot{ir.Input: slot(ir.Input), ir.Data: slot(ir.Data)}
	for _, param := range source.Params[2:] {
		f.params = append(f.params, a.local(param))
	}
	f.result = a.local(source.Return)
	f.body = a.blocks(source.Blocks[:len(source.Blocks)-1]) // the last only returns the result
	a.functions[source.Name] = f
}

func (a *assembler) constant(value *ast.Term) slot {
	a.slots = append(a.slots, value)
	return slot(len(a.slots) - 1)
}

func (a *assembler) local(l ir.Local) slot {
	if _, seen := a.locals[l]; !seen {
		a.locals[l] = a.constant(nil)
		a.current.locals = append(a.current.locals, a.locals[l])
	}
	return a.locals[l]
}

func (a *assembler) operand(o ir.Operand) slot {
	switch value := o.Value.(type) {
	case *ir.Bool:
		return a.constant(ast.InternedTerm(bool(*value)))
	case *ir.StringIndex:
		return a.constant(a.strings[*value])
	}
	return a.local(*o.Value.(*ir.Local))
}

type block []op

func (b block) run(m *machine) int {
	for _, do := range b {
		if leave := do(m); leave != next {
			return leave
		}
	}
	return next
}

func (a *assembler) block(source *ir.Block) (b block) {
	defer func(outer []ir.Local) { a.building = outer }(a.building)
	for rest := source.Stmts; len(rest) > 0; {
		do, used := a.collection(rest)
		if do == nil {
			do, used = a.statement(rest[0]), 1
		}
		b, rest = append(b, do), rest[used:]
	}
	return b
}

func (a *assembler) blocks(sources []*ir.Block) op {
	var blocks []block
	for _, source := range sources {
		blocks = append(blocks, a.block(source))
	}
	return func(m *machine) int {
		for _, b := range blocks {
			if leave := b.run(m); leave > undefined {
				return leave - 1
			}
		}
		return next
	}
}

func (a *assembler) statement(source ir.Stmt) op {
	if add, ok := additionOf(source); ok && slices.Contains(a.building, add.to) {
		return a.add(add)
	}
	switch s := source.(type) {
	case *ir.BlockStmt:
		return a.blocks(s.Blocks)
	case *ir.BreakStmt:
		return func(*machine) int { return int(s.Index) + 1 }
	case *ir.NotStmt:
		return a.not(s)
	case *ir.ScanStmt:
		return a.scan(s)
	case *ir.CallStmt:
		return a.call(s)
	case *ir.DotStmt:
		return a.dot(s)
	case *ir.LenStmt:
		from, to := a.operand(s.Source), a.local(s.Target)
		return func(m *machine) int {
			m.slots[to] = ast.InternedTerm(m.slots[from].Value.(interface{ Len() int }).Len())
			return next
		}
	case *ir.AssignVarOnceStmt:
		from, to := a.operand(s.Source), a.local(s.Target)
		return func(m *machine) int {
			if m.slots[to] != nil && !m.slots[to].Equal(m.slots[from]) {
				return giveUp
			}
			m.slots[to] = m.slots[from]
			return next
		}
	case *ir.AssignVarStmt:
		return a.assign(s.Target, a.operand(s.Source))
	case *ir.AssignIntStmt:
		return a.assign(s.Target, a.constant(ast.InternedTerm(s.Value)))
	case *ir.MakeNumberIntStmt:
		return a.assign(s.Target, a.constant(ast.InternedTerm(s.Value)))
	case *ir.MakeNumberRefStmt:
		return a.assign(s.Target, a.constant(ast.NewTerm(ast.Number(a.strings[s.Index].Value.(ast.String)))))
	case *ir.MakeNullStmt:
		return a.assign(s.Target, a.constant(ast.NullTerm()))
	case *ir.ResetLocalStmt:
		return a.assign(s.Target, a.constant(nil))
	}
	return a.condition(source)
}

func (a *assembler) condition(source ir.Stmt) op {
	switch s := source.(type) {
	case *ir.EqualStmt:
		left, right := a.operand(s.A), a.operand(s.B)
		return func(m *machine) int { return when(m.slots[left].Equal(m.slots[right])) }
	case *ir.NotEqualStmt:
		left, right := a.operand(s.A), a.operand(s.B)
		return func(m *machine) int { return when(!m.slots[left].Equal(m.slots[right])) }
	case *ir.IsDefinedStmt:
		at := a.local(s.Source)
		return func(m *machine) int { return when(m.slots[at] != nil) }
	case *ir.IsUndefinedStmt:
		at := a.local(s.Source)
		return func(m *machine) int { return when(m.slots[at] == nil) }
	case *ir.IsArrayStmt:
		return is[*ast.Array](a.operand(s.Source))
	case *ir.IsObjectStmt:
		return is[ast.Object](a.operand(s.Source))
	case *ir.IsSetStmt:
		return is[ast.Set](a.operand(s.Source))
	}
	return unsupported
}

func is[T ast.Value](at slot) op {
	return func(m *machine) int {
		_, ok := m.slots[at].Value.(T)
		return when(ok)
	}
}

func (a *assembler) assign(target ir.Local, from slot) op {
	to := a.local(target)
	return func(m *machine) int {
		m.slots[to] = m.slots[from]
		return next
	}
}

func (a *assembler) not(s *ir.NotStmt) op {
	// For `not { … }`, OPA's planner ends the block with a test of a flag that it never
	// resets. In a loop, one turn's success would then count for every later turn.
	if n := len(s.Block.Stmts); n > 0 {
		if _, flagged := s.Block.Stmts[n-1].(*ir.IsDefinedStmt); flagged {
			return unsupported
		}
	}
	body := a.block(s.Block)
	return func(m *machine) int {
		if leave := body.run(m); leave != next {
			return leave - 1
		}
		return undefined
	}
}

func (a *assembler) call(s *ir.CallStmt) op {
	var args []slot
	for _, arg := range s.Args {
		args = append(args, a.operand(arg))
	}
	to := a.local(s.Result)
	if f := a.functions[s.Func]; f != nil {
		return func(m *machine) int {
			if !f.call(m, args[2:]) {
				return giveUp
			}
			m.slots[to] = m.slots[f.result]
			return when(m.slots[to] != nil)
		}
	}
	builtin := a.builtins[s.Func]
	if builtin == nil {
		return unsupported
	}
	return func(m *machine) int {
		m.operands, m.output = m.operands[:0], nil
		for _, arg := range args {
			m.operands = append(m.operands, m.slots[arg])
		}
		if builtin(m.context, m.operands, m.receive) != nil {
			return giveUp
		}
		m.slots[to] = m.output
		return when(m.output != nil)
	}
}
