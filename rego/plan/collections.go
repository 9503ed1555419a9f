package plan

import (
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/ir"
)

// addition is a statement that puts a member in a collection. Only an object's has a key.
type addition struct {
	to         ir.Local
	key, value ir.Operand
}

func additionOf(source ir.Stmt) (addition, bool) {
	switch s := source.(type) {
	case *ir.ArrayAppendStmt:
		return addition{s.Array, s.Value, s.Value}, true
	case *ir.SetAddStmt:
		return addition{s.Set, s.Value, s.Value}, true
	case *ir.ObjectInsertStmt:
		return addition{s.Object, s.Key, s.Value}, true
	case *ir.ObjectInsertOnceStmt:
		return addition{s.Object, s.Key, s.Value}, true
	}
	return addition{}, false
}

// addsTo reports whether any of the statements, however deep, adds to a collection.
func addsTo(collection ir.Local, statements []ir.Stmt) bool {
	return slices.ContainsFunc(statements, func(source ir.Stmt) bool {
		switch s := source.(type) {
		case *ir.BlockStmt:
			return slices.ContainsFunc(s.Blocks, func(b *ir.Block) bool { return addsTo(collection, b.Stmts) })
		case *ir.NotStmt:
			return addsTo(collection, s.Block.Stmts)
		case *ir.ScanStmt:
			return addsTo(collection, s.Block.Stmts)
		}
		add, ok := additionOf(source)
		return ok && add.to == collection
	})
}

// put reports false if an object has another value under the key.
func put(collection, key, value *ast.Term) bool {
	switch c := collection.Value.(type) {
	case *ast.Array:
		collection.Value = c.Append(value)
	case ast.Set:
		c.Add(value)
	case ast.Object:
		if earlier := c.Get(key); earlier != nil {
			return earlier.Equal(value)
		}
		c.Insert(key, value)
	}
	return true
}

func (a *assembler) add(add addition) op {
	to, key, value := a.local(add.to), a.operand(add.key), a.operand(add.value)
	return func(m *machine) int {
		if !put(m.slots[to], m.slots[key], m.slots[value]) {
			return giveUp
		}
		return next
	}
}

// collection assembles the first statement if it makes a collection. A literal of
// constants is built here, once, and then the statements that fill it are used too.
func (a *assembler) collection(statements []ir.Stmt) (do op, used int) {
	var target ir.Local
	var empty func() *ast.Term
	switch s := statements[0].(type) {
	case *ir.MakeArrayStmt:
		target, empty = s.Target, func() *ast.Term { return ast.NewTerm(ast.NewArrayWithCapacity(int(s.Capacity))) }
	case *ir.MakeSetStmt:
		target, empty = s.Target, func() *ast.Term { return ast.SetTerm() }
	case *ir.MakeObjectStmt:
		target, empty = s.Target, func() *ast.Term { return ast.ObjectTerm() }
	default:
		return nil, 0
	}
	literal := empty()
	for used = 1; used < len(statements); used++ {
		add, ok := additionOf(statements[used])
		if !ok || add.to != target {
			break
		}
		key, value := a.operand(add.key), a.operand(add.value)
		if a.slots[key] == nil || a.slots[value] == nil || value == slot(ir.Data) || !put(literal, a.slots[key], a.slots[value]) {
			break
		}
	}
	to := a.local(target)
	if to != a.current.result && !addsTo(target, statements[used:]) {
		return a.assign(target, a.constant(literal)), used
	}
	a.building = append(a.building, target)
	return func(m *machine) int {
		m.slots[to] = empty()
		return next
	}, 1
}

func (a *assembler) scan(s *ir.ScanStmt) op {
	from, keySlot, valueSlot, body := a.local(s.Source), a.local(s.Key), a.local(s.Value), a.block(s.Block)
	// As in Wasm, a scan is two blocks: leaving the inner one starts the next turn.
	turn := func(m *machine, key, value *ast.Term) int {
		if !m.step() {
			return giveUp
		}
		m.slots[keySlot], m.slots[valueSlot] = key, value
		return max(body.run(m)-1, next)
	}
	return func(m *machine) int {
		leave := next
		switch c := m.slots[from].Value.(type) {
		case *ast.Array:
			for i := 0; i < c.Len() && leave == next; i++ {
				leave = turn(m, ast.InternedTerm(i), c.Elem(i))
			}
		case ast.Set:
			for members := c.Slice(); len(members) > 0 && leave == next; members = members[1:] {
				leave = turn(m, members[0], members[0])
			}
		case ast.Object:
			for keys := c.Keys(); len(keys) > 0 && leave == next; keys = keys[1:] {
				leave = turn(m, keys[0], c.Get(keys[0]))
			}
		}
		return max(leave-1, next)
	}
}

func (a *assembler) dot(s *ir.DotStmt) op {
	from, key, to := a.operand(s.Source), a.operand(s.Key), a.local(s.Target)
	return func(m *machine) int {
		if m.slots[to] = m.slots[from].Get(m.slots[key]); m.slots[to] != nil {
			return next
		}
		// OPA's store, unlike a plan, takes 1 and "1" for the same key.
		_, number := m.slots[key].Value.(ast.Number)
		switch m.slots[from].Value.(type) {
		case ast.Object:
			if number {
				return giveUp
			}
		case *ast.Array:
			if !number {
				return giveUp
			}
		}
		return undefined
	}
}
