package memory

// Records returns how many mappings and groups there are.
func Records() int { return system.records }
