package process

// AllWaiting reports whether every thread is known to wait in a call, so that the
// server takes the processor from nobody. Among many threads it does not look.
func AllWaiting() bool {
	const mostToLookAt = 64
	if len(threads) > mostToLookAt {
		return false
	}
	for _, t := range threads {
		if t.State() == Running {
			return false
		}
	}
	return true
}
