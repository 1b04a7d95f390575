// Tallyman adds up the lines "COUNT ITEM" that a Linux program writes, and serves the sums.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"log"
	"strconv"
	"strings"
	"sync"

	"github.com/manx-os/manx/examples/pipeline"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/l4/stream"
	"github.com/manx-os/manx/proto"
)

// maxItems bounds what the parser, which is not trusted, can make the server keep.
const maxItems = 100

// tally holds the orders of the first connection.
type tally struct {
	first  sync.Once
	done   chan struct{} // closed once the rest is set
	totals map[string]int64
	err    error
}

func (t *tally) read(from *stream.Conn) {
	t.first.Do(func() {
		defer close(t.done)
		lines := bufio.NewScanner(from)
		for t.err == nil && lines.Scan() {
			t.err = t.add(lines.Text())
		}
		t.err = errors.Join(t.err, lines.Err())
	})
}

func (t *tally) add(line string) error {
	number, item, _ := strings.Cut(line, " ")
	count, err := strconv.ParseInt(number, 10, 32)
	if t.totals[item] += count; len(t.totals) > maxItems {
		return errors.New("too many different items")
	}
	return err
}

func (t *tally) Total(r *proto.Request, item string) (int64, error) {
	token := r.Defer() // The server must go on, to receive the rest of the orders.
	go func() {
		<-t.done
		count, found := t.totals[item]
		err := t.err
		if err == nil && !found {
			err = fmt.Errorf("nobody has ordered %q", item)
		}
		_ = pipeline.ReplyTallyTotal(token, count, err) // The caller may have gone.
	}()
	return 0, nil
}

func main() {
	server, err := l4.NewServer()
	if err != nil {
		log.Fatal(err)
	}
	t := &tally{done: make(chan struct{}), totals: map[string]int64{}}
	if err := errors.Join(
		server.Listen("orders", stream.Handler(server, t.read)),
		server.Listen("tally", l4.Handle[pipeline.Tally](pipeline.DispatchTally, t)),
	); err != nil {
		log.Fatal(err)
	}
	log.Fatal(server.Run())
}
