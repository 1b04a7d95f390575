package bundle

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/qemu"
)

// Settings are the operator's: the global flags of manx-oci.
type Settings struct {
	Policy policy.Config
	// Annotations names the flags that a container may add to by an annotation.
	Annotations []string
	Accelerator qemu.Accelerator
	// Memory and Processors are for a container that has no limit on them. Zero is the default.
	Memory     uint64
	Processors int
}

// AnnotationPrefix and the name of a flag make the name of its annotation.
const AnnotationPrefix = "io.github.manx-os."

// policyFlags are the flags that have an annotation.
var policyFlags = map[string]func(*policy.Config, string) error{
	"allow":  (*policy.Config).AddGrants,
	"harden": (*policy.Config).AddDemands,
	"audit": func(p *policy.Config, text string) error {
		on, err := strconv.ParseBool(text)
		if p.Audit = p.Audit || on; err != nil {
			return fmt.Errorf("want true or false, not %q", text)
		}
		return nil
	},
}

// AnnotatedFlags returns the names of the flags that have an annotation.
func AnnotatedFlags() []string { return slices.Sorted(maps.Keys(policyFlags)) }

// Permit takes the value of --annotations.
func (s *Settings) Permit(list string) error {
	for flag := range strings.SplitSeq(list, ",") {
		if policyFlags[flag] == nil {
			return fmt.Errorf("want some of %s", strings.Join(AnnotatedFlags(), ", "))
		}
		s.Annotations = append(s.Annotations, flag)
	}
	return nil
}

// policy adds the annotations to the operator's flags. Whoever builds an image or writes
// a pod can set those, so each needs the operator's leave.
func (t *translation) policy() error {
	p := &t.settings.Policy
	p.Grants, p.Demands = slices.Clone(p.Grants), slices.Clone(p.Demands)
	for _, name := range slices.Sorted(maps.Keys(t.spec.Annotations)) {
		flag, ours := strings.CutPrefix(name, AnnotationPrefix)
		switch {
		case !ours:
			continue
		case policyFlags[flag] == nil:
			return fmt.Errorf("the annotation %q is unknown; there are those for %s", name, strings.Join(AnnotatedFlags(), ", "))
		case !slices.Contains(t.settings.Annotations, flag):
			return fmt.Errorf("the annotation %s counts only where the runtime has the flag --annotations %s", name, flag)
		}
		if err := policyFlags[flag](p, t.spec.Annotations[name]); err != nil {
			return fmt.Errorf("the annotation %s: %w", name, err)
		}
	}
	t.Config.Policy = *p
	return nil
}
