package loader

// Native is the processor that this code runs on.
const Native = AMD64
