package logbuffer

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"testing"
)

func TestLinesArriveInOrderWithoutAFlush(t *testing.T) {
	from, to := io.Pipe()
	w, lines := New(to), bufio.NewScanner(from)
	for round := range 3 {
		for i := range 100 {
			fmt.Fprintln(w, round, i)
		}
		for i := range 100 {
			if want := fmt.Sprint(round, i); !lines.Scan() || lines.Text() != want {
				t.Fatalf("got %q, want %q", lines.Text(), want)
			}
		}
	}
}

func TestAStalledReaderBlocksNobodyAndTheLossIsTold(t *testing.T) {
	from, to := io.Pipe()
	w, lost := New(to), 0
	w.OnLoss = func(lines int) { lost += lines }
	line, total := strings.Repeat("x", 1023)+"\n", 3*limit/1024
	for range total {
		fmt.Fprint(w, line)
	}
	go func() { w.Flush(); _ = to.Close() }()
	read, _ := io.Copy(io.Discard, from)
	if lost == 0 || int(read)/len(line)+lost != total {
		t.Errorf("of %d lines, %d were read and %d told lost", total, int(read)/len(line), lost)
	}
}
