// Package proto defines each of Manx's IPC protocols, once, and holds what the
// generated stubs of any protocol need.
//
// A protocol is a Go interface marked with a directive:
//
//	//go:generate go run github.com/manx-os/manx/cmd/manx-stubs
//
//	//manx:protocol
//	type Calculator interface {
//		Add(a, b int64) (sum int64, err error)
//	}
//
// From it the generator derives CalculatorClient, whose methods make calls, and
// DispatchCalculator, which decodes a [Request] and hands it to any Calculator.
// The capability chooses the implementation: any task can serve any protocol.
//
// The last result of a method is an error or an [abi.Status]. A method whose first
// parameter is a *[Request] sees who calls; the client leaves that parameter out.
// The other parameters and results may be:
//
//	integers, floats, bools,       in registers, eight of them; the rest in the parcel
//	structs and arrays of those
//	[]byte                         a view, valid during the call; for a result, the
//	                               client passes the buffer to fill, or nil
//	string                         a copy
//	Ref, or any typed client       a capability, with the rights of [Ref.WithRights]
//	abi.Cap                        a capability, with all the sender's rights
//	abi.Flexpage                   pages; for a result, the client passes the window
//
// A method is known by its name and the types that travel, and not by its position. The
// directive //manx:request N gives it a number by hand, as the protocols here have. The
// text of a handler's error reaches the client, in a [RemoteError].
//
// A handler borrows the capabilities that it receives, unless it calls
// [Request.Keep]. A client owns those that it gets back.
//
// Stubs that use neither string nor error allocate nothing, so freestanding
// programs can use them. The protocols here are of that kind.
package proto

//go:generate go run ../cmd/manx-stubs
