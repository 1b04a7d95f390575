// Ned runs the system's start-up script. It starts every program after itself,
// hands out their capabilities, and frees what they held when they end. The Lua
// that it understands is described in docs/ned.md.
//
// The files whose names start with lua bind the rest to Lua.
package main

import (
	"errors"
	"os"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
)

// scriptNameFile is the file of rom/ that holds the name of the script.
const scriptNameFile = "ned.args"

func main() {
	if err := run(); err != nil {
		fail(err.Error())
	}
	powerOff(0)
}

func run() error {
	files, err := openROM()
	if err != nil {
		return err
	}
	name, err := files.read(scriptNameFile)
	if err != nil {
		return err
	}
	tasks, err := newSupervisor(files)
	if err != nil {
		return err
	}
	return newInterpreter(files, tasks).run(string(name))
}

// say prints a line of Ned's own in the log.
func say(line string) {
	_, _ = os.Stdout.WriteString("ned: " + line + "\n") // There is nobody else to tell.
}

// fail ends the system with the cause on the error channel.
func fail(cause string) {
	_, _ = os.Stderr.WriteString(strings.TrimRight(cause, "\n") + "\n") // There is nobody else to tell.
	powerOff(abi.ExitFailure)
}

func powerOff(status uint8) {
	drainNetwork()
	platform, err := l4.Cap("platform")
	if err == nil {
		err = abi.PowerOff(platform, status)
	}
	l4.Fail("cannot power off: " + err.Error())
}

// describe returns nil for abi.OK, and otherwise says what could not be done.
func describe(action string, status abi.Status) error {
	if status == abi.OK {
		return nil
	}
	return errors.New("cannot " + action + ": " + status.Error())
}
