package script

import lua "github.com/yuin/gopher-lua"

// ReplaceLoaders defines load and loadstring anew, so that code from a string is
// mended, and its errors are worded, as a file's are.
func ReplaceLoaders(state *lua.LState) {
	state.SetFuncs(state.G.Global, map[string]lua.LGFunction{"load": load, "loadstring": loadString})
}

func loadString(state *lua.LState) int {
	return pushChunk(state, state.OptString(2, "<string>"), []byte(state.CheckString(1)))
}

// load compiles the pieces that a function returns, up to nil or an empty one.
func load(state *lua.LState) int {
	reader, name := state.CheckFunction(1), state.OptString(2, "(load)")
	var text []byte
	for {
		state.Push(reader)
		state.Call(0, 1)
		piece := state.Get(-1)
		state.Pop(1)
		switch {
		case piece == lua.LNil || piece == lua.LString(""):
			return pushChunk(state, name, text)
		case !lua.LVCanConvToString(piece):
			return pushFailure(state, "reader function must return a string")
		}
		text = append(text, piece.String()...)
	}
}

func pushChunk(state *lua.LState, name string, text []byte) int {
	function, err := compileText(name, text)
	if err != nil {
		return pushFailure(state, err.Error())
	}
	state.Push(state.NewFunctionFromProto(function))
	return 1
}

func pushFailure(state *lua.LState, message string) int {
	state.Push(lua.LNil)
	state.Push(lua.LString(message))
	return 2
}
