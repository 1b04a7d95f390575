local L4 = require("L4")
local loader = L4.default_loader

local restarts = 1000

local channel = loader:new_channel()
local crashes, server = 0, nil
local function supervise()
  server = loader:start({ caps = { calculator = channel:svr() } }, "rom/fragile")
  server:exit_handler(function()
    crashes = crashes + 1
    supervise()
  end)
end

-- What programs hold, what the machine has, and what is alive in Ned's own heap.
local function accounts()
  local programs, all = L4.Env.user_factory:usage(), L4.Env.mem_alloc:usage()
  collectgarbage()
  return programs.used + programs.kernel_used, all.used + all.available, collectgarbage("count")
end

local held, total, neds = accounts()
supervise()
local status = loader:startv({ caps = { calculator = channel } }, "rom/persistent", restarts):wait()
server:exit_handler(nil):kill()
local held_after, total_after, neds_after = accounts()

print(("the server crashed %d times"):format(crashes))
print(("programs held %d bytes before, and hold %d now"):format(held, held_after))
print(("Ned's heap has grown by %d KiB, and the machine has lost %d KiB"):format((neds_after - neds) // 1, (total - total_after) // 1024))
L4.exit(status)
