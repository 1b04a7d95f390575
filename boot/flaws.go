package main

import "github.com/manx-os/manx/abi"

// warnOfFlaw says that the processor has a flaw which Manx leaves open. Under the manx
// command that is for --verbose, or every run on such a host would print it.
func warnOfFlaw(name string) {
	channel := abi.ChannelError
	if out.Options.Has(abi.FramedConsole) {
		channel = abi.ChannelVerbose
	}
	out.Text("warning: Manx does not mitigate this flaw of the processor: ").Text(name).Print(channel)
}
