local L4 = require("L4")
local loader = L4.default_loader

local squares = loader:new_channel()
loader:start({ caps = { table = squares:svr() } }, "rom/squares")
L4.exit(loader:start({ caps = { table = squares:m("r") } }, "rom/lookup"):wait())
