// Detacher is a native program that prints whether it may set the rights of its own code.
package main

import (
	"fmt"
	"reflect"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
)

func main() {
	code := abi.Address(reflect.ValueOf(main).Pointer()).PageDown()
	status := l4.Env.RegionMap.Protect(code, abi.PageSize, abi.ReadExecute)
	if status != abi.OK && status != abi.Denied {
		panic(status)
	}
	fmt.Println(status == abi.OK)
}
