package image

// `go install` fetches only the modules that the manx command imports. This
// small package brings along Ned's Lua, so that the first run builds the guest
// without a network.
import _ "github.com/yuin/gopher-lua/ast"
