package stream

import "github.com/manx-os/manx/internal/guest/virtq"

// Mute asks the device for no interrupt when input comes, for a client that is about
// to look for it anyway. It lasts until Unmute or the next Read.
func (s *Stream) Mute() { s.input.InterruptAt(virtq.Size + 1) }

// Unmute ends that. No interrupt tells of what has come meanwhile, so look at Buffered.
func (s *Stream) Unmute() { s.input.InterruptAt(1) }
