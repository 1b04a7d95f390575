-- No quota is so small that Ned suffers for it.
local start = require("actors").start
for kib = 1, 1200, 37 do
  local started, task = pcall(start, "exit 0", { mem = kib * 1024, quiet = true })
  if not started then
    assert(task:find("quota exceeded"), task)
  elseif task:wait() ~= 0 and task:ending().cause ~= "out-of-memory" then
    print("gave up with " .. task:exit_code())
  end
end
print("Ned goes on")
