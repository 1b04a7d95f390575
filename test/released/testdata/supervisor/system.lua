local L4 = require("L4")
local loader = L4.default_loader

local channel = loader:new_channel()
local quota = L4.Env.user_factory:create(L4.Proto.Factory, 16 * 1024 * 1024)

-- Each server gets the same channel, so its clients need not hear of the change.
local function supervise()
  local server = loader:start({ caps = { calculator = channel:svr() }, mem = quota }, "rom/careless")
  server:exit_handler(function(status)
    print("the server ended with status " .. status .. "; starting it again")
    supervise()
  end)
end

supervise()
L4.exit(loader:start({ caps = { calculator = channel } }, "rom/patient"):wait())
