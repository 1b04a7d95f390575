package shebang

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestParse(t *testing.T) {
	long := strings.Repeat("x", HeadSize)
	tests := []struct {
		head string
		want []string
		err  error
	}{
		{"\x7fELF", nil, nil},
		{"#!/bin/sh", []string{"/bin/sh"}, nil},
		{"#! \t/bin/env  a b \t\nrest", []string{"/bin/env", "a b"}, nil},
		{"#!/bin/sh\r\n", []string{"/bin/sh\r"}, nil},
		{"#! \n/bin/sh", nil, unix.ENOEXEC},
		{"#!" + long, nil, unix.ENOEXEC},
		{"#!a " + long, []string{"a", long[len("#!a \x00"):]}, nil},
	}
	for _, test := range tests {
		got, err := Parse([]byte(test.head))
		if !slices.Equal(got, test.want) || !errors.Is(err, test.err) {
			t.Errorf("%q: got %q, %v; want %q, %v", test.head, got, err, test.want, test.err)
		}
	}
}
