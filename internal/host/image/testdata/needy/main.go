// Needy does, each in its own function, what freestanding code must not.
package main

import (
	"strconv"

	"github.com/manx-os/manx/internal/guest/freestanding"
)

type doer interface{ do() }

type behindInterface struct{}

func (*behindInterface) do() { text += text }

var (
	pointer  *[8]int
	text     string
	table    map[int]int
	current  doer = &behindInterface{}
	computed      = freestanding.Argument()
	steps         = []func(){allocates, starts, looksUp, defers, formats, func() { numbers = append(numbers, 1) }}
	numbers  []int
)

func allocates() { pointer = new([8]int) }
func starts()    { go allocates() }
func looksUp()   { table[1]++ }
func formats()   { text = strconv.Itoa(len(text)) }

func defers() {
	for range text {
		defer allocates()
	}
}

func main() {
	steps[computed]()
	current.do()
}
