// Parallel runs a goroutine for each processor that Go was told of, and counts them when
// they have all met.
package main

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
)

func main() {
	var arrived atomic.Int64
	var all sync.WaitGroup
	count := runtime.GOMAXPROCS(0)
	for range count {
		all.Go(func() {
			for arrived.Add(1); arrived.Load() < int64(count); {
			}
		})
	}
	all.Wait()
	runtime.GC() // which stops and starts every thread
	fmt.Println(arrived.Load(), "met")
}
