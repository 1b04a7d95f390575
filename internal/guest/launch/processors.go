package launch

// OneProcessor is the environment of a Go server that has one loop. With more processors,
// Go's scheduler would only start threads that spin and find nothing to do.
const OneProcessor = "GOMAXPROCS=1"
