package tty

import (
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// This file is the line discipline of termios(3): what typing does, and what
// becomes of output.

const tabWidth = 8

// editor holds what has been typed and not read. In canonical mode, a key passes
// these in turn until one takes it:
//
//	VLNEXT -> flow keys -> signal keys -> CR and NL -> editing keys -> inserted
//
//	input: | line | line | being edited |
//	       '- finished --'
type editor struct {
	// input is the finished lines and then the one being edited.
	input []byte
	// lines holds the lengths of the finished lines, in canonical mode. An empty
	// one is an end of file.
	lines   []int
	literal bool // the last key was VLNEXT
}

// finished returns the number of bytes in finished lines.
func (e *editor) finished() (n int) {
	for _, length := range e.lines {
		n += length
	}
	return n
}

// consume drops n bytes that have been read from the first line, if any.
func (e *editor) consume(n int) {
	e.input = e.input[:copy(e.input, e.input[n:])]
	if len(e.lines) > 0 {
		if e.lines[0] -= n; e.lines[0] == 0 {
			e.lines = e.lines[1:]
		}
	}
}

func (e *editor) finishLine() { e.lines = append(e.lines, len(e.input)-e.finished()) }

// accepts reports whether the master may send another key. If one unfinished line
// fills the buffer it still may, and ordinary keys are dropped: otherwise the newline
// that ends the line could never arrive.
func (p *pseudo) accepts() bool {
	return len(p.input)+len(p.lines) < maxInput-1 || p.local(unix.ICANON) && len(p.lines) == 0
}

// is reports whether key is the control character with an index.
func (p *pseudo) is(key byte, index int) bool {
	return key != 0 && key == p.terminal.Modes.Characters[index]
}

// receive handles one key.
func (p *pseudo) receive(key byte) {
	flags := p.terminal.Modes.Input
	if flags&unix.ISTRIP != 0 {
		key &= 0x7f
	}
	if p.literal {
		p.literal = false
		p.insert(key)
		return
	}
	if p.flowKey(key) || p.signalKey(key) {
		return
	}
	switch {
	case key == '\r' && flags&unix.IGNCR != 0:
		return
	case key == '\r' && flags&unix.ICRNL != 0:
		key = '\n'
	case key == '\n' && flags&unix.INLCR != 0:
		key = '\r'
	}
	if !p.local(unix.ICANON) || !p.editKey(key) {
		p.insert(key)
	}
}

func (p *pseudo) flowKey(key byte) bool {
	flags := p.terminal.Modes.Input
	if flags&unix.IXON == 0 {
		return false
	}
	stop, start := p.is(key, unix.VSTOP), p.is(key, unix.VSTART)
	if stop || start || flags&unix.IXANY != 0 {
		p.stopped = stop
	}
	return stop || start
}

func (p *pseudo) signalKey(key byte) bool {
	var signal unix.Signal
	switch {
	case !p.local(unix.ISIG):
		return false
	case p.is(key, unix.VINTR):
		signal = unix.SIGINT
	case p.is(key, unix.VQUIT):
		signal = unix.SIGQUIT
	case p.is(key, unix.VSUSP):
		signal = unix.SIGTSTP
	default:
		return false
	}
	if !p.local(unix.NOFLSH) {
		p.editor = editor{}
	}
	p.stopped = false
	p.echo(key)
	p.terminal.signal(signal)
	return true
}

// editKey handles a key that has a meaning in canonical mode.
func (p *pseudo) editKey(key byte) bool {
	extended := p.local(unix.IEXTEN)
	switch {
	case p.is(key, unix.VERASE):
		p.erase(key)
	case p.is(key, unix.VWERASE) && extended:
		for p.editing() && !isWord(p.input[len(p.input)-1]) {
			p.erase(key)
		}
		for p.editing() && isWord(p.input[len(p.input)-1]) {
			p.erase(key)
		}
	case p.is(key, unix.VKILL):
		p.kill(key)
	case p.is(key, unix.VLNEXT) && extended:
		p.literal = true
		if p.local(unix.ECHOCTL) {
			p.echoText("^\b")
		}
	case p.is(key, unix.VREPRINT) && extended:
		p.echo(key)
		p.echoText("\n")
		for _, typed := range p.input[p.finished():] {
			p.echo(typed)
		}
	case p.is(key, unix.VEOF):
		p.finishLine()
	case key == '\n' || p.is(key, unix.VEOL) || p.is(key, unix.VEOL2) && extended:
		if key == '\n' && p.local(unix.ECHONL) && !p.local(unix.ECHO) {
			p.emit(key)
		}
		p.echo(key)
		p.input = append(p.input, key)
		p.finishLine()
	default:
		return false
	}
	return true
}

func isWord(b byte) bool {
	return b == '_' || b >= utf8.RuneSelf || '0' <= b && b <= '9' || 'a' <= b|' ' && b|' ' <= 'z'
}

func isControl(b byte) bool { return b < ' ' && b != '\t' && b != '\n' || b == 0x7f }

func (p *pseudo) editing() bool { return len(p.input) > p.finished() }

func (p *pseudo) insert(key byte) {
	if len(p.input) < maxInput-1 {
		p.input = append(p.input, key)
		p.echo(key)
	}
}

// erase takes back the last character of the line being edited.
func (p *pseudo) erase(key byte) {
	var last byte
	erased := false
	for p.editing() && (!erased || p.terminal.Modes.Input&unix.IUTF8 != 0 && !utf8.RuneStart(last)) {
		last, p.input, erased = p.input[len(p.input)-1], p.input[:len(p.input)-1], true
	}
	switch {
	case !erased:
	case !p.local(unix.ECHOE) && p.is(key, unix.VERASE):
		p.echo(key)
	case !isControl(last):
		p.echoText("\b \b")
	case p.local(unix.ECHOCTL):
		p.echoText("\b \b\b \b")
	}
}

func (p *pseudo) kill(key byte) {
	if p.local(unix.ECHOKE) && p.local(unix.ECHOE) && p.local(unix.ECHOK) {
		for p.editing() {
			p.erase(key)
		}
		return
	}
	p.input = p.input[:p.finished()]
	if p.echo(key); p.local(unix.ECHOK) {
		p.echoText("\n")
	}
}

func (p *pseudo) echo(key byte) {
	if isControl(key) && p.local(unix.ECHOCTL) {
		p.echoText(string([]byte{'^', key ^ '@'}))
	} else {
		p.echoText(string([]byte{key}))
	}
}

// echoText shows text if echo is on. A master that does not read loses it.
func (p *pseudo) echoText(text string) {
	if p.local(unix.ECHO) && len(p.output) < 2*maxOutput {
		for i := range len(text) {
			p.emit(text[i])
		}
	}
}

// emit sends the master one byte of output.
func (p *pseudo) emit(b byte) {
	flags := p.terminal.Modes.Output
	switch {
	case len(p.output) >= 2*maxOutput:
		return
	case flags&unix.OPOST == 0:
	case b == '\n' && flags&unix.ONLCR != 0:
		p.output, p.column = append(p.output, '\r'), 0
	case b == '\r' && flags&unix.ONOCR != 0 && p.column == 0:
		return
	case b == '\r' && flags&unix.OCRNL != 0:
		b = '\n'
	case b == '\r', b == '\n' && flags&unix.ONLRET != 0:
		p.column = 0
	case b == '\t':
		spaces := tabWidth - p.column%tabWidth
		if p.column += spaces; flags&unix.TABDLY == unix.XTABS {
			p.output = append(p.output, "        "[:spaces]...)
			return
		}
	case b == '\b':
		p.column = max(p.column-1, 0)
	case b >= ' ' && utf8.RuneStart(b):
		p.column++
	}
	p.output = append(p.output, b)
}
