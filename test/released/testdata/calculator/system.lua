local L4 = require("L4")
local loader = L4.default_loader

local channel = loader:new_channel()
loader:start({ caps = { calculator = channel:svr() } }, "rom/server")
local client = loader:start({ caps = { calculator = channel } }, "rom/client")

-- The server would wait for calls for ever, so end the system with the client.
L4.exit(client:wait())
