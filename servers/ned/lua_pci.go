package main

import (
	"fmt"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/lua"
)

// A pciFunction is one as lspci -n would show it.
type pciFunction struct{ address, id, class string }

func listPCI(bus proto.PCIClient) (functions []pciFunction) {
	for index := uint32(0); ; index++ {
		f, status := bus.Identify(index)
		if status != abi.OK {
			return functions
		}
		functions = append(functions, pciFunction{
			address: fmt.Sprintf("%02x:%02x.%x", f.Address>>8, f.Address>>3&31, f.Address&7),
			id:      fmt.Sprintf("%04x:%04x", f.Vendor, f.Product), class: fmt.Sprintf("%04x", f.Class),
		})
	}
}

// pciDevices is L4.Env.pci:devices().
func pciDevices(state *lua.Thread, _ object, args lua.Args) []lua.Value {
	bus := proto.PCIClient{Cap: toKind(state, "the object of :devices", args.At(1), kindPCI).cap}
	list := &lua.Table{}
	for i, f := range listPCI(bus) {
		list.Set(int64(i+1), members{"address": f.address, "id": f.id, "class": f.class}.plainTable())
	}
	return lua.Values(list)
}

// openPCI is L4.Env.pci:open(name, options).
func (in *interpreter) openPCI(state *lua.Thread, _ object, args lua.Args) []lua.Value {
	bus := proto.PCIClient{Cap: toKind(state, "the object of :open", args.At(1), kindPCI).cap}
	name := strings.ToLower(toText(state, "the device's address or ID", args.At(2)))
	dma := false
	if options := args.At(3); options != nil {
		eachField(state, "the options of :open", options, func(option string, value lua.Value) {
			var isBoolean bool
			if dma, isBoolean = value.(bool); option != "dma" || !isBoolean {
				raise(state, "the only option of :open is dma, which is true or false")
			}
		})
	}
	var present []string
	for index, f := range listPCI(bus) {
		if present = append(present, f.id+" at "+f.address); name != f.address && name != f.id {
			continue
		}
		device, status := bus.Open(uint32(index), dma)
		if status == abi.Busy {
			raise(state, "the PCI device %s is already open, with dma = %t", name, !dma)
		}
		check(state, describe("open the PCI device "+name, status))
		return lua.Values(in.newCapability(&held{cap: device.Cap, permanent: true}, abi.ReadWrite))
	}
	if present == nil {
		raise(state, "there is no PCI device %s, nor any other: add one with --device, and on x86-64 --board q35", show(name))
	}
	raise(state, "there is no PCI device %s; there are %s", show(name), strings.Join(present, ", "))
	return nil
}
