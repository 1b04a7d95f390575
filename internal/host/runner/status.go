package runner

import (
	"errors"
	"fmt"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/hostlink"
)

// The exit statuses that are not a program's own.
const (
	StatusTimeout    = 124
	StatusFailure    = abi.ExitFailure // Manx itself failed, or a flag is wrong
	StatusCannotRun  = hostlink.StatusCannotRun
	StatusNotFound   = hostlink.StatusNotFound
	StatusSignalBase = hostlink.StatusSignalBase
)

// A statusError is a failure with an exit status other than StatusFailure.
type statusError struct {
	error
	status int
}

func (e *statusError) Unwrap() error { return e.error }

func failf(status int, format string, args ...any) error {
	return &statusError{fmt.Errorf(format, args...), status}
}

// StatusOf returns the exit status for an error from this package.
func StatusOf(err error) int {
	if failure, ok := errors.AsType[*statusError](err); ok {
		return failure.status
	}
	return StatusFailure
}
