// Goroutines makes system calls from many goroutines, threads and signal handlers.
package main

import (
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"syscall"
	"time"
)

func main() {
	arrived := make(chan os.Signal, 1)
	signal.Notify(arrived, syscall.SIGUSR1)
	var all sync.WaitGroup
	for range 8 {
		all.Go(func() {
			runtime.LockOSThread()
			time.Sleep(time.Millisecond)
			_ = syscall.Kill(os.Getpid(), syscall.SIGUSR1)
			runtime.GC()
		})
	}
	all.Wait()
	fmt.Println(<-arrived)
}
