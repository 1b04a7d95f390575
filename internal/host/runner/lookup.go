package runner

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

var errNotOnPath = errors.New("not found on the PATH")

// chooseProgram finds the program, and checks that it can start.
//
// The user may mean a file of the host's or one of the guest's. An absolute
// path is the guest's if the guest has it, and so is a relative one under
// --cwd. Under --root a bare name is the guest's alone. A file of the host's is
// added to the view.
func (p *plan) chooseProgram() error {
	name := p.Args[0]
	bare := !strings.Contains(name, "/")
	places := []func(string) (string, error){p.findOnHost, p.findInGuest}
	switch {
	case bare && p.Root != "":
		places = places[1:]
	case filepath.IsAbs(name) || !bare && p.Dir != "":
		places[0], places[1] = places[1], places[0]
	}
	var err error
	for _, find := range places {
		if p.config.Program, err = find(name); !isMissing(err) {
			break
		}
	}
	switch {
	case isMissing(err):
		return &statusError{fileError(name, err), StatusNotFound}
	case err != nil:
		return &statusError{fileError(name, err), StatusCannotRun}
	}
	return p.inspectProgram()
}

func isMissing(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, errNotOnPath) }

// findOnHost finds a program on the host, and makes the guest see it.
func (p *plan) findOnHost(name string) (string, error) {
	found, err := search(name, p.searchPath(), os.Stat)
	if err != nil {
		return "", err
	}
	// With a link in the path, ".." is not the folder that the text suggests.
	if folder, file := filepath.Split(found); strings.Contains(folder, "..") {
		if folder, err = filepath.EvalSymlinks(folder); err != nil {
			return "", err
		}
		found = filepath.Join(folder, file)
	}
	if !filepath.IsAbs(found) {
		current, err := filepath.EvalSymlinks(p.current)
		if err != nil {
			return "", err
		}
		found = filepath.Join(current, found)
	}
	found = filepath.Clean(found)
	onHost, err := os.Stat(found)
	if err != nil {
		return "", err
	}
	if inGuest, err := p.statInGuest(found); err == nil && os.SameFile(onHost, inGuest) {
		return found, nil
	}
	p.shownAlone = true
	return found, p.openView(found)
}

func (p *plan) findInGuest(name string) (string, error) {
	found, err := search(name, p.searchPath(), p.statInGuest)
	return p.inGuest(strings.TrimPrefix(found, "./")), err
}

func (p *plan) statInGuest(name string) (fs.FileInfo, error) {
	f, _, err := p.view.Open(p.inGuest(name))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Stat()
}

// search finds an executable file as execvp does.
func search(name, searchPath string, stat func(string) (fs.FileInfo, error)) (string, error) {
	if strings.Contains(name, "/") {
		return name, checkExecutable(stat(name))
	}
	failure := errNotOnPath
	for _, folder := range filepath.SplitList(searchPath) {
		candidate := filepath.Join(folder, name)
		switch err := checkExecutable(stat(candidate)); {
		case err == nil:
			return candidate, nil
		case errors.Is(err, errNotExecutable):
			failure = err
		}
	}
	return "", failure
}

var errNotExecutable = errors.New("permission denied: the file is not marked executable")

func checkExecutable(info fs.FileInfo, err error) error {
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return syscall.EISDIR
	case !info.Mode().IsRegular():
		return errors.New("not a regular file")
	case info.Mode().Perm()&0o111 == 0:
		return errNotExecutable
	default:
		return nil
	}
}
