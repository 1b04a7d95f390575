package runner

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/report"
	"github.com/manx-os/manx/internal/host/share"
	"github.com/manx-os/manx/internal/host/stdio"
	"github.com/manx-os/manx/internal/host/target"
)

// A Command is one Linux program to run, with the flags of `manx run`.
type Command struct {
	Machine
	// Arch is nil for the program's own.
	Arch *target.Arch
	// Args holds the program and its arguments.
	Args    []string
	Root    string
	Folders []share.Folder
	Etc     share.Etc
	Dir     string
	// Env holds NAME=VALUE, or NAME to pass on the host's value.
	Env []string
	// Policy names programs as the user spelled them.
	Policy     policy.Config
	ReportFile string
	Strace     bool
	// User is nil for the one who runs manx.
	User        *User
	Inheritance Inheritance
	// Typed holds the words of the command line that stand before Args, for
	// advice to repeat. Nil stands for "manx run".
	Typed []string

	// A nil stream is like /dev/null. Manx's own messages go to Stderr.
	Stdin, Stdout, Stderr *os.File
}

// A plan is a Command that has been checked, with all its names resolved.
type plan struct {
	*Command
	container *Container // or nil
	view      *share.View
	current   string // the host's current folder, if it has one
	program   program
	config    hostlink.Config
	// implied are the shares that no flag names.
	implied []share.Folder
	// The inherited descriptors above 2 that the program gets, and those that it cannot.
	passed, withheld []int
	// warnings are for the user, before the run.
	warnings []string

	isScript   bool // config.Program has a #! line, and program is its interpreter
	shownAlone bool // config.Program is a file of the host's in no folder of the view
}

// plan resolves c. The caller closes the plan's view.
func (c *Command) plan() (*plan, error) {
	p := &plan{Command: c, config: hostlink.Config{
		Args: c.Args, Strace: c.Strace,
		IgnoredSignals: uint64(c.Inheritance.ignored), Limits: c.Inheritance.limits,
	}}
	for _, fd := range c.Inheritance.descriptors {
		if stdio.CanInherit(fd) && len(p.passed) < hostlink.MaxExtras {
			p.passed = append(p.passed, fd)
		} else {
			p.withheld = append(p.withheld, fd)
		}
	}
	p.current, _ = os.Getwd() // a deleted folder is just not shown
	if err := p.openView(""); err != nil {
		return nil, err
	}
	for _, step := range []func() error{p.chooseUser, p.chooseDir, p.chooseEnv, p.shareVirtualEnvs, p.chooseProgram, p.resolvePolicy} {
		if err := step(); err != nil {
			p.view.Close()
			return nil, err
		}
	}
	return p, nil
}

// openView replaces the view with one that also shows a program of the host's.
func (p *plan) openView(hostProgram string) error {
	view, err := share.NewView(share.Options{
		Root: p.Root, Etc: p.Etc, Folders: slices.Concat(p.implied, p.Folders), Program: hostProgram, Current: p.current,
	})
	if err != nil {
		return errors.New(printable.Line(err.Error()))
	}
	if p.view != nil {
		p.view.Close()
	}
	p.view = view
	return nil
}

// inGuest makes a path absolute, as the program's first process would.
func (p *plan) inGuest(name string) string {
	if path.IsAbs(name) {
		return name
	}
	return strings.TrimSuffix(p.config.Dir, "/") + "/" + name
}

// chooseDir leaves it to the guest to refuse a folder that is not there: the
// view does not know those that the guest makes itself, such as /tmp.
func (p *plan) chooseDir() error {
	p.config.Dir = p.view.Dir()
	if p.Dir != "" {
		p.config.Dir = path.Clean(p.inGuest(p.Dir))
	}
	return nil
}

const standardPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// passedVariables are the host's that every program gets: they change how it
// reads and prints, and hold no secret.
var passedVariables = []string{
	"TERM", "LANG", "TZ", "LANGUAGE", "LC_ALL", "LC_COLLATE", "LC_CTYPE", "LC_MESSAGES", "LC_MONETARY", "LC_NUMERIC", "LC_TIME",
}

func (p *plan) chooseEnv() error {
	searchPath := standardPath
	if p.Root == "" {
		searchPath = cmp.Or(os.Getenv("PATH"), standardPath)
	}
	defaults := []string{"PATH=" + searchPath, "HOME=" + p.home()}
	for _, setting := range slices.Concat(defaults, passedVariables, p.Env) {
		name, value, given := strings.Cut(setting, "=")
		if name == "" {
			return fmt.Errorf("--env %q: the variable has no name", setting)
		}
		if !given {
			if value, given = os.LookupEnv(name); !given {
				continue
			}
		}
		p.config.Env = slices.DeleteFunc(p.config.Env, func(old string) bool { return strings.HasPrefix(old, name+"=") })
		p.config.Env = append(p.config.Env, name+"="+value)
	}
	return nil
}

// home returns the user's own if the guest can see it, or else a folder that
// exists and can be written.
func (p *plan) home() string {
	if home := os.Getenv("HOME"); slices.ContainsFunc(p.view.Shares(), func(m hostlink.Share) bool { return m.Path == home }) {
		return home
	}
	return "/tmp"
}

func (p *plan) searchPath() string { return p.config.SearchPath() }

func (p *plan) commandLine() report.CommandLine {
	if p.Typed == nil {
		return report.CommandLine{Manx: []string{"manx", "run"}, Program: p.Args}
	}
	return report.CommandLine{Manx: p.Typed, Program: p.Args}
}

// system returns what has to boot for the program.
func (p *plan) system() System {
	s := System{
		Arch: p.program.arch.System(), Machine: p.Machine, Programs: []image.Program{image.Runtime, image.Starter, image.Virtio, image.Linux},
		AllowMixed: p.config.Policy.NeedsMixed(), Link: true, recurs: true, needsAArch32: p.program.arch == target.ARM,
	}
	s.Hardening = p.config.Policy.Demanded()
	return s
}
