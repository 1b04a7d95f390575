package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// The tree has treeFolders folders of treeFiles files. The archive holds the first tenth.
const treeFolders, treeFiles = 200, 100

// everydayJobs are what people run in a sandbox.
var everydayJobs = []job{
	everyday("git", "git status of 20,000 files", "/usr/bin/git", "--no-optional-locks", "-c", "safe.directory=*", "-C", "tree", "status"),
	everyday("grep", "grep -r of 20,000 files", "/usr/bin/grep", "-r", "--exclude-dir=.git", "file 7 of 7", "tree"),
	everyday("tar", "unpacking 2,000 files", "/usr/bin/tar", "-xf", "tree.tar", "--no-same-owner", "-C", "/tmp"),
	everyday("configure", "a configure script", "/usr/bin/env", "-C", "/tmp", "/usr/bin/sh", guestWork+"/project/configure").
		with("--allow", "written"),
	everyday("java", "a JVM's start", "/usr/bin/java", "-version").with("--allow", "wx"),
}

func everyday(name, title string, command ...string) job {
	j := workload(name, title, command...)
	j.needsSystem = true
	for i := range j.rows {
		j.rows[i].limit = 0
	}
	return j
}

const configureSource = `AC_INIT([bench], [1])
AC_PROG_CC
AC_CHECK_HEADERS([sys/mman.h])
AC_OUTPUT
`

// prepareEveryday is run in the work folder. A guest sees other inode numbers than the
// host, which would make git read every file unless it checks only sizes and times.
const prepareEveryday = `tar -cf tree.tar tree/0[01]?
(cd project && autoconf)
cd tree
find . -type f -exec touch -d '1 hour ago' {} +
git init -q
git config core.checkStat minimal
git config core.trustctime false
git add .
git -c user.name=bench -c user.email=bench@localhost -c gc.auto=0 commit -qm tree
git repack -adq`

// writeEverydayInput writes the tree, its archive and the configure script, if a job will need them.
func (c *comparison) writeEverydayInput(ctx context.Context) error {
	if !c.arch.IsHost() || !slices.ContainsFunc(everydayJobs, func(j job) bool { return c.wants(j.name) }) {
		return nil
	}
	files := map[string]string{"project/configure.ac": configureSource}
	for folder := range treeFolders {
		for file := range treeFiles {
			files[fmt.Sprintf("tree/%03d/%02d.txt", folder, file)] = fmt.Sprintf("file %d of %d\n%1000s\n", file, folder, "")
		}
	}
	for name, text := range files {
		path := filepath.Join(c.manx.work, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			return err
		}
	}
	prepare := exec.CommandContext(ctx, "sh", "-ec", prepareEveryday)
	prepare.Dir, prepare.Stderr = c.manx.work, os.Stderr
	return prepare.Run()
}
