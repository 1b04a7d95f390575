package runner

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/host/target"
)

// resolvePolicy names each program of --allow and --harden as the guest will: by its
// absolute path, free of symbolic links.
func (p *plan) resolvePolicy() (err error) {
	c := &p.config.Policy
	*c = policy.Config{Audit: p.Policy.Audit, Grants: slices.Clone(p.Policy.Grants), Demands: slices.Clone(p.Policy.Demands)}
	for i, grant := range c.Grants {
		if c.Grants[i].Program, err = p.resolveNamed("--allow "+grant.Allow.String(), grant.Program); err != nil {
			return err
		}
	}
	for i, demand := range c.Demands {
		flag := "--harden " + demand.Harden.String()
		if c.Demands[i].Program, err = p.resolveNamed(flag, demand.Program); err != nil {
			return err
		}
		if _, missing := p.statInGuest(c.Demands[i].Program); demand.Program != "" && missing != nil {
			p.warnings = append(p.warnings, flag+"@"+demand.Program+" has no effect unless the guest makes that file")
		}
	}
	if p.program.arch == target.ARM && c.HardeningFor(p.canonical(p.program.path)).Has(policy.Branches) {
		return errors.New(policy.CannotHarden + "branches: 32-bit programs have no signed returns")
	}
	return nil
}

// resolveNamed resolves the program after the @ of a flag, if there is one.
func (p *plan) resolveNamed(flag, program string) (string, error) {
	if program == "" {
		return "", nil
	}
	resolved, err := p.findInGuest(program)
	switch {
	case err == nil:
		resolved = p.canonical(resolved)
	case p.container != nil && errors.Is(err, errNotOnPath): // An operator's flags are for every image.
		resolved = program
	case program == p.Args[0]:
		resolved = p.canonical(p.config.Program)
	case strings.Contains(program, "/") && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)):
		resolved = path.Clean(p.inGuest(program)) // the guest may yet write it
	default:
		return "", fmt.Errorf("%s@%w", flag, fileError(program, err))
	}
	if interpreter := p.interpreterOf(resolved); interpreter != "" {
		p.warnings = append(p.warnings, fmt.Sprintf(
			"%s@%s has no effect: a script runs as its interpreter; use %[1]s@%[3]s", flag, program, interpreter))
	}
	return resolved, nil
}

func (p *plan) canonical(name string) string {
	f, resolved, err := p.view.Open(name)
	if err != nil {
		return name
	}
	defer f.Close()
	return resolved
}
