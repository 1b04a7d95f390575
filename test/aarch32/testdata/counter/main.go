// Counter counts on several threads, and prints the sum and its square root.
package main

import (
	"fmt"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
)

func main() {
	var sum atomic.Int32
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			runtime.LockOSThread()
			for range 100 {
				sum.Add(1)
			}
		})
	}
	workers.Wait()
	fmt.Println(sum.Load(), math.Sqrt(float64(sum.Load())))
}
