# Each target installs what it needs on a fresh Debian or Ubuntu machine with Go.

ARCHES := amd64 arm64

QEMU_PACKAGES := qemu-system-x86 qemu-system-arm
CC_PACKAGES := gcc libc6-dev
CROSS_PACKAGES := $(if $(filter aarch64,$(shell uname -m)),\
	gcc-x86-64-linux-gnu libc6-dev-amd64-cross,\
	gcc-aarch64-linux-gnu libc6-dev-arm64-cross) \
	gcc-arm-linux-gnueabihf libc6-dev-armhf-cross
TEST_PACKAGES := $(QEMU_PACKAGES) $(CC_PACKAGES) $(CROSS_PACKAGES) \
	busybox-static gdb-multiarch git lua5.4 luajit musl-tools nodejs pax-utils paxtest python3 spin sqlite3 strace
FIRMWARE_PACKAGES := bochs bochs-term bochsbios vgabios grub-common grub-pc-bin grub-efi-amd64-bin mtools ovmf \
	u-boot-qemu xorriso xz-utils
CONTAINER_PACKAGES := catatonit containerd iptables netavark podman runc
# Expanded only once python3 is installed.
LONG_PACKAGES = bindfs postgresql stress-ng $(FIRMWARE_PACKAGES) $(CONTAINER_PACKAGES) \
	$(sort $(shell sed -n 's/^packages: //p' test/survey/testdata/programs.txt)) \
	$(shell /usr/bin/python3 -c 'import sys; print("libpython%d.%d-testsuite" % sys.version_info[:2])')

INSTALL := scripts/install-packages
LINT := bin/golangci-lint

export CGO_ENABLED := 0

.NOTPARALLEL:
.PHONY: build demo test test-long lint dist bench clean test-packages

build: ## build bin/manx
	go build -trimpath -o bin/manx ./cmd/manx

demo: build ## run a real program, and show code on the stack killed
	@$(INSTALL) $(QEMU_PACKAGES) $(CC_PACKAGES)
	@scripts/demo

test: test-packages lint ## the linters, and every everyday test on both architectures
	go test -trimpath -count=1 -timeout 30m ./...

test-long: test-packages ## the stress tests, outside suites and fuzzers; PARTS chooses some
	@$(INSTALL) $(LONG_PACKAGES)
	@scripts/test-long $(PARTS)

test-packages:
	@$(INSTALL) $(TEST_PACKAGES)

lint: $(LINT) ## golangci-lint, which includes go vet and gofmt, for each architecture
	for arch in $(ARCHES); do GOARCH=$$arch GOFLAGS=-trimpath $(LINT) run --allow-serial-runners ./... || exit; done

$(LINT): tools/go.mod tools/go.sum
	@echo "Building the pinned golangci-lint, once; that takes some minutes."
	go -C tools build -trimpath -gcflags=all=-dwarf=false -ldflags='-s -w' -o ../$@ \
		github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	@touch $@

dist: ## tarballs and .deb packages, with the guest built in
	scripts/dist dist $(ARCHES)

bench: build test-packages ## compare with Debian's kernel in the same QEMU
	@$(INSTALL) autoconf default-jre-headless lz4 make runc runsc xz-utils zstd
	go run -trimpath ./internal/tools/compare $(BENCHFLAGS)

clean:
	rm -rf bin dist
