package runner

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/image"
)

// Describe prints the QEMU command and the script with which s would boot.
func (s *System) Describe(w io.Writer, script image.File) error {
	_, err := fmt.Fprintf(w, "# QEMU, which inherits the image and its sockets as descriptors\n%s\n\n# %s\n%s\n",
		printable.Command(s.QEMU().Command()), printable.Line(script.Name),
		printable.Text(strings.TrimRight(strings.ReplaceAll(string(script.Data), "\r\n", "\n"), "\n")))
	return err
}

// Describe prints what Run would do.
func (c *Command) Describe(w io.Writer) error {
	p, err := c.plan()
	if err != nil {
		return err
	}
	defer p.view.Close()
	system := p.system()
	script := image.File{
		Name: "What the starter does, as a script would say it",
		Data: fmt.Appendf(nil, `require("L4").run_linux{mix = %t}`, system.AllowMixed),
	}
	if err := system.Describe(w, script); err != nil {
		return err
	}
	var text strings.Builder
	line := func(label string, words ...string) { fmt.Fprintf(&text, "%-10s %s\n", label, printable.Command(words)) }
	text.WriteString("\n# Sent to the guest as data\n")
	line("program", p.config.Program)
	line("arguments", p.config.Args...)
	line("variables", p.config.Env...)
	line("folder", p.config.Dir)
	line("user", fmt.Sprintf("%d:%d", p.config.UID, p.config.GID))
	for _, fd := range p.passed {
		line("descriptor", strconv.Itoa(fd))
	}
	for _, grant := range p.config.Policy.Grants {
		line("allow", strings.TrimSuffix(grant.Allow.String()+"@"+grant.Program, "@"))
	}
	for _, demand := range p.config.Policy.Demands {
		line("harden", strings.TrimSuffix(demand.Harden.String()+"@"+demand.Program, "@"))
	}
	for _, share := range p.view.Shares() {
		switch share.Kind {
		case hostlink.ShareLink:
			line("link", share.Path, share.Attr.Target)
		case hostlink.ShareWritable:
			line("writable", share.Path)
		default:
			line("read-only", share.Path)
		}
	}
	_, err = io.WriteString(w, text.String())
	return err
}
