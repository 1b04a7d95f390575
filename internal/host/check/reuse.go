package check

import (
	"bytes"
	"strings"

	"github.com/manx-os/manx/internal/common/loader"
	"github.com/manx-os/manx/internal/common/policy"
)

// telltales name a function that a file uses, of each kind that a defence may stop, or are empty.
type telltales struct{ spawns, switchesStacks string }

func findTelltales(in *input, names loader.Extent) (found telltales) {
	first := func(piece []byte, known, functions string) string {
		for name := range strings.FieldsSeq(functions) {
			if known == "" && bytes.Contains(piece, []byte("\x00"+name+"\x00")) {
				known = name
			}
		}
		return known
	}
	in.scan(names, func(piece []byte) bool {
		found.spawns = first(piece, found.spawns, "execve execv execvp execvpe execl execlp execle fexecve posix_spawn posix_spawnp system popen")
		found.switchesStacks = first(piece, found.switchesStacks, "makecontext make_fcontext")
		return true
	})
	return found
}

// underHardening returns what the file shows of how it would fare under some defences.
func (o *object) underHardening(wanted policy.Hardening) (list []Finding) {
	if o.hardening == nil {
		return nil
	}
	add := func(defence policy.Hardening, applies bool, f Finding) {
		if applies && wanted.Within(defence) != 0 {
			list = append(list, f)
		}
	}
	// The C library has all those functions, whether or not anything calls them.
	isUser := !strings.HasPrefix(o.soname, "libc.") && !strings.HasPrefix(o.soname, "ld-")
	add(policy.ExecuteOnly, o.KeepsDataInCode(), Finding{
		Rule: ReadCode, Detail: "keeps data in its code segment, so xonly kills it", Fix: "link with -Wl,-z,separate-code",
	})
	add(policy.Immutable, o.hardening.RELRO != Full, Finding{
		Rule: Unprotected, Detail: "keeps addresses of functions outside RELRO, where immutable does not reach", Fix: "link with -Wl,-z,relro,-z,now",
	})
	add(policy.Branches, o.hardening.BTI == No || o.hardening.PAC == No, Finding{
		Rule: Unprotected, Detail: "is not marked for both BTI and PAC, so branches guards it only in part, or not at all",
		Fix: "compile all of it with -mbranch-protection=standard",
	})
	add(policy.StackCheck, isUser && o.telltales.switchesStacks != "", Finding{
		Rule: StackPivot, Detail: "uses " + o.telltales.switchesStacks + ", so stack may kill it", Fix: "map each coroutine's stack with MAP_STACK",
	})
	add(policy.NoSpawn, isUser && o.telltales.spawns != "", Finding{
		Rule: Spawn, Detail: "uses " + o.telltales.spawns + ", which spawn refuses", Fix: "harden it with spawn only where it does not need that",
	})
	return list
}
