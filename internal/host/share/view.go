// Package share serves the guest's view of the host's files.
//
// It takes the guest to be hostile. A [View] is a list of shares, each held by a
// descriptor. The guest gets further descriptors only by taking one step from one
// that it has, never upwards and never through a symbolic link, so no request can
// reach outside, whatever has been renamed or linked. A [Server] answers its calls.
package share

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// A Folder is one --rodir or --rwdir.
type Folder struct {
	// Host may be relative to the current folder. Guest is absolute, or empty
	// for the same path as on the host.
	Host, Guest string
	Writable    bool
}

// ParseFolder reads HOST[:GUEST]. The name of a folder that exists is taken
// whole, even if it holds a colon.
func ParseFolder(text string, writable bool) (Folder, error) {
	folder := Folder{Host: text, Writable: writable}
	if _, err := os.Stat(text); err == nil {
		return folder, nil
	}
	for i := range len(text) {
		if text[i] != ':' {
			continue
		}
		folder.Host, folder.Guest = text[:i], text[i+1:]
		if _, err := os.Stat(folder.Host); err == nil && filepath.IsAbs(folder.Guest) {
			break
		}
	}
	switch {
	case folder.Host == "":
		return folder, errors.New("no folder is named: write HOST or HOST:GUEST")
	case folder.Host != text && !filepath.IsAbs(folder.Guest):
		return folder, fmt.Errorf("the guest's path %q must start with /", folder.Guest)
	}
	return folder, nil
}

// Options says what the guest is to see.
type Options struct {
	// Root is --root. Without it the guest sees the host's system folders and
	// Current, read-only.
	Root    string
	Etc     Etc
	Folders []Folder
	// Program is the host's path of the program, if it is on the host. The guest
	// sees it at the same path, with or without Root.
	Program string
	// Current is the host's current folder; empty if it has none.
	Current string
}

// A View is all that the guest can reach of the host's files.
type View struct {
	shares []*share
	dir    string
	// contained is set for a container's.
	contained bool
}

// systemPaths are the patterns of what the default view holds. The files in
// /etc are those that programs need and that every user may read.
var systemPaths = []string{
	"/usr", "/bin", "/sbin", "/lib*",
	"/etc/alternatives", "/etc/bash.bashrc", "/etc/debian_version", "/etc/fonts", "/etc/group", "/etc/hosts",
	"/etc/inputrc", "/etc/java*", "/etc/ld-musl-*.path", "/etc/ld.so.cache", "/etc/ld.so.conf", "/etc/ld.so.conf.d",
	"/etc/locale.alias", "/etc/localtime", "/etc/magic", "/etc/mime.types", "/etc/nsswitch.conf",
	"/etc/os-release", "/etc/passwd", "/etc/perl", "/etc/profile", "/etc/protocols", "/etc/python3*",
	"/etc/services", "/etc/shells", "/etc/ssl/certs", "/etc/ssl/openssl.cnf", "/etc/terminfo", "/etc/timezone",
}

// NewView opens everything that the guest is to see.
func NewView(options Options) (*View, error) {
	v := &View{dir: "/"}
	if err := v.build(options); err != nil {
		v.Close()
		return nil, err
	}
	slices.SortStableFunc(v.shares, func(a, b *share) int { return cmp.Compare(len(a.Path), len(b.Path)) })
	v.protectNested()
	return v, nil
}

func (v *View) build(options Options) error {
	current := options.Current
	if resolved, err := filepath.EvalSymlinks(current); err == nil && current != "" {
		current = resolved
	}
	if options.Root == "" {
		v.addSystem(options.Etc)
	} else if err := v.addFolder(absolute(current, options.Root), "/", hostlink.ShareReadOnly); err != nil {
		return fmt.Errorf("--root %s: %w", options.Root, err)
	}
	if err := v.addFolders(options.Folders, current); err != nil {
		return err
	}
	if options.Root == "" {
		v.addCurrent(current)
	}
	if options.Program != "" {
		if err := v.addProgram(absolute(current, options.Program)); err != nil {
			return fmt.Errorf("%s: %w", options.Program, err)
		}
	}
	return nil
}

// absolute returns a host's path, absolute and clean. As in Linux, ".." leads to
// the parent of where a symbolic link leads.
func absolute(current, path string) string {
	if !filepath.IsAbs(path) {
		path = current + "/" + path
	}
	if up := strings.LastIndex(path+"/", "/../"); up >= 0 {
		start, err := filepath.EvalSymlinks(path[:up] + "/..")
		if err != nil {
			return path // Opening it tells why.
		}
		path = start + path[up+len("/.."):]
	}
	return filepath.Clean(path)
}

// addSystem adds what this host has of systemPaths. A link into /usr stays a
// link; any other is replaced by what it leads to.
func (v *View) addSystem(etc Etc) {
	public := false
	if etc == EtcPublic {
		if s, err := openFolderShare("/etc", "/etc", hostlink.ShareSystem); err == nil {
			s.public, public = true, true
			v.put(s)
		}
	}
	for _, pattern := range systemPaths {
		paths, _ := filepath.Glob(pattern) // The patterns are valid.
		for _, path := range paths {
			resolved, err := filepath.EvalSymlinks(path)
			if err != nil {
				continue
			}
			if public && strings.HasPrefix(path, "/etc/") && (strings.HasPrefix(resolved, "/etc/") || strings.HasPrefix(resolved, "/usr/")) {
				continue // The guest finds it through /etc.
			}
			if resolved != path && path != "/usr" && strings.HasPrefix(resolved, "/usr/") {
				v.addLink(path, linkText(path, resolved))
			} else if s, err := openShare(resolved, path, hostlink.ShareSystem); err == nil {
				v.put(s)
			}
		}
	}
}

// linkText returns the text of the link at path if that leads straight to
// resolved, and else resolved itself.
func linkText(path, resolved string) string {
	if text, err := os.Readlink(path); err == nil && absolute(filepath.Dir(path), text) == resolved {
		return text
	}
	return resolved
}

func (v *View) addFolders(folders []Folder, current string) error {
	folders = slices.Clone(folders)
	for i := range folders {
		folders[i].Guest = cmp.Or(folders[i].Guest, absolute(current, folders[i].Host))
	}
	// Outer ones first, so that the inner ones are placed through their links.
	slices.SortStableFunc(folders, func(a, b Folder) int { return cmp.Compare(len(a.Guest), len(b.Guest)) })
	for _, folder := range folders {
		flag, kind := "--rodir", hostlink.ShareReadOnly
		if folder.Writable {
			flag, kind = "--rwdir", hostlink.ShareWritable
		}
		if err := v.addFolder(absolute(current, folder.Host), folder.Guest, kind); err != nil {
			return fmt.Errorf("%s %s: %w", flag, folder.Host, err)
		}
		guest, _ := v.canonical(folder.Guest) // It has just been followed.
		v.shareAt(guest).byFlag = true
	}
	return nil
}

func (v *View) addFolder(host, guest string, kind hostlink.ShareKind) error {
	guest, err := v.canonical(guest)
	if err != nil {
		return err
	}
	open := openFolderShare
	if kind == hostlink.ShareReadOnly && guest != "/" { // A single file can be shown too.
		open = openShare
	}
	s, err := open(host, guest, kind)
	if err == nil {
		v.put(s)
	}
	return err
}

// addCurrent shows the current folder, unless a flag has put something at its
// path, or that would show the whole host or its kernel.
func (v *View) addCurrent(current string) {
	if current == "" || current == "/" || current == "/dev" || onKernelFileSystem(current) {
		return
	}
	kind := hostlink.ShareReadOnly
	if current == "/tmp" || current == "/var/tmp" || current == "/dev/shm" { // Programs must still be able to write there.
		kind = hostlink.ShareEntries
	}
	if v.shareAt(current) != nil || v.shows(current, current) || v.addFolder(current, current, kind) == nil {
		v.dir = current
	}
}

// addProgram shows the program at its true path, from which it finds its
// libraries, and makes the path by which it was named lead there.
func (v *View) addProgram(path string) error {
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return cause(err)
	}
	if !v.shows(resolved, resolved) {
		guest, err := v.canonicalParent(resolved)
		if err != nil {
			return err
		}
		s, err := openFileShare(resolved, guest, hostlink.ShareReadOnly)
		if err != nil {
			return err
		}
		v.put(s)
	}
	if !v.shows(resolved, path) {
		guest, err := v.canonicalParent(path)
		if err != nil {
			return err
		}
		v.addLink(guest, resolved)
	}
	return nil
}

func (v *View) addLink(guest, target string) {
	v.put(&share{Share: hostlink.Share{Path: guest, Kind: hostlink.ShareLink, Attr: hostlink.Attr{Target: target}}, fd: noDescriptor})
}

// put adds s, in place of a share at the same path.
func (v *View) put(s *share) {
	if old := v.shareAt(s.Path); old != nil {
		old.close()
		*old = *s
		return
	}
	v.shares = append(v.shares, s)
}

func (v *View) shareAt(guest string) *share {
	for _, s := range v.shares {
		if s.Path == guest {
			return s
		}
	}
	return nil
}

// protectNested keeps an --rodir that lies within an --rwdir on the host from being
// changed or moved through that, wherever the guest sees the two.
func (v *View) protectNested() {
	for _, inner := range v.shares {
		if !inner.byFlag || inner.Kind != hostlink.ShareReadOnly {
			continue
		}
		above := foldersAbove(inner.fd)
		for _, outer := range v.shares {
			if top := slices.Index(above, outer.Attr.Identity); top >= 0 && outer.Kind == hostlink.ShareWritable {
				outer.protected, outer.fixed = append(outer.protected, inner.Attr.Identity), append(outer.fixed, above[:top]...)
			}
		}
	}
}

// foldersAbove returns the folders that hold the file of a descriptor, from the nearest on.
func foldersAbove(fd int) (folders []hostlink.Identity) {
	path, _ := os.Readlink(pathOf(fd)) // Nothing is served without /proc.
	for filepath.IsAbs(path) && path != "/" {
		path = filepath.Dir(path)
		if attr, err := statAt(unix.AT_FDCWD, path); err == nil {
			folders = append(folders, attr.Identity)
		}
	}
	return folders
}

// Dir returns the guest's folder in which a program starts by default.
func (v *View) Dir() string { return v.dir }

// Shares describes the view for the guest.
func (v *View) Shares() []hostlink.Share {
	shares := make([]hostlink.Share, len(v.shares))
	for i, s := range v.shares {
		shares[i] = s.Share
	}
	return shares
}

// Close gives up the view's descriptors.
func (v *View) Close() {
	for _, s := range v.shares {
		s.close()
	}
}

// cause strips the operation and path from an error of package os.
func cause(err error) error {
	if wrapped, ok := errors.AsType[*fs.PathError](err); ok {
		return wrapped.Err
	}
	return err
}
