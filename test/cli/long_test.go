//go:build long

package cli

import (
	"fmt"
	"sync"
	"testing"

	"github.com/manx-os/manx/test/internal/harness"
)

func TestFiveHundredBoots(t *testing.T) {
	const boots, atOnce = 500, 4
	harness.Each(t, func(t *testing.T, a harness.Arch) {
		program := probe(t, a)
		var workers sync.WaitGroup
		for worker := range atOnce {
			workers.Go(func() {
				for boot := worker; boot < boots && !t.Failed(); boot += atOnce {
					status := boot % 100
					if r := a.Run(t, program, "exit", fmt.Sprint(status)); r != (harness.Result{Status: status}) {
						t.Errorf("boot %d: %v", boot, r)
					}
				}
			})
		}
		workers.Wait()
	})
}

func TestAllAdviceWorksWhenFollowed(t *testing.T) {
	followAdvice(t, func(string) bool { return true })
}
