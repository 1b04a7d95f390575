package main

// architecture is L4.Info.arch().
const architecture = "arm64"
